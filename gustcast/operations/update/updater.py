"""Applying the model of errors to the stored forecasts of one request."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gustcast.distributions import Distribution, combine
from gustcast.methods import AUTO
from gustcast.operations.update.errors import daily_errors, latest_errors
from gustcast.registry import Manifest
from gustcast.store import Connection, StoredForecast, StoredObservation
from gustcast.store.daily_sums import Period
from gustcast.store.monitoring import suspect_observations
from gustcast.store.records import EARLIEST, LATEST, distributions
from gustcast.support.arrays import group_rows
from gustcast.updating import (
    MEMORY,
    RECENT,
    Corrections,
    DailyErrors,
    ErrorModel,
    Targets,
    corrected,
    find_corrections,
)
from gustcast.values.notices import CONTRADICTED, Notice
from gustcast.values.times import DAY, iso, now


class Evidence(NamedTuple):
    """What one forecast was updated with. By default nothing, and the forecast is then as stored."""

    observation_time: int | None = None
    """The time of the last observation that was used."""
    explained: float = 0.0
    """The share of the error's variance that the observations account for."""
    contradicting_gust: float | None = None
    spike: StoredObservation | None = None
    """A gust shortly before the forecast's time that was not used, because it is suspect."""

    def notices(self) -> list[Notice]:
        if self.spike:
            seen = f"{self.spike.value:.3g} m/s at {iso(self.spike.valid_time)}"
            message = (
                f"The gauge showed {seen}, which is suspect. If it is true, the forecast may be far too low."
            )
            return [Notice(CONTRADICTED, message)]
        if self.contradicting_gust is None or self.observation_time is None:
            return []
        seen = f"{self.contradicting_gust:.3g} m/s at {iso(self.observation_time)}"
        message = (
            f"The gauge showed {seen}, which does not fit the forecast or the gusts before it. "
            "Check which is right. "
            "A gust far above the forecast raises the chance, and one far below it is distrusted."
        )
        return [Notice(CONTRADICTED, message)]


class Updates(NamedTuple):
    distribution: Distribution
    evidence: list[Evidence]


class Updater:
    """Updates the forecasts of one request. Each update is the same whichever others are asked for."""

    def __init__(self, connection: Connection, manifest: Manifest, *, as_of: int | None) -> None:
        self._connection = connection
        self._manifest = manifest
        self._as_of = LATEST if as_of is None else as_of
        self._daily: dict[tuple[str, str, Period], DailyErrors] = {}

    def update(self, forecasts: Sequence[StoredForecast]) -> Updates:
        parts, evidence = [], [Evidence()] * len(forecasts)
        for rows in group_rows(
            (each.method, each.automatic, each.model_version) for each in forecasts
        ).values():
            alike = [forecasts[row] for row in rows.tolist()]
            found = self._corrections(alike)
            parts.append((rows, corrected([(each.kind, each.parameters) for each in alike], found)))
            columns = (
                rows[found.rows],
                found.observation_time,
                found.explained,
                found.last_gust,
                found.contradicted,
            )
            for row, time, explained, gust, contradicted in zip(
                *(each.tolist() for each in columns), strict=True
            ):
                evidence[row] = Evidence(time, explained, gust if contradicted else None)
        return Updates(combine(parts), self._with_spikes(forecasts, evidence))

    def _with_spikes(self, forecasts: Sequence[StoredForecast], evidence: list[Evidence]) -> list[Evidence]:
        """A spike may be the start of a storm, until a sound observation follows it."""
        if not forecasts:
            return []
        times = [each.valid_time for each in forecasts]
        found = suspect_observations(self._connection, min(times) - RECENT, min(max(times), self._as_of))
        spikes = [row for row in reversed(found) if row.fault == "spike"]
        by_station = group_rows(each.station for each in forecasts) if spikes else {}
        for spike in spikes:
            for at in by_station.get(spike.station, ()):
                since = max(times[at] - RECENT, evidence[at].observation_time or EARLIEST)
                if since <= spike.valid_time < times[at]:
                    evidence[at] = evidence[at]._replace(spike=spike)
        return evidence

    def _corrections(self, forecasts: list[StoredForecast]) -> Corrections:
        """Return the corrections of forecasts by one method and model version."""
        first = forecasts[0]
        method = AUTO if first.automatic else first.method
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
        errors = latest_errors(self._connection, method, cutoffs, as_of=self._as_of)
        # The latest errors hold across model versions, but each version has a slow bias of its own.
        return find_corrections(
            targets, errors, self._days_before(targets, method, first.model_version), model
        )

    def _days_before(self, targets: Targets, method: str, version: str) -> DailyErrors:
        """Return the days within memory of any target, up to the last that has ended."""
        stop = min(self._as_of, now()) // DAY * DAY
        days = np.unique(targets.valid_time // DAY * DAY)
        parts = []
        # A station with a very old run must not make us read all the days in between.
        for close in np.split(days, np.flatnonzero(np.diff(days) > MEMORY) + 1):
            period = Period(int(close[0]) - MEMORY, min(int(close[-1]), stop) - 1)
            if (method, version, period) not in self._daily:
                self._daily[method, version, period] = daily_errors(self._connection, method, version, period)
            parts.append(self._daily[method, version, period])
        return DailyErrors._make(map(np.concatenate, zip(*parts, strict=True)))
