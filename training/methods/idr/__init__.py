"""IDR for one station and lead time: exact fits on random subsamples, kept as the steps of their CDFs."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.idr import LONGEST_STRIDE, ordered_members
from gustcast.methods.packing import narrowed
from gustcast.support.arrays import Arrays, Bools, Ints, Singles
from training.methods.base import Context, Cost, Fitted, Settings, Trainer
from training.methods.idr.order import ascending, relation
from training.methods.idr.sweep import Steps, sweep


class IdrSettings(Settings):
    subsamples: int = Field(100, ge=0)
    """With 0, there is one fit to all cases."""
    subsample_ratio: float = Field(0.5, gt=0, le=1)
    min_cases: int = Field(20, ge=2)


def fit(cases: Cases, context: Context[IdrSettings]) -> Fitted:
    members = ordered_members(cases.ensemble, cases.ensemble.shape[1])
    order = ascending(members)
    members = members[order]
    values, rank = np.unique(cases.obs[order], return_inverse=True)
    chosen = _draw_subsamples(len(cases), context.settings, context.seed)
    below, above = relation(members)
    return Fitted(
        model={
            "members": members.T,
            "incomparable": (~(below | above)).astype("<i8").view(np.uint8),
            "values": values,
            "rank": narrowed(rank),
            "subsamples": np.packbits(chosen, axis=1, bitorder="little"),
            **_fit_curves(members, rank, chosen),
        }
    )


def _draw_subsamples(count: int, settings: IdrSettings, seed: int) -> Bools:
    """Return (subsamples, n): whether each subsample holds each case."""
    size = math.ceil(settings.subsample_ratio * count)
    if not settings.subsamples or size == count:
        return np.ones((1, count), dtype=bool)
    unshuffled = np.tile(np.arange(count) < size, (settings.subsamples, 1))
    return np.random.default_rng(seed).permuted(unshuffled, axis=1)


def _fit_curves(members: Singles, rank: Ints, chosen: Bools) -> Arrays:
    step_ranks, step_probabilities, strides = [], [], []
    lengths = np.zeros(chosen.shape, dtype=np.intp)
    for subsample, rows in enumerate(chosen):
        steps = sweep(*relation(members[rows]), rank[rows])
        lengths[subsample, rows], encoded = _strides(steps)
        step_ranks.append(steps.rank)
        step_probabilities.append(steps.probability)
        strides.append(encoded)
    probabilities, step_probability = np.unique(np.concatenate(step_probabilities), return_inverse=True)
    return {
        "probabilities": probabilities,
        "step_rank": narrowed(np.concatenate(step_ranks)),
        "step_probability": narrowed(step_probability),
        "step_start": narrowed(np.cumsum([0, *map(len, step_ranks)])),
        "strides": np.concatenate(strides),
        "stride_start": narrowed(np.append(0, np.cumsum(lengths))),
    }


def _strides(steps: Steps) -> tuple[Ints, NDArray[np.uint8]]:
    """Encode each point's steps as distances, mostly of one byte. Return its byte count, and all bytes."""
    last = np.cumsum(steps.counts) - 1
    first = last + 1 - steps.counts
    distance = np.diff(steps.taken, prepend=0)
    distance[first] = steps.taken[first] + 1
    skips = (distance - 1) // LONGEST_STRIDE
    end = np.cumsum(skips + 1)
    strides = np.zeros(end[-1], dtype=np.uint8)
    strides[end - 1] = distance - skips * LONGEST_STRIDE
    return np.diff(end[last], prepend=0), strides


def _cost(settings: IdrSettings, cases: float, predictors: int) -> Cost:
    drawn = cases * settings.subsample_ratio if settings.subsamples else cases
    fits = max(settings.subsamples, 1)
    return Cost(fits * (3e-4 + 1.2e-6 * drawn**1.5), cases**2 / 8 + fits * 2.1 * drawn**1.5)


TRAINER = Trainer(
    cost=_cost,
    settings=IdrSettings,
    fit=fit,
    scope="station",
    costly=True,
    min_cases=lambda settings: settings.min_cases,
)
