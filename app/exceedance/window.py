"""The chance of at least one gust at or above a threshold within a window, from stored distributions."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from app.exceedance.coverage import coverage
from app.exceedance.schemas import WindowQuery
from app.exceedance.table import FUTURE_RUN
from app.forecasts.current import BestForecasts
from app.http.fields import check_speed
from app.http.problems import Problem
from app.http.replies import Reply
from app.stations.listing import known_stations
from gustcast.arrays import Floats, group_rows
from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence, window_probability
from gustcast.forecasting import Forecaster
from gustcast.registry import Manifest
from gustcast.store import StoredForecast
from gustcast.store.counts import has_more_station_times
from gustcast.store.records import distributions
from gustcast.times import HOUR, iso
from gustcast.units import METRES_PER_SECOND

MOST_STATION_HOURS = 250_000


@dataclass(frozen=True, kw_only=True)
class _Series:
    """One station's hours."""

    forecasts: list[StoredForecast]
    hourly: Floats
    methods: list[str]
    fitted: Dependence | None

    @property
    def dependence(self) -> Dependence:
        return self.fitted or DEFAULT_DEPENDENCE

    @property
    def offsets(self) -> tuple[float, ...]:
        return tuple((each.valid_time - self.forecasts[0].valid_time) / HOUR for each in self.forecasts)


def window_table(
    connection: Connection, forecaster: Forecaster, query: WindowQuery, *, stale_before: int
) -> Reply:
    # A window with a start means all of its hours, also those that only an earlier run covers.
    current = query.start is None
    if not current and has_more_station_times(connection, query.selection(), MOST_STATION_HOURS):
        hint = "Shorten it, or name stations"
        raise Problem.invalid("from", f"The window holds over {MOST_STATION_HOURS:,} forecasts. {hint}")
    check_speed("threshold", query.threshold, query.units)
    threshold = query.threshold * METRES_PER_SECOND[query.units]
    rows: list[Reply] = []
    for part in BestForecasts(connection, forecaster, query.selection(), current=current).parts():
        series = _by_station(part, threshold, forecaster.version.manifest)
        for each, chance in zip(series, _chances(series), strict=True):
            rows.append(_describe(each, chance, query, stale_before=stale_before))
    expected = query.station or known_stations(connection, forecaster, stale_before=stale_before)
    return {
        "threshold": query.threshold,
        "units": query.units,
        "results": [row for row in rows if row["probability"] >= query.min_probability],
        "missing_stations": sorted(set(expected).difference(row["station"] for row in rows)),
        "incomplete_stations": [row["station"] for row in rows if row["missing_hour_count"]],
        "stale_stations": [row["station"] for row in rows if row["stale"] or FUTURE_RUN in row["warnings"]],
    }


def _by_station(forecasts: list[StoredForecast], threshold: float, manifest: Manifest) -> list[_Series]:
    if not forecasts:
        return []
    hourly = distributions(forecasts).survival(threshold)[:, 0].clip(0, 1)
    series, at = [], 0
    for _, group in groupby(forecasts, key=lambda forecast: forecast.station):
        own = list(group)
        # Not the method of the likeliest hour: that changes with the threshold, and the answer would jump.
        methods = [name for name, _ in Counter(forecast.method for forecast in own).most_common()]
        trained = manifest.methods.get(methods[0])
        fitted = trained.dependence if trained else None
        series.append(
            _Series(forecasts=own, hourly=hourly[at : at + len(own)], methods=methods, fitted=fitted)
        )
        at += len(own)
    return series


def _chances(series: list[_Series]) -> list[float]:
    chances = np.empty(len(series))
    for (dependence, offsets), alike in group_rows(
        (each.dependence, each.offsets) for each in series
    ).items():
        chances[alike] = window_probability([series[at].hourly for at in alike], offsets, dependence)
    listed: list[float] = chances.tolist()
    return listed


def _describe(series: _Series, chance: float, query: WindowQuery, *, stale_before: int) -> Reply:
    forecasts = series.forecasts
    start = forecasts[0].valid_time if query.start is None else query.start
    end = forecasts[-1].valid_time if query.end is None else query.end
    return coverage(forecasts, start, end, stale_before=stale_before) | {
        "from": iso(start),
        "to": iso(end),
        "probability": chance,
        "peak_time": iso(forecasts[series.hourly.argmax()].valid_time),
        "peak_probability": float(series.hourly.max()),
        "hours": len(forecasts),
        "methods": series.methods,
        "dependence": {"source": "fitted" if series.fitted else "default"} | series.dependence.model_dump(),
    }
