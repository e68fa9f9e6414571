"""The paper's score table, summed batch by batch."""

from collections.abc import Mapping, Sequence

import numpy as np

from gustcast.cases import Cases
from gustcast.support.arrays import Floats, Ints
from training.evaluation.answers import ScoredForecasts, reaches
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


class StrongCases:
    """A score table for each threshold, of the cases whose raw ensemble mean reaches it.

    The forecast chooses the cases. Were they chosen by the observation, the highest forecast would win.
    """

    def __init__(self, names: Sequence[str], thresholds: Floats) -> None:
        self._thresholds = thresholds
        self._tables = {speed: ScoreTable(names) for speed in thresholds.tolist()}

    def add(self, cases: Cases, codes: Ints, answers: Mapping[int, ScoredForecasts]) -> None:
        means = np.nansum(cases.ensemble, axis=1) / np.maximum(cases.member_count, 1)
        for table, strong in zip(self._tables.values(), reaches(means, self._thresholds).T, strict=True):
            if strong.any():
                # The code 0 says that no method answered, which leaves a case out of every score.
                table.add(cases.lead_time[0], np.where(strong, codes, 0), answers)

    def on_shared_cases(self, names: Sequence[str]) -> dict[float, dict[str, Summary]]:
        """Return the scores by threshold, leaving out a threshold that no shared case reaches."""
        by_threshold = {speed: table.on_shared_cases(names) for speed, table in self._tables.items()}
        return {speed: scores for speed, scores in by_threshold.items() if scores}
