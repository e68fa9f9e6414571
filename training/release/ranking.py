"""The order of a version's methods at each lead time, with their validation scores."""

from collections.abc import Mapping, Sequence

import numpy as np

from gustcast.methods import BLEND, EPC, METHODS, RAW
from gustcast.methods.blend.combination import Combination
from gustcast.methods.blend.terms import Terms
from gustcast.registry.manifest import Rank, Ranking, TrainedMethod
from gustcast.support.arrays import Arrays
from training.data.validation import ValidationCases


def rank_methods(
    methods: Mapping[str, TrainedMethod],
    scores: Mapping[str, Arrays],
    cases: ValidationCases,
    lead_times: Sequence[float],
    blend: Arrays,
) -> list[Ranking]:
    """Rank the methods in `scores` at each lead time, and once more for all untrained lead times."""
    combination, terms = Combination.load(blend), Terms.load(blend)
    scored_leads = {name: cases.lead_time[cases.ids.searchsorted(scores[name]["ids"])] for name in scores}
    rankings = []
    for lead_time in [*lead_times, None]:
        lead = np.zeros(1) if lead_time is None else terms.lead(np.array([lead_time]))
        weights = dict(zip([BLEND, *combination.methods], combination.weights(lead)[:, 0], strict=True))
        ranks = []
        for name in METHODS:
            if name != EPC and name in scores and _serves(methods[name], lead_time):
                crps = scores[name]["crps"]
                crps = crps if lead_time is None else crps[scored_leads[name] == lead_time]
                mean = crps.mean(dtype=float) if len(crps) else None
                ranks.append(Rank(method=name, crps=mean, cases=len(crps), weight=weights.get(name, 0)))
        rankings.append(Ranking(lead_time=lead_time, ranks=sorted(ranks, key=_sort_key)))
    return rankings


def _sort_key(rank: Rank) -> tuple[float, ...]:
    """Put the blend first, then the methods by their weight in it, then those without weight, then `raw`.

    A short validation period flatters a method that can memorise weather, so of those without weight, the
    ones that are bound to follow the ensemble come first.
    """
    robust = METHODS[rank.method].follows_ensemble
    return rank.method != BLEND, rank.method == RAW, -(rank.weight or 0), not robust, rank.crps or np.inf


def _serves(method: TrainedMethod, lead_time: float | None) -> bool:
    return any(model.lead_time in (None, lead_time) for model in method.models)
