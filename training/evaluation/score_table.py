"""The paper's score table, summed batch by batch."""

from collections.abc import Mapping, Sequence

import numpy as np

from gustcast.support.arrays import Floats, Ints
from training.evaluation.answers import ScoredForecasts
from training.evaluation.sums import RunningSums

Summary = dict[str, float]
"""One method's scores, by the names in `_TERMS`."""

_TERMS = ("n", "crps", "mae", "rmse", "bias", "pi_length", "coverage", "nominal_coverage")


class ScoreTable:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._by_lead: RunningSums[float] = RunningSums()

    def add(self, lead_time: float, codes: Ints, answers: Mapping[int, ScoredForecasts]) -> None:
        terms = np.zeros((len(codes), len(self._names), len(_TERMS)))
        for column, answer in answers.items():
            scores = answer.scores
            terms[answer.rows, column] = np.column_stack(
                [
                    np.ones(len(answer.rows)),
                    scores.crps,
                    np.abs(scores.median_error),
                    np.square(scores.mean_error),
                    scores.median_error,
                    scores.pi_length,
                    scores.covered,
                    answer.nominal_coverage,
                ]
            )
        self._by_lead.add(codes, [lead_time] * len(codes), terms)

    def on_shared_cases(self, names: Sequence[str]) -> dict[str, Summary]:
        """Return the scores on the cases that all these methods answer. Empty if there are none."""
        sums = self._by_lead.by_key(self._columns(names))
        return self._summaries(np.asarray(sum(sums.values())), names) if sums else {}

    def by_lead(self, names: Sequence[str]) -> dict[float, dict[str, Summary]]:
        sums = self._by_lead.by_key(self._columns(names))
        return {lead: self._summaries(sums[lead], names) for lead in sorted(sums)}

    def _columns(self, names: Sequence[str]) -> list[int]:
        return [self._names.index(name) for name in names]

    def _summaries(self, sums: Floats, names: Sequence[str]) -> dict[str, Summary]:
        summaries = {}
        for name, totals in zip(names, sums[self._columns(names)], strict=True):
            means: Summary = dict(zip(_TERMS, (totals / totals[0]).tolist(), strict=True))
            summaries[name] = means | {"n": round(totals[0]), "rmse": means["rmse"] ** 0.5}
        return summaries
