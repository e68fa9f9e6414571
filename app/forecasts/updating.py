"""Stored forecasts, updated with the stored observations. What is stored does not change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.http.replies import Reply
from gustcast.distributions import Distribution, combine
from gustcast.registry import Manifest
from gustcast.store import StoredForecast
from gustcast.store.daily_sums import Period
from gustcast.store.past_errors import ErrorSource, daily_errors, past_errors
from gustcast.store.records import LATEST, distributions
from gustcast.support.arrays import group_rows
from gustcast.updating import (
    MEMORY,
    Corrections,
    DailyErrors,
    ErrorModel,
    Targets,
    corrected,
    find_corrections,
)
from gustcast.values.times import DAY, iso, now


class Evidence(NamedTuple):
    """What one forecast was updated with. By default nothing, and the forecast is then as stored."""

    report_time: int | None = None
    observed_until: int | None = None
    """The valid time for which that last report counts."""
    explained: float = 0.0

    def fields(self) -> Reply:
        return {"last_observation_time": None if self.report_time is None else iso(self.report_time)}


class Updates(NamedTuple):
    distribution: Distribution
    evidence: list[Evidence]


class Updater:
    """For one request. A forecast's update does not depend on which others are asked for."""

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
            columns = (rows[found.rows], found.report_time, found.observed_until, found.explained)
            for row, *used in zip(*(column.tolist() for column in columns), strict=True):
                evidence[row] = Evidence(*used)
        return Updates(combine(parts), evidence)

    def _corrections(self, forecasts: list[StoredForecast]) -> Corrections:
        """Of forecasts by one method and model version."""
        source, model = ErrorSource.of(forecasts[0]), ErrorModel.of(self._manifest, forecasts[0].method)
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
        errors = past_errors(self._connection, source, cutoffs)
        return find_corrections(targets, errors, self._days_before(targets, source), model)

    def _days_before(self, targets: Targets, source: ErrorSource) -> DailyErrors:
        """The days within memory of any target, up to the last that has ended."""
        stop = min(self._as_of, now()) // DAY * DAY
        days = np.unique(targets.valid_time // DAY * DAY)
        parts = []
        # A station with a very old run must not make us read all the days in between.
        for close in np.split(days, np.flatnonzero(np.diff(days) > MEMORY) + 1):
            period = Period(int(close[0]) - MEMORY, min(int(close[-1]), stop) - 1)
            if (source, period) not in self._daily:
                self._daily[source, period] = daily_errors(self._connection, source, period)
            parts.append(self._daily[source, period])
        return DailyErrors._make(map(np.concatenate, zip(*parts, strict=True)))
