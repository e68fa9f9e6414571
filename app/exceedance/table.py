"""The chance of reaching a threshold, from stored distributions."""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.exceedance.schemas import ExceedanceQuery
from app.forecasts.current import BestForecasts
from app.forecasts.descriptions import identify
from app.forecasts.updating import Updater
from app.http.fields import check_speed
from app.http.paging import STATION_TIME_CURSOR, paginate, read_cursor
from app.http.replies import Reply
from app.stations.listing import known_stations
from gustcast.forecasting import Forecaster
from gustcast.store import StoredForecast
from gustcast.store.records import distributions
from gustcast.values.units import METRES_PER_SECOND


@dataclass(frozen=True, kw_only=True)
class ExceedanceTable:
    results: list[Reply]
    missing_stations: list[str]
    stale_stations: list[str]
    next: str | None
    stations: dict[str, Reply]


def exceedance_table(
    connection: Connection, forecaster: Forecaster, query: ExceedanceQuery, *, stale_before: int
) -> ExceedanceTable:
    after = read_cursor(query.cursor, STATION_TIME_CURSOR) or ("", 0)
    check_speed("threshold", query.threshold, query.units)
    threshold = query.threshold * METRES_PER_SECOND[query.units]
    best = BestForecasts(connection, forecaster, query.selection(), thresholds=[threshold])
    updater = Updater(connection, forecaster.version.manifest, as_of=query.as_of) if query.updated else None
    found: list[tuple[StoredForecast, Reply]] = []
    for part in best.parts(first_station=after[0]):
        if forecasts := [forecast for forecast in part if forecast.station_time > after]:
            pairs = zip(forecasts, _chances(forecasts, threshold, updater), strict=True)
            found += [
                (row, chance) for row, chance in pairs if chance["probability"] >= query.min_probability
            ]
        if len(found) > query.limit:
            break
    page, cursor = paginate(found, query.limit, lambda pair: pair[0].station_time)

    results = [
        identify(forecast)
        | chance
        | {"stale": forecast.init_time < stale_before, "warnings": forecast.notices()}
        for forecast, chance in page
    ]
    stations = known_stations(connection, forecaster)
    missing = sorted(set(query.station or stations).difference(best.stations))
    return ExceedanceTable(
        results=results,
        missing_stations=missing,
        stale_stations=best.stations_out_of_date(stale_before),
        next=cursor,
        stations=stations,
    )


def _chances(forecasts: list[StoredForecast], threshold: float, updater: Updater | None) -> list[Reply]:
    plain = distributions(forecasts).survival(threshold)[:, 0].tolist()
    if updater is None:
        return [{"probability": chance} for chance in plain]
    updates = updater.update(forecasts)
    updated = updates.distribution.survival(threshold)[:, 0].tolist()
    return [
        {"probability": chance, "probability_before_update": before} | evidence.fields()
        for chance, before, evidence in zip(updated, plain, updates.evidence, strict=True)
    ]
