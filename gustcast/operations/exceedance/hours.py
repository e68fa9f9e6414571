"""The chance of reaching a threshold at each station and valid time."""

from dataclasses import dataclass
from typing import NamedTuple

from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.question import Question
from gustcast.operations.select import BestForecasts
from gustcast.operations.stations import known_stations
from gustcast.operations.update import Evidence, Updater
from gustcast.store import Connection, StoredForecast
from gustcast.store.records import distributions


class HourlyChance(NamedTuple):
    forecast: StoredForecast
    probability: float
    before_update: float
    evidence: Evidence


@dataclass(frozen=True, kw_only=True)
class HourlyChances:
    rows: list[HourlyChance]
    missing_stations: list[str]
    stale_stations: list[str]


def hourly_chances(
    connection: Connection,
    forecaster: Forecaster,
    question: Question,
    *,
    after: tuple[str, int] | None = None,
    limit: int | None = None,
) -> HourlyChances:
    """Return the chances by station and valid time, from each station's current run onward.

    `after` and `limit` choose a page of the rows. The lists of stations are the same on every page.
    """
    after = after or ("", 0)
    best = BestForecasts(connection, forecaster, question.selection, thresholds=[question.threshold])
    updater = Updater(connection, forecaster.version.manifest, as_of=question.as_of)
    rows: list[HourlyChance] = []
    for part in best.parts(first_station=after[0]):
        if forecasts := [forecast for forecast in part if forecast.station_time > after]:
            chances = _chances(forecasts, question, updater)
            rows += [row for row in chances if row.probability >= question.min_probability]
        if limit is not None and len(rows) >= limit:
            break
    expected = question.selection.stations or known_stations(connection, forecaster.version.manifest)
    return HourlyChances(
        rows=rows[:limit],
        missing_stations=sorted(set(expected).difference(best.stations)),
        stale_stations=best.stations_out_of_date(question.stale_before),
    )


def _chances(forecasts: list[StoredForecast], question: Question, updater: Updater) -> list[HourlyChance]:
    plain = distributions(forecasts).survival(question.threshold)[:, 0].tolist()
    if not question.updated:
        return list(map(HourlyChance, forecasts, plain, plain, [Evidence()] * len(plain)))
    updates = updater.update(forecasts)
    updated = updates.distribution.survival(question.threshold)[:, 0].tolist()
    return list(map(HourlyChance, forecasts, updated, plain, updates.evidence))
