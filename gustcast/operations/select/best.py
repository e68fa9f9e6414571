"""Choosing one of the stored forecasts for each station and valid time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gustcast.forecasting import Forecaster
from gustcast.methods import METHODS
from gustcast.operations.clock import FUTURE_RUN, present
from gustcast.operations.select.runs import current_runs
from gustcast.operations.select.suspect import Contest, candidates_until_sound, why_suspect, winners
from gustcast.store import Connection, Selection, StoredForecast
from gustcast.store.reads import (
    freshest_forecasts,
    selected_forecasts,
    stations_out_of_date,
    stations_with_forecasts,
)
from gustcast.store.records import EARLIEST, StationTime
from gustcast.values.notices import SUPERSEDED
from gustcast.values.units import WARNING_THRESHOLDS

_STATIONS_AT_ONCE = 50


class BestForecasts:
    """The forecast that answers for each selected station and valid time.

    It is the best ranked method of the freshest run. If that is suspect, an earlier run answers where its
    chance at the `thresholds` is higher. With `current`, times before a station's current run are left out.
    """

    def __init__(
        self,
        connection: Connection,
        forecaster: Forecaster,
        selection: Selection,
        *,
        thresholds: Sequence[float] = WARNING_THRESHOLDS,
        current: bool = True,
    ) -> None:
        self._connection = connection
        self._forecaster = forecaster
        self._selection = selection
        self._thresholds = thresholds
        self.runs = current_runs(connection, selection.stations)
        """The current run of each selected station."""
        start = EARLIEST if selection.start is None else selection.start
        starts = {name: max(start, run.init_time) if current else start for name, run in self.runs.items()}
        self.starts = stations_with_forecasts(connection, starts, selection)
        """The stations that have a selected forecast, each with the valid time from which it is read."""

    def __iter__(self) -> Iterator[StoredForecast]:
        return (forecast for part in self.parts() for forecast in part)

    def parts(self, *, first_station: str = "") -> Iterator[list[StoredForecast]]:
        """Yield the forecasts by station and valid time, a few whole stations at a time."""
        return map(self._best, self._starts_in_parts(first_station))

    def stations_out_of_date(self, stale_before: int) -> list[str]:
        """Return the stations that have, for some time, only runs that are stale or have not begun."""
        found: set[str] = set()
        for starts in self._starts_in_parts():
            found |= stations_out_of_date(
                self._connection, starts, self._selection, fresh=(stale_before, present())
            )
        return sorted(found)

    def _starts_in_parts(self, first_station: str = "") -> Iterator[dict[str, int]]:
        starts = [entry for entry in self.starts.items() if entry[0] >= first_station]
        for at in range(0, len(starts), _STATIONS_AT_ONCE):
            yield dict(starts[at : at + _STATIONS_AT_ONCE])

    def _best(self, starts: Mapping[str, int]) -> list[StoredForecast]:
        latest = present()
        rows = sorted(freshest_forecasts(self._connection, starts, self._selection, present=latest))
        best = {key: self._choose(list(own)) for key, own in groupby(rows, key=lambda row: row.station_time)}
        best |= {row.station_time: row for row in self._contest_suspect(best)}
        # A run that the first release stored has no such notice yet.
        return [row.with_notice(FUTURE_RUN) if row.init_time > latest else row for row in best.values()]

    def _contest_suspect(self, freshest: Mapping[StationTime, StoredForecast]) -> list[StoredForecast]:
        """Return the forecasts that answer where the freshest is suspect."""
        causes = {
            key: cause for key, row in freshest.items() if (cause := why_suspect(row, self.runs[row.station]))
        }
        if not causes:
            return []
        times = [key.valid_time for key in causes]
        around = replace(
            self._selection, stations=list({key.station for key in causes}), start=min(times), end=max(times)
        )
        stored = [row for row in selected_forecasts(self._connection, around) if row.station_time in causes]
        contests = []
        for key, own in groupby(sorted(stored, reverse=True), key=lambda row: row.station_time):
            newest_first = self._back_from(freshest[key], list(own))
            contests.append(
                Contest(candidates_until_sound(newest_first, self.runs[key.station]), causes[key])
            )
        return winners(contests, self._thresholds)

    def _back_from(self, freshest: StoredForecast, stored: list[StoredForecast]) -> Iterator[StoredForecast]:
        """Yield the freshest forecast, then the best of each earlier run. `stored` has the newest first."""
        yield freshest
        # Its own run may still have a sound forecast by another method, from before the suspect post.
        earlier = [
            row
            for row in stored
            if row.init_time < freshest.init_time
            or (row.init_time == freshest.init_time and freshest.fault and not row.fault)
        ]
        for _, methods in groupby(earlier, key=lambda row: row.init_time):
            yield self._choose(sorted(methods))

    def _choose(self, candidates: list[StoredForecast]) -> StoredForecast:
        if len(candidates) == 1:
            return candidates[0]
        ranking = self._forecaster.ranking(candidates[0].lead_time)
        candidates.sort(
            key=lambda candidate: (
                ranking.index(candidate.method) if candidate.method in ranking else len(ranking)
            )
        )
        candidates = _without_understated(candidates)
        safe = next((candidate for candidate in candidates if not self._may_hide_a_storm(candidate)), None)
        return safe or min(candidates, key=lambda candidate: not METHODS[candidate.method].extrapolates)

    def _may_hide_a_storm(self, forecast: StoredForecast) -> bool:
        """Return whether a client asked for a method that `auto` would avoid for so strong an ensemble."""
        # A row that `auto` chose may since have been replaced by name, with a stronger ensemble.
        return forecast.named and self._forecaster.saturates(
            forecast.method,
            station=forecast.station,
            lead_time=forecast.lead_time,
            members=forecast.members(),
        )


def _without_understated(candidates: list[StoredForecast]) -> list[StoredForecast]:
    """Drop forecasts whose members have since been corrected upward: they would hide the correction."""
    superseded = [candidate for candidate in candidates if candidate.has_notice(SUPERSEDED)]
    if not superseded:
        return candidates
    latest = max(
        (np.nanmean(candidate.members()) for candidate in candidates if candidate not in superseded),
        default=0,
    )
    return [
        candidate
        for candidate in candidates
        if candidate not in superseded or np.nanmean(candidate.members()) >= latest
    ]
