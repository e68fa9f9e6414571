"""The order in which `auto` tries methods: by validation CRPS, where the difference is more than noise."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from gustcast.arrays import Arrays, Ints
from gustcast.methods import METHODS
from gustcast.registry.manifest import Rank, Ranking, TrainedMethod
from training.data.validation import ValidationCases

_CONFIDENCE = 0.95
_ENOUGH_CASES = 2000
"""A comparison that is undecided on fewer cases also takes in the nearest lead times, up to this many."""
_ENOUGH_BLOCKS = 10
FEWEST_DAYS = 5
"""A shorter validation period shares its weather with the fits, and flatters a method that memorises it."""


def rank_methods(
    methods: Mapping[str, TrainedMethod],
    scores: Mapping[str, Arrays],
    cases: ValidationCases,
    lead_times: Sequence[float],
) -> list[Ranking]:
    """A ranking for each lead time, and one for any other. The methods in `scores` compete."""
    contest = _Contest(scores, cases)
    rankings = []
    for lead_time in [*lead_times, None]:
        remaining = [
            name
            for name, method in METHODS.items()
            if method.competes and name in scores and _serves(methods[name], lead_time)
        ]
        ranks = []
        while remaining:
            winner = remaining[0]
            for challenger in remaining[1:]:
                if contest.beats(challenger, winner, lead_time):
                    winner = challenger
            remaining.remove(winner)
            ranks.append(contest.rank(winner, lead_time))
        rankings.append(Ranking(lead_time=lead_time, ranks=ranks))
    return rankings


def _serves(method: TrainedMethod, lead_time: float | None) -> bool:
    return any(model.lead_time in (None, lead_time) for model in method.models)


class _Contest:
    def __init__(self, scores: Mapping[str, Arrays], cases: ValidationCases) -> None:
        self._cases = cases
        self._rows = {
            float(lead): np.flatnonzero(cases.lead_time == lead) for lead in np.unique(cases.lead_time)
        }
        self._crps = {name: np.full(len(cases.ids), np.nan, dtype=np.float32) for name in scores}
        for name, scored in scores.items():
            self._crps[name][cases.ids.searchsorted(scored["ids"])] = scored["crps"]
        self.beats = cache(self._beats)

    def rank(self, method: str, lead_time: float | None) -> Rank:
        crps = self._crps[method][self._rows_at(lead_time)]
        crps = crps[~np.isnan(crps)]
        return Rank(method=method, crps=crps.mean(dtype=float) if len(crps) else None, cases=len(crps))

    def _beats(self, challenger: str, holder: str, lead_time: float | None) -> bool:
        gain = self._crps[holder] - self._crps[challenger]
        rows = self._rows_at(lead_time)
        rows = rows[~np.isnan(gain[rows])]
        verdict = self._verdict(challenger, gain, rows)
        if verdict is None and lead_time is not None:
            for neighbour in sorted(
                self._rows.keys() - {lead_time}, key=lambda lead: (abs(lead - lead_time), lead)
            ):
                if len(rows) >= _ENOUGH_CASES:
                    break
                more = self._rows[neighbour]
                rows = np.concatenate([rows, more[~np.isnan(gain[more])]])
            verdict = self._verdict(challenger, gain, rows)
        return bool(verdict)

    def _verdict(self, challenger: str, gain: NDArray[np.floating], rows: Ints) -> bool | None:
        """Whether the mean gain is above zero or below it, by one-sided t-tests. None if neither is clear."""
        blocks = self._blocks(challenger, rows)
        if blocks is None:
            return None
        gain = gain[rows].astype(float)
        residuals = np.bincount(blocks, weights=gain - gain.mean())
        count = len(residuals)
        error = np.sqrt(np.square(residuals).sum() * count / (count - 1)) / len(rows)
        return (
            bool(gain.mean() > 0) if abs(gain.mean()) > stats.t.ppf(_CONFIDENCE, count - 1) * error else None
        )

    def _blocks(self, challenger: str, rows: Ints) -> Ints | None:
        """Groups of cases whose errors go together, and so count once. None if there are too few groups."""
        if len(rows) < 2:
            return None
        days = self._cases.valid_time[rows].astype("datetime64[D]")
        if np.isnat(days).any():
            return np.arange(len(rows))
        by_day, by_station = (
            np.unique(labels, return_inverse=True)[1] for labels in (days, self._cases.station[rows])
        )
        if METHODS[challenger].memorises_weather:
            return by_day if by_day.max() + 1 >= FEWEST_DAYS else None
        return next(
            (each for each in (by_day, by_station) if each.max() + 1 >= _ENOUGH_BLOCKS), np.arange(len(rows))
        )

    def _rows_at(self, lead_time: float | None) -> Ints:
        if lead_time is None:
            return np.arange(len(self._cases.ids))
        return self._rows.get(lead_time, np.empty(0, dtype=np.intp))
