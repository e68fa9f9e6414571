"""Scoring the chances of windows and of areas, beside the two simple rules that users would apply instead."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gustcast.areas import Areas, Site
from gustcast.cases import Cases
from gustcast.dependence import (
    DEFAULT_DEPENDENCE,
    DEFAULT_SPATIAL_DEPENDENCE,
    Dependence,
    area_probability,
    window_probability,
)
from gustcast.dependence.window import independent_probability
from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.areas import fitted_spatial_dependence
from gustcast.operations.stations import known_sites
from gustcast.support.arrays import Bools, Floats, Ints, Strings, group_rows
from training.evaluation.answers import ScoredForecasts, reaches

WINDOW_HOURS = 24
RULES = ("gustcast", "largest", "independent")

_MOST_CASES = 500_000
"""Only the last runs of an archive with more cases are used, which bounds the time and the memory."""
_NEGLIGIBLE = 1e-4
"""Where the two simple rules differ by less, the chance between them is not worth calculating."""
_BINS = 10

_WindowKey = tuple[int, float, str]
"""The start of a run, the number of a window in it, and a station."""


class _Hours(NamedTuple):
    """Single forecasts. The last two have a column for each threshold."""

    station: Strings
    init_time: Ints
    lead_time: Floats
    chances: Floats
    happened: Bools


class _Joined(NamedTuple):
    """One window or area. The last axis is over the thresholds."""

    chances: Floats
    """A row for each of `RULES`."""
    happened: Bools


@dataclass(frozen=True, kw_only=True)
class RuleScores:
    brier: float
    expected: float
    bin_cases: list[int]
    bin_probability: list[float]
    bin_frequency: list[float]
    """For each tenth of the probabilities that has cases: their number, mean chance and share of events."""


@dataclass(frozen=True, kw_only=True)
class JoinedScores:
    threshold: float
    n: int
    events: int
    rules: dict[str, RuleScores]


class JoinedTrial:
    """Gathers one method's hourly chances, and joins them as the service would."""

    def __init__(
        self, forecaster: Forecaster, method: str, areas: Areas, thresholds: Floats, *, lead_times: int
    ) -> None:
        self._forecaster, self._method, self._areas, self._thresholds = forecaster, method, areas, thresholds
        self._cases_per_lead = max(_MOST_CASES // lead_times, 1)
        self._first_run = np.datetime64("NaT", "s")
        self._sites = known_sites(None, forecaster.version.manifest)
        self._hours: list[_Hours] = []
        self._last_lead, self._overlaps = -np.inf, False
        areas.check_axes(self._sites)

    def begin_lead_time(self, cases: Cases) -> None:
        """Lead times must ascend. One whose gust period overlaps the last would count a gust twice."""
        if np.isnat(self._first_run) and cases.dated:
            self._first_run = np.sort(cases.init_time)[-self._cases_per_lead :][0]
        lead, period = cases.lead_time[0], self._forecaster.gust_periods(cases.take(slice(1)))[0]
        self._overlaps = period > 1 and lead - period < self._last_lead
        if not self._overlaps:
            self._last_lead = lead
        for station, rows in cases.rows_by_station().items():
            known = self._sites.get(station, Site(None, None))
            given = (_attribute(cases, name, rows[0]) for name in Site._fields)
            self._sites[station] = Site._make(
                b if a is None else a for a, b in zip(known, given, strict=True)
            )

    def add(self, batch: Cases, answer: ScoredForecasts | None) -> None:
        if answer is None or self._overlaps:
            return
        cases = batch.take(answer.rows)
        chances, happened = answer.chances(self._thresholds).clip(0, 1), reaches(cases.obs, self._thresholds)
        hours = _Hours(cases.station, cases.init_time.astype(int), cases.lead_time, chances, happened)
        self._hours.append(_Hours._make(column[cases.init_time >= self._first_run] for column in hours))

    def scores(self, answered_by: Counter[str]) -> dict[str, list[JoinedScores]]:
        """Return the scores of `windows` and of `areas`."""
        self._areas.check_axes(self._sites)
        if not self._hours:
            return {"windows": [], "areas": []}
        hours = _Hours._make(map(np.concatenate, zip(*self._hours, strict=True)))
        days = np.maximum(np.ceil(hours.lead_time / WINDOW_HOURS), 1)
        keys = zip(hours.init_time.tolist(), days.tolist(), hours.station.tolist(), strict=True)
        by_period: dict[tuple[int, float], dict[str, _Joined]] = defaultdict(dict)
        longer = []
        trained = self._forecaster.version.manifest.methods[answered_by.most_common(1)[0][0]]
        windows = group_rows(keys)
        for (run, day, station), joined in _windows(hours, windows, trained.dependence or DEFAULT_DEPENDENCE):
            by_period[run, day][station] = joined
            if len(windows[run, day, station]) > 1:
                longer.append(joined)
        areas = [each for stations in by_period.values() for each in self._in_areas(stations)]
        return {"windows": _scores(longer, self._thresholds), "areas": _scores(areas, self._thresholds)}

    def _in_areas(self, windows: Mapping[str, _Joined]) -> Iterator[_Joined]:
        """Yield the areas that have two or more of one period's windows."""
        fitted = fitted_spatial_dependence(self._forecaster.version.manifest, self._method)
        for members in self._areas.members(self._sites).values():
            if len(stations := [station for station in members if station in windows]) < 2:
                continue
            places = np.array([self._sites[station][:2] for station in stations], dtype=float)
            chances = np.transpose([windows[station].chances[0] for station in stations])
            largest, independent = chances.max(axis=1), independent_probability(chances)
            joined = independent.copy()
            for at in np.flatnonzero(independent - largest >= _NEGLIGIBLE):
                joined[at] = area_probability(chances[at], places, fitted or DEFAULT_SPATIAL_DEPENDENCE)
            happened = np.any([windows[station].happened for station in stations], axis=0)
            yield _Joined(np.array([joined, largest, independent]), happened)


def _attribute(cases: Cases, name: str, row: int) -> float | None:
    value = float(cases.predictor(name)[row]) if name in cases.predictor_names else np.nan
    return None if np.isnan(value) else value


def _windows(
    hours: _Hours, windows: Mapping[_WindowKey, Ints], dependence: Dependence
) -> Iterator[tuple[_WindowKey, _Joined]]:
    """Join each window's hours. Those with the same lead times are calculated together."""
    keys = list(windows)
    # A file may hold a case twice, which counts once.
    rows = [each[np.unique(hours.lead_time[each], return_index=True)[1]] for each in windows.values()]
    for leads, alike in group_rows(tuple(hours.lead_time[each].tolist()) for each in rows).items():
        table = np.array([rows[at] for at in alike])
        hourly = hours.chances[table].swapaxes(1, 2).reshape(-1, len(leads))
        rules = (
            window_probability(hourly, leads, dependence),
            hourly.max(axis=1),
            independent_probability(hourly),
        )
        chances = np.reshape(rules, (len(RULES), len(alike), -1)).swapaxes(0, 1)
        yield from zip(
            (keys[at] for at in alike), map(_Joined, chances, hours.happened[table].any(axis=1)), strict=True
        )


def _scores(joined: list[_Joined], thresholds: Floats) -> list[JoinedScores]:
    if not joined:
        return []
    chances, happened = map(np.array, zip(*joined, strict=True))
    return [
        JoinedScores(
            threshold=threshold,
            n=len(joined),
            events=int(happened[:, at].sum()),
            rules={name: _rule(chances[:, rule, at], happened[:, at]) for rule, name in enumerate(RULES)},
        )
        for at, threshold in enumerate(thresholds.tolist())
    ]


def _rule(chances: Floats, happened: Bools) -> RuleScores:
    tenth = np.unique(np.minimum(chances * _BINS, _BINS - 1).astype(int), return_inverse=True)[1]
    cases = np.bincount(tenth)
    return RuleScores(
        brier=float(np.square(chances - happened).mean()),
        expected=float(chances.sum()),
        bin_cases=cases.tolist(),
        bin_probability=(np.bincount(tenth, chances) / cases).tolist(),
        bin_frequency=(np.bincount(tenth, happened) / cases).tolist(),
    )
