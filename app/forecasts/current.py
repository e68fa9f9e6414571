"""Choosing one of the stored forecasts for each station and valid time."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from gustcast.forecasting import Forecaster
from gustcast.methods import METHODS
from gustcast.store import Selection, StoredForecast
from gustcast.store.reads import freshest_forecasts, stations_with_forecasts, stations_with_runs_outside

_STATIONS_AT_ONCE = 50


class BestForecasts:
    """For each selected station and valid time: of the freshest run that covers it, the best ranked method.

    With `current`, only from the start of each station's newest run onward.
    """

    def __init__(
        self, connection: Connection, forecaster: Forecaster, selection: Selection, *, current: bool = True
    ) -> None:
        self._connection = connection
        self._forecaster = forecaster
        self._selection = selection
        self._starts = stations_with_forecasts(connection, selection, current=current)
        self.stations = list(self._starts)
        """The stations that have a selected forecast."""

    def __iter__(self) -> Iterator[StoredForecast]:
        return (forecast for part in self.parts() for forecast in part)

    def parts(self, *, first_station: str = "") -> Iterator[list[StoredForecast]]:
        """By station and valid time, a few whole stations at a time."""
        return map(self._best, self._starts_in_parts(first_station))

    def stations_with_runs_outside(self, first: int, last: int) -> list[str]:
        """The stations answered from a run that starts before `first` or after `last`."""
        found: set[str] = set()
        for starts in self._starts_in_parts():
            found |= stations_with_runs_outside(
                self._connection, starts, self._selection, first=first, last=last
            )
        return sorted(found)

    def _starts_in_parts(self, first_station: str = "") -> Iterator[dict[str, int]]:
        starts = [entry for entry in self._starts.items() if entry[0] >= first_station]
        for at in range(0, len(starts), _STATIONS_AT_ONCE):
            yield dict(starts[at : at + _STATIONS_AT_ONCE])

    def _best(self, starts: Mapping[str, int]) -> list[StoredForecast]:
        rows = sorted(freshest_forecasts(self._connection, starts, self._selection))
        return [
            self._choose(list(candidates))
            for _, candidates in groupby(rows, key=lambda row: row.station_time)
        ]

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
