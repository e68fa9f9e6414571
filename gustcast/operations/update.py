"""Stored forecasts, updated with the stored observations. What is stored does not change."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gustcast.distributions import Distribution, combine
from gustcast.methods import AUTO
from gustcast.registry import Manifest
from gustcast.store import Connection, Selection, StoredForecast, tables
from gustcast.store.bulk import SOUND
from gustcast.store.daily_sums import Period
from gustcast.store.past_errors import ErrorSource, daily_pit_sums, latest_scored_times, scored_errors
from gustcast.store.records import LATEST, distributions
from gustcast.store.spans import Span, rows_within
from gustcast.support.arrays import Floats, Ints, Strings, group_rows
from gustcast.updating import (
    MEMORY,
    RECENT,
    Corrections,
    DailyErrors,
    ErrorModel,
    PastErrors,
    Targets,
    corrected,
    find_corrections,
)
from gustcast.values.periods import ObservedGusts
from gustcast.values.times import DAY, HOUR, now


class Evidence(NamedTuple):
    """What one forecast was updated with. By default nothing, and the forecast is then as stored."""

    observation_time: int | None = None
    """The time of the last observation that was used."""
    observed_until: int | None = None
    """The valid time for which that observation counts."""
    explained: float = 0.0


class Updates(NamedTuple):
    distribution: Distribution
    evidence: list[Evidence]


class Updater:
    """Updates the forecasts of one request. Each update is the same whichever others are asked for."""

    def __init__(self, connection: Connection, manifest: Manifest, *, as_of: int | None) -> None:
        self._connection = connection
        self._manifest = manifest
        self._as_of = LATEST if as_of is None else as_of
        self._daily: dict[tuple[ErrorSource, Period], DailyErrors] = {}

    def update(self, forecasts: Sequence[StoredForecast]) -> Updates:
        parts, evidence = [], [Evidence()] * len(forecasts)
        for rows in group_rows(
            (each.method, each.automatic, each.model_version) for each in forecasts
        ).values():
            alike = [forecasts[row] for row in rows.tolist()]
            found = self._corrections(alike)
            parts.append((rows, corrected([(each.kind, each.parameters) for each in alike], found)))
            columns = (rows[found.rows], found.observation_time, found.observed_until, found.explained)
            for row, *used in zip(*(column.tolist() for column in columns), strict=True):
                evidence[row] = Evidence(*used)
        return Updates(combine(parts), evidence)

    def _corrections(self, forecasts: list[StoredForecast]) -> Corrections:
        """Return the corrections of forecasts by one method and model version."""
        first = forecasts[0]
        source = ErrorSource(AUTO if first.automatic else first.method, first.model_version)
        model = ErrorModel.of(self._manifest, first.method)
        targets = Targets(
            station=np.array([each.station for each in forecasts]),
            init_time=np.array([each.init_time for each in forecasts]),
            valid_time=np.array([each.valid_time for each in forecasts]),
            median=distributions(forecasts).quantile(0.5)[:, 0],
            as_of=np.full(len(forecasts), self._as_of),
        )
        cutoff = np.minimum(targets.valid_time, targets.as_of)
        cutoffs = {
            station: Period(int(cutoff[rows].min()), int(cutoff[rows].max()))
            for station, rows in group_rows(each.station for each in forecasts).items()
        }
        errors = _past_errors(self._connection, source, cutoffs)
        return find_corrections(targets, errors, self._days_before(targets, source), model)

    def _days_before(self, targets: Targets, source: ErrorSource) -> DailyErrors:
        """Return the days within memory of any target, up to the last that has ended."""
        stop = min(self._as_of, now()) // DAY * DAY
        days = np.unique(targets.valid_time // DAY * DAY)
        parts = []
        # A station with a very old run must not make us read all the days in between.
        for close in np.split(days, np.flatnonzero(np.diff(days) > MEMORY) + 1):
            period = Period(int(close[0]) - MEMORY, min(int(close[-1]), stop) - 1)
            if (source, period) not in self._daily:
                self._daily[source, period] = _daily_errors(self._connection, source, period)
            parts.append(self._daily[source, period])
        return DailyErrors._make(map(np.concatenate, zip(*parts, strict=True)))


def _past_errors(connection: Connection, source: ErrorSource, cutoffs: Mapping[str, Period]) -> PastErrors:
    """Return all errors that may be among a station's latest at some time within its period of `cutoffs`."""
    stations = list(cutoffs)
    rows: list[Any] = []
    for period, alike in group_rows(cutoffs.values()).items():
        # An observation counts for a valid time that is less than an hour away.
        surely_known, possibly_known = period.start - HOUR, period.end + HOUR
        names = [stations[at] for at in alike]
        latest = latest_scored_times(connection, source, names, Period(surely_known - MEMORY, surely_known))
        for start, same in group_rows(latest.get(name, surely_known) for name in names).items():
            recent = Selection(stations=[names[at] for at in same], start=start - RECENT, end=possibly_known)
            rows += scored_errors(connection, source, recent)
    station, init_time, valid_time, median, pit = _columns(rows, str, int, int, float, float)
    observed = _observation_times(connection, station, valid_time)
    known = ~np.isnan(observed)
    observation_time = np.where(known, observed, 0).astype(int)
    return PastErrors(station, init_time, valid_time, median, pit, observation_time).take(known)


def _daily_errors(connection: Connection, source: ErrorSource, days: Period) -> DailyErrors:
    day, station, count, pit = _columns(daily_pit_sums(connection, source, days), int, str, int, float)
    return DailyErrors(day, station, count, pit / count)


def _observation_times(connection: Connection, station: Strings, valid_time: Ints) -> Floats:
    """Return the time of the last sound observation that counts for each valid time, or NaN."""
    spans = [
        Span(name, int(valid_time[rows].min()) - HOUR, int(valid_time[rows].max()) + HOUR)
        for name, rows in group_rows(station.tolist()).items()
    ]
    found = rows_within(
        connection, tables.observations, spans, columns=("station", "valid_time"), where=SOUND
    )
    names, times = _columns(found, str, int)
    # With its time as the value of each observation, the largest in a period is the last.
    return ObservedGusts(names, times, times).maxima(station, valid_time, 1).value


def _columns(rows: Sequence[Any], *kinds: type) -> list[Any]:
    columns = list(zip(*rows, strict=True)) or [()] * len(kinds)
    return [np.array(column, dtype=kind) for column, kind in zip(columns, kinds, strict=True)]
