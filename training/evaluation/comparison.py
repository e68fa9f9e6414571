"""The report's statistics, on the cases that all compared methods cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import false_discovery_control

from gustcast.methods import EPC, RAW
from gustcast.support.arrays import Floats
from training.evaluation.details import Details
from training.evaluation.statistics import Contingency, Skill, bootstrap_skill, diebold_mariano, ratio

_FALSE_DISCOVERY_RATE = 0.05
MIN_TEST_CASES = 5
"""With fewer, the Diebold-Mariano statistic, which is at most sqrt(n), can hardly reject."""
TIE = 1e-4
"""In m/s. Scores this close are one model fitted twice, as when EMOS falls back to the pooled fit."""


@dataclass(frozen=True, kw_only=True)
class StationScores:
    stations: list[str]
    cases: Floats
    crps: Floats
    """(stations, methods)"""


@dataclass(frozen=True, kw_only=True)
class Significance:
    tests: int
    """How many pairs of a station and a lead time have enough cases."""
    untested: int
    median_cases: float
    wins: Floats
    """(methods, methods): the share of tests in which the row's method is significantly better."""


@dataclass(frozen=True, kw_only=True)
class WarningScores:
    """The scores of warnings at one threshold. Arrays have the methods on the first axis."""

    threshold: float
    events: int
    event_steps: int
    """On how many days, or steps, the events fall."""
    brier: Floats
    brier_skill: Skill
    weighted_crps: Floats
    weighted_skill: Skill
    bin_cases: Floats
    bin_probability: Floats
    bin_frequency: Floats
    contingency: Contingency
    """(methods, cut-offs)"""


class Comparison:
    def __init__(self, details: Details, names: Sequence[str]) -> None:
        self.names = list(names)
        self.details = details
        self._columns = [details.names.index(name) for name in names]
        outcomes = details.outcomes_by_step.by_key(self._columns)
        scores = details.scores_by_step.by_key(self._columns)
        self.steps = len(outcomes)
        self._cases, self._events = np.split(np.array([outcomes[step] for step in sorted(outcomes)]), [1], 1)
        in_order = np.array([scores[step][self._columns] for step in sorted(scores)])
        self._crps, self._weighted, self._brier = np.split(
            in_order, [1, 1 + len(details.warning_thresholds)], axis=2
        )
        self.cases = round(self._cases.sum())
        self.events: Floats = self._events.sum(axis=0)
        """The number of events at each of `details.thresholds`."""

    def crps_skill(self) -> Skill:
        return self._against_raw(self._crps[:, :, 0])

    def brier_skill(self) -> Floats:
        """Return the Brier skill against climatology, as (methods, thresholds)."""
        return 1 - ratio(self._brier.sum(axis=0), self._climatology.sum(axis=0))

    def pit(self) -> Floats:
        """Return the counts of the PIT histograms, as (methods, bins)."""
        counts = self.details.pit.by_key(self._columns)
        return np.array([counts[column] for column in self._columns])

    def by_station(self) -> StationScores:
        cases, crps = (
            sums.by_key(self._columns) for sums in (self.details.cases_by_site, self.details.crps_by_site)
        )
        stations, position = np.unique([station for station, _ in cases], return_inverse=True)
        counts = np.bincount(position, np.array(list(cases.values()))).astype(float)
        totals = np.zeros((len(stations), len(self.names)))
        np.add.at(totals, position, [crps[site][self._columns] for site in cases])
        return StationScores(stations=stations.tolist(), cases=counts, crps=totals / counts[:, None])

    def significance(self) -> Significance | None:
        """Test each pair of methods at each station and lead time, holding its false discovery rate."""
        cases = self.details.cases_by_site.by_key(self._columns)
        sites = [site for site, count in cases.items() if count >= MIN_TEST_CASES]
        if not sites:
            return None
        crps_sums = self.details.crps_by_site.by_key(self._columns)
        square_sums = self.details.squares_by_site.by_key(self._columns)
        crps = np.array([crps_sums[site][self._columns] for site in sites])
        squares = np.array([square_sums[site][np.ix_(self._columns, self._columns)] for site in sites])
        counts = np.array([cases[site] for site in sites])
        p_values = diebold_mariano(crps[:, :, None] - crps[:, None, :], squares)
        p_values[squares < counts[:, None, None] * TIE**2] = 1
        return Significance(
            tests=len(sites),
            untested=len(cases) - len(sites),
            median_cases=float(np.median(counts)),
            wins=(false_discovery_control(p_values, axis=0) <= _FALSE_DISCOVERY_RATE).mean(axis=0),
        )

    def warnings(self) -> list[WarningScores]:
        sums = self.details.reliability.by_key(self._columns)
        bins = np.array([sums[column] for column in self._columns])
        results = []
        for number, threshold in enumerate(self.details.warning_thresholds.tolist()):
            at = self.details.thresholds.searchsorted(threshold)
            cases, probability, events = bins[:, number].transpose(1, 0, 2)
            total = float(self.events[at])
            scores = WarningScores(
                threshold=threshold,
                events=round(total),
                event_steps=int(np.count_nonzero(self._events[:, at])),
                brier=self._brier[:, :, at].sum(axis=0) / self.cases,
                brier_skill=bootstrap_skill(self._brier[:, :, at], self._climatology[:, at]),
                weighted_crps=self._weighted[:, :, number].sum(axis=0) / self.cases,
                weighted_skill=self._against_raw(self._weighted[:, :, number]),
                bin_cases=cases,
                bin_probability=ratio(probability, cases),
                bin_frequency=ratio(events, cases),
                contingency=Contingency(
                    _at_or_above(events), _at_or_above(cases - events), total, self.cases - total
                ),
            )
            results.append(scores)
        return results

    @cached_property
    def _climatology(self) -> Floats:
        """(steps, thresholds): the Brier sums of EPC or, without it, of the events' overall frequency."""
        if EPC in self.names:
            of_epc: Floats = self._brier[:, self.names.index(EPC)]
            return of_epc
        frequency = self.events / self.cases
        sums: Floats = self._events * (1 - frequency) ** 2 + (self._cases - self._events) * frequency**2
        return sums

    def _against_raw(self, scores: Floats) -> Skill:
        return bootstrap_skill(scores, scores[:, self.names.index(RAW)])


def _at_or_above(counts: Floats) -> Floats:
    """Turn counts by (method, bin) into the counts at or above each cut-off, by (method, cut-off)."""
    return np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1]
