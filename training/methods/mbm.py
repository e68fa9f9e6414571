"""MBM for one station and lead time, by minimum CRPS of the adjusted ensemble."""

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.methods.mbm import MemberTerms, member_terms
from gustcast.registry.manifest import Dataset
from gustcast.support.arrays import Bools, Floats, Ints, Singles
from training.methods.base import Context, Cost, Fitted, Trainer
from training.methods.bfgs import minimise
from training.methods.compiling import kernel
from training.methods.seasons import SeasonalSettings, fit_seasons

_ROUGH, _FINE = (3e-5, 3), (1e-7, 3)
"""The tolerance and patience of a search."""
_MISSING_KEY = 1e30
"""Sorts a missing member last. It is finite, since `fastmath` assumes that all numbers are."""

_Data = tuple[Ints, Floats, Floats, Floats, Floats, Floats]
"""Each member's group; as (m, n), whether it is present and its three terms; and the observations."""


class MbmSettings(SeasonalSettings):
    groups: int = Field(1, ge=1)
    """The number of sub-ensembles, each of consecutive members. The paper's ensemble has 4."""


def fit(cases: Cases, context: Context[MbmSettings]) -> Fitted:
    terms = member_terms(cases.ensemble, groups=context.settings.groups)

    def fit_rows(rows: Bools) -> Floats:
        return fit_coefficients(
            MemberTerms(terms.group, *(term[rows] for term in terms[1:])), cases.obs[rows]
        )

    return fit_seasons(cases, context.settings, fit_rows)


def fit_coefficients(terms: MemberTerms, obs: Floats) -> Floats:
    """Return the coefficients in the order a, each group's b, c, each group's d."""
    # Members go on the first axis, so that the compiled loops run over cases and vectorise.
    present = np.ascontiguousarray(~np.isnan(terms.deviation.T), dtype=float)
    mean, deviation, relative = (np.where(present, term.T, 0.0).copy(order="C") for term in terms[1:])
    location_gram, stretch_gram = _gram(terms.group, present, mean), _gram(terms.group, deviation, relative)
    half = len(location_gram)
    # The ensemble is linear in the coefficients, so the Gram matrix undoes most of the loss's ill condition.
    inverse = np.zeros((2 * half, 2 * half))
    inverse[:half, :half] = 3 * np.linalg.pinv(location_gram, rcond=1e-10, hermitian=True)
    inverse[half:, half:] = 3 * np.linalg.pinv(stretch_gram + 1e-6 * np.eye(half), hermitian=True)
    data = terms.group, present, mean, deviation, relative, np.ascontiguousarray(obs)
    raw_ensemble = np.concatenate([[0.0], np.ones(half), np.zeros(half - 1)])
    first = _minimise(data, raw_ensemble, inverse.copy(), *_ROUGH)
    # Each group can be the one that covers the tails, and each choice is a local minimum: try them in turn.
    a, b, c, d = np.split(first, [1, half, half + 1])
    turns = [(by_b, by_d) for by_d in range(1, len(d)) for by_b in (0, by_d)]
    starts = (np.concatenate([a, np.roll(b, by_b), c, np.roll(d, by_d)]) for by_b, by_d in turns)
    rough = [first, *(_minimise(data, start, inverse.copy(), *_ROUGH) for start in starts)]
    best = min(rough, key=lambda point: _mean_crps(point, data, np.empty_like(point)))
    return _minimise(data, best, inverse, *_FINE)


def _gram(group: Ints, shared: Floats, grouped: Floats) -> Floats:
    """Return the Gram matrix of a term with one coefficient, and a term with one for each group."""
    cross, own = (np.bincount(group, np.einsum("ij,ij->i", term, grouped)) for term in (shared, grouped))
    gram: Floats = np.diag(np.append(np.vdot(shared, shared), own))
    gram[0, 1:] = gram[1:, 0] = cross
    return gram / shared.size


@kernel()
def _minimise(data: _Data, start: Floats, inverse: Floats, tolerance: float, patience: int) -> Floats:
    return minimise(_mean_crps, data, start, inverse, tolerance, patience)


@kernel(fastmath=True, error_model="numpy")
def _mean_crps(point: Floats, data: _Data, gradient: Floats) -> float:
    """The CRPS is the sum over members of weight * (member - obs), and the weights are a subgradient."""
    group, present, mean, deviation, relative, obs = data
    size, count = present.shape
    half = len(point) // 2
    members, keys = np.empty((size, count)), np.empty((size, count), np.float32)
    share = np.zeros(count)
    for i in range(size):
        a, b, c, d = point[0], point[1 + group[i]], point[half], point[half + 1 + group[i]]
        for j in range(count):
            members[i, j] = a + b * mean[i, j] + c * deviation[i, j] + d * relative[i, j]
            keys[i, j] = members[i, j] if present[i, j] else _MISSING_KEY
            share[j] += present[i, j]
    for j in range(count):
        share[j] = 1 / share[j]
    rank = _ranks(keys)

    loss = 0.0
    gradient.fill(0.0)
    for i in range(size):
        by_a = by_b = by_c = by_d = 0.0
        for j in range(count):
            error = max(members[i, j], 0.0) - obs[j]
            weight = (
                present[i, j] * share[j] * ((2.0 if error > 0 else 0.0) - (2 * rank[i, j] + 1) * share[j])
            )
            loss += weight * error
            weight = weight if members[i, j] > 0 else 0.0
            by_a += weight
            by_b += weight * mean[i, j]
            by_c += weight * deviation[i, j]
            by_d += weight * relative[i, j]
        gradient[0] += by_a / count
        gradient[1 + group[i]] += by_b / count
        gradient[half] += by_c / count
        gradient[half + 1 + group[i]] += by_d / count
    return float(loss / count)


@kernel(fastmath=True)
def _ranks(keys: Singles) -> Singles:
    """Rank each column from 0, with ties in order. Comparing all pairs vectorises; sorting does not."""
    size, count = keys.shape
    rank = np.zeros_like(keys)
    one, zero = np.float32(1), np.float32(0)
    for i in range(size):
        for other in range(i):
            for j in range(count):
                rank[i, j] += one if keys[other, j] <= keys[i, j] else zero
        for other in range(i + 1, size):
            for j in range(count):
                rank[i, j] += one if keys[other, j] < keys[i, j] else zero
    return rank


def _check(settings: MbmSettings, dataset: Dataset) -> None:
    if dataset.members % settings.groups or dataset.members < 2 * settings.groups:
        raise InputError(
            f"mbm.groups={settings.groups} does not split {dataset.members} members "
            "into equal groups of at least two."
        )


def _cost(settings: MbmSettings, cases: float, predictors: int) -> Cost:
    # With seasons, each case is in three windows and in the whole year.
    return Cost(5e-6 * cases * settings.groups * (4 if settings.seasonal else 1), 1000)


TRAINER = Trainer(
    cost=_cost,
    settings=MbmSettings,
    fit=fit,
    scope="stacked",
    min_cases=lambda settings: settings.min_cases,
    check=_check,
)
