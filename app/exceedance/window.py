"""The chance of at least one gust at or above a threshold within a window, from stored distributions."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, groupby, pairwise
from statistics import fmean

import numpy as np
from sqlalchemy import Connection

from app.exceedance.coverage import coverage
from app.exceedance.overlaps import up_to, without_overlaps
from app.exceedance.schemas import WindowQuery
from app.exceedance.under_way import with_evidence
from app.forecasts.current import BestForecasts
from app.forecasts.updating import Evidence, Updater
from app.http.fields import check_speed
from app.http.problems import Problem
from app.http.replies import Reply
from app.stations.listing import known_stations
from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence, window_probability
from gustcast.forecasting import Forecaster
from gustcast.registry import Manifest
from gustcast.store import Selection, StoredForecast
from gustcast.store.counts import has_more_station_times
from gustcast.store.records import distributions
from gustcast.support.arrays import Floats, group_rows
from gustcast.updating import remaining_dependence
from gustcast.values.notices import ALREADY_EXCEEDED, FUTURE_RUN
from gustcast.values.times import HOUR, iso
from gustcast.values.units import METRES_PER_SECOND

MOST_STATION_HOURS = 250_000


@dataclass(frozen=True, kw_only=True)
class _Series:
    """One station's hours."""

    forecasts: list[StoredForecast]
    hourly: Floats
    joined: list[int]
    """The positions of the forecasts that make up the window's probability."""
    methods: list[str]
    fitted: Dependence | None
    evidence: Sequence[Evidence] = ()
    """For each forecast, if they are updated."""

    @property
    def dependence(self) -> Dependence:
        plain = self.fitted or DEFAULT_DEPENDENCE
        if not self.evidence:
            return plain
        # Rounded, so that similar stations are calculated together.
        return remaining_dependence(plain, round(fmean(self.evidence[at].explained for at in self.joined), 2))

    @property
    def offsets(self) -> tuple[float, ...]:
        times = [self.forecasts[at].valid_time for at in self.joined]
        return tuple((time - times[0]) / HOUR for time in times)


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
    manifest = forecaster.version.manifest
    describe = partial(_describe, query=query, manifest=manifest, stale_before=stale_before)
    selection = _selection(query, manifest)
    best = BestForecasts(connection, forecaster, selection, thresholds=[threshold], current=current)
    updater = Updater(connection, manifest, as_of=query.as_of)
    for part in best.parts():
        series = _by_station(part, threshold, query, manifest)
        plain = _chances(series)
        if not query.updated:
            rows += map(describe, series, plain)
            continue
        series = _updated(series, updater, threshold)
        for each, chance, before in zip(series, _chances(series), plain, strict=True):
            row = describe(each, chance) | {"probability_before_update": before}
            rows.append(with_evidence(connection, row, each.forecasts[0], each.evidence, threshold))
    expected = query.station or known_stations(connection, forecaster)
    return {
        "threshold": query.threshold,
        "units": query.units,
        # A gust that has come must not be hidden because its chance had been low.
        "results": [
            row
            for row in rows
            if row["probability"] >= query.min_probability or _warns(row, ALREADY_EXCEEDED)
        ],
        "missing_stations": sorted(set(expected).difference(row["station"] for row in rows)),
        "incomplete_stations": [row["station"] for row in rows if row["missing_hour_count"]],
        "stale_stations": [row["station"] for row in rows if row["stale"] or _warns(row, FUTURE_RUN)],
    }


def _warns(row: Reply, code: str) -> bool:
    return any(warning["code"] == code for warning in row["warnings"])


def _selection(query: WindowQuery, manifest: Manifest) -> Selection:
    """The window's forecasts, and the later ones whose gust period may begin within it."""
    if query.end is None:
        return query.selection()
    longest = max(lead.gust_period for lead in manifest.latest_dataset.leads)
    return replace(query.selection(), end=query.end + (math.ceil(longest) - 1) * HOUR)


def _by_station(
    forecasts: list[StoredForecast], threshold: float, query: WindowQuery, manifest: Manifest
) -> list[_Series]:
    stations = [list(group) for _, group in groupby(forecasts, key=lambda forecast: forecast.station)]
    if query.end is not None:
        stations = [own for group in stations if (own := up_to(group, query.end))]
    if not stations:
        return []
    hourly = distributions([each for own in stations for each in own]).survival(threshold)[:, 0].clip(0, 1)
    series, at = [], 0
    for own in stations:
        # Not the method of the likeliest hour: that changes with the threshold, and the answer would jump.
        methods = [name for name, _ in Counter(forecast.method for forecast in own).most_common()]
        trained = manifest.methods.get(methods[0])
        fitted = trained.dependence if trained else None
        series.append(
            _Series(
                forecasts=own,
                hourly=hourly[at : at + len(own)],
                joined=without_overlaps(own),
                methods=methods,
                fitted=fitted,
            )
        )
        at += len(own)
    return series


def _updated(series: list[_Series], updater: Updater, threshold: float) -> list[_Series]:
    updates = updater.update([forecast for each in series for forecast in each.forecasts])
    hourly = updates.distribution.survival(threshold)[:, 0].clip(0, 1)
    bounds = pairwise(accumulate((len(each.forecasts) for each in series), initial=0))
    return [
        replace(each, hourly=hourly[start:stop], evidence=updates.evidence[start:stop])
        for each, (start, stop) in zip(series, bounds, strict=True)
    ]


def _chances(series: list[_Series]) -> list[float]:
    chances = np.empty(len(series))
    for (dependence, offsets), alike in group_rows(
        (each.dependence, each.offsets) for each in series
    ).items():
        joined = [series[at].hourly[series[at].joined] for at in alike]
        chances[alike] = window_probability(joined, offsets, dependence)
    # A period that was left out as overlapping still lies within the window.
    listed: list[float] = np.maximum(chances, [each.hourly.max() for each in series]).tolist()
    return listed


def _describe(
    series: _Series, chance: float, query: WindowQuery, manifest: Manifest, *, stale_before: int
) -> Reply:
    forecasts = series.forecasts
    end = forecasts[-1].valid_time if query.end is None else query.end
    start = min(forecasts[0].valid_time, end) if query.start is None else query.start
    return coverage(forecasts, start, end, manifest, stale_before=stale_before) | {
        "from": iso(start),
        "to": iso(end),
        "period_start": iso(min(each.valid_time - round(each.gust_period * HOUR) for each in forecasts)),
        "period_end": iso(forecasts[-1].valid_time),
        "probability": chance,
        "peak_time": iso(forecasts[series.hourly.argmax()].valid_time),
        "peak_probability": float(series.hourly.max()),
        "hours": len(forecasts),
        "methods": series.methods,
        "dependence": {"source": "fitted" if series.fitted else "default"} | series.dependence.model_dump(),
    }
