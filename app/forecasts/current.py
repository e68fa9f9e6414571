"""Choosing one of the stored forecasts for each station and valid time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from app.forecasts.doubt import doubt_of, down_to_sound, highest
from gustcast.forecasting import Forecaster
from gustcast.methods import METHODS
from gustcast.store import Selection, StoredForecast
from gustcast.store.reads import (
    freshest_forecasts,
    selected_forecasts,
    stations_out_of_date,
    stations_with_forecasts,
)
from gustcast.store.records import EARLIEST, FUTURE_RUN, StationTime
from gustcast.store.runs import current_runs, present
from gustcast.values.units import WARNING_THRESHOLDS

_STATIONS_AT_ONCE = 50


class BestForecasts:
    """For each selected station and valid time: of the freshest run that covers it, the best ranked method.

    Where that is in doubt, an earlier run answers if its chance is higher at the `thresholds`, in m/s.
    With `current`, only from the start of each station's current run onward.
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
        self._runs = current_runs(connection, selection.stations)
        start = EARLIEST if selection.start is None else selection.start
        starts = {name: max(start, run.init_time) if current else start for name, run in self._runs.items()}
        self._starts = stations_with_forecasts(connection, starts, selection)
        self.stations = list(self._starts)
        """The stations that have a selected forecast."""

    def __iter__(self) -> Iterator[StoredForecast]:
        return (forecast for part in self.parts() for forecast in part)

    def parts(self, *, first_station: str = "") -> Iterator[list[StoredForecast]]:
        """By station and valid time, a few whole stations at a time."""
        return map(self._best, self._starts_in_parts(first_station))

    def stations_out_of_date(self, stale_before: int) -> list[str]:
        """The stations that have, for some time, only runs that are stale or have not begun."""
        found: set[str] = set()
        for starts in self._starts_in_parts():
            found |= stations_out_of_date(
                self._connection, starts, self._selection, stale_before=stale_before
            )
        return sorted(found)

    def _starts_in_parts(self, first_station: str = "") -> Iterator[dict[str, int]]:
        starts = [entry for entry in self._starts.items() if entry[0] >= first_station]
        for at in range(0, len(starts), _STATIONS_AT_ONCE):
            yield dict(starts[at : at + _STATIONS_AT_ONCE])

    def _best(self, starts: Mapping[str, int]) -> list[StoredForecast]:
        rows = sorted(freshest_forecasts(self._connection, starts, self._selection))
        best = {key: self._choose(list(own)) for key, own in groupby(rows, key=lambda row: row.station_time)}
        best |= {row.station_time: row for row in self._settle_doubts(best)}
        # A run that the first release stored has no such warning yet.
        latest = present()
        return [row.with_notice(FUTURE_RUN) if row.init_time > latest else row for row in best.values()]

    def _settle_doubts(self, freshest: Mapping[StationTime, StoredForecast]) -> list[StoredForecast]:
        """The forecasts that answer where the freshest is in doubt."""
        doubts = {
            key: doubt
            for key, row in freshest.items()
            if (doubt := doubt_of(row, self._runs[row.station].strays))
        }
        if not doubts:
            return []
        times = [key.valid_time for key in doubts]
        around = replace(
            self._selection, stations=list({key.station for key in doubts}), start=min(times), end=max(times)
        )
        stored = [row for row in selected_forecasts(self._connection, around) if row.station_time in doubts]
        contests = []
        for key, own in groupby(sorted(stored, reverse=True), key=lambda row: row.station_time):
            newest_first = self._back_from(freshest[key], list(own))
            contests.append((down_to_sound(newest_first, self._runs[key.station].strays), doubts[key]))
        return highest(contests, self._thresholds)

    def _back_from(self, freshest: StoredForecast, stored: list[StoredForecast]) -> Iterator[StoredForecast]:
        """It, and then the best method of each earlier run. `stored` has the newest run first."""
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
        """Whether a client asked for a method that `auto` would avoid for so strong an ensemble."""
        # A row that `auto` chose may since have been replaced by name, with a stronger ensemble.
        return forecast.named and self._forecaster.saturates(
            forecast.method,
            station=forecast.station,
            lead_time=forecast.lead_time,
            members=forecast.members(),
        )


def _without_understated(candidates: list[StoredForecast]) -> list[StoredForecast]:
    """Drop forecasts whose members have since been corrected upward: they would hide the correction."""
    superseded = [candidate for candidate in candidates if candidate.superseded]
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
