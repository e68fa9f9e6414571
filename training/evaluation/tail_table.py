"""Calibration and skill in the upper tail, summed batch by batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gustcast.scores import TAIL_LEVELS
from gustcast.support.arrays import Floats, Ints
from training.evaluation.answers import ScoredForecasts, reaches
from training.evaluation.sums import RunningSums


@dataclass(frozen=True, kw_only=True)
class ThresholdScores:
    """An event is an observation at or above the threshold."""

    threshold: float
    expected: float
    seen: int
    seen_at_probability_0: int
    weighted_crps: float


@dataclass(frozen=True, kw_only=True)
class TailScores:
    above_quantile: dict[str, float]
    """The share of the observations, by the quantile's level."""
    thresholds: list[ThresholdScores]


class TailTable:
    def __init__(self, names: Sequence[str], thresholds: Floats) -> None:
        self._names = list(names)
        self._thresholds = thresholds
        self._sums: RunningSums[int] = RunningSums()
        """By method: cases, those above each quantile, then four terms for each threshold."""

    def add(self, obs: Floats, codes: Ints, answers: Mapping[int, ScoredForecasts]) -> None:
        for column, answer in answers.items():
            count = len(answer.rows)
            probability = answer.chances(self._thresholds)
            events = reaches(obs[answer.rows], self._thresholds)
            ruled_out = events & (probability == 0)
            terms = [
                np.ones(count),
                answer.above_quantiles,
                probability,
                events,
                ruled_out,
                answer.weighted_crps,
            ]
            self._sums.add(codes[answer.rows], [column] * count, np.column_stack(terms))

    def on_shared_cases(self, names: Sequence[str]) -> dict[str, TailScores]:
        """Return the scores on the cases that all these methods answer. There must be some."""
        columns = [self._names.index(name) for name in names]
        sums = self._sums.by_key(columns)
        return {self._names[column]: self._scores(sums[column]) for column in columns}

    def _scores(self, sums: Floats) -> TailScores:
        (cases,), above, by_threshold = np.split(sums, [1, 1 + len(TAIL_LEVELS)])
        rows = np.vstack([self._thresholds, by_threshold.reshape(4, -1)]).T.tolist()
        return TailScores(
            above_quantile=dict(zip(map(str, TAIL_LEVELS), (above / cases).tolist(), strict=True)),
            thresholds=[
                ThresholdScores(
                    threshold=threshold,
                    expected=expected,
                    seen=round(seen),
                    seen_at_probability_0=round(ruled_out),
                    weighted_crps=weighted / float(cases),
                )
                for threshold, expected, seen, ruled_out, weighted in rows
            ],
        )
