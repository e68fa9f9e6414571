"""IDR: the mean of the tightest bounds that the training cases below and above an ensemble put on its CDF.

docs/methods/idr-qrf.md describes the arrays. Sets of training cases are Python integers here, a bit a case.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gustcast.cases import Cases
from gustcast.distributions import WeightedPoints
from gustcast.methods.features import sorted_members
from gustcast.methods.packing import join_ranges
from gustcast.registry import Model
from gustcast.support.arrays import Bools, Floats, Ints

LONGEST_STRIDE = 255
"""The most that a byte holds. A stride of 0 skips this many steps without taking one."""


def ordered_members(ensemble: Floats, size: int) -> NDArray[np.float32]:
    """Sort the members in single precision, so that rounding in a change of units does not break ties."""
    return sorted_members(ensemble, size).astype(np.float32)


def predict(model: Model, cases: Cases) -> WeightedPoints:
    members = model["members"]
    subsamples = [_as_set(row) for row in model["subsamples"]]
    incomparable = cache(lambda case: _as_set(model["incomparable"][case]))
    cdf = np.empty((len(cases), len(model["values"])))
    for row, ensemble in enumerate(ordered_members(cases.ensemble, len(members))[:, :, None]):
        below = _nearest((members <= ensemble).all(axis=0), subsamples, incomparable, highest=True)
        above = _nearest((members >= ensemble).all(axis=0), subsamples, incomparable, highest=False)
        cdf[row] = _mean_cdf(model, below, above)
    return WeightedPoints(model["values"], np.diff(cdf, axis=1, prepend=0))


def _as_set(packed: NDArray[np.uint8]) -> int:
    return int.from_bytes(packed.tobytes(), "little")


def _nearest(
    side: Bools, subsamples: list[int], incomparable: Callable[[int], int], *, highest: bool
) -> Ints:
    """Return the curves of each subsample's highest or lowest cases on one `side`, which bound most tightly.

    Cases are stored in ascending order, so the last of a set has none above it, and the first none below.
    """
    candidates = _as_set(np.packbits(side, bitorder="little"))
    curves = []
    for first_curve, subsample in zip(
        range(0, len(subsamples) * len(side), len(side)), subsamples, strict=True
    ):
        left = candidates & subsample
        while left:
            case = (left if highest else left & -left).bit_length() - 1
            curves.append(first_curve + case)
            left &= incomparable(case)
    return np.array(curves, dtype=np.intp)


def _mean_cdf(model: Model, below: Ints, above: Ints) -> Floats:
    subsamples, count = len(model["subsamples"]), len(model["rank"])
    has_upper, has_lower = (np.bincount(side // count, minlength=subsamples) > 0 for side in (below, above))
    # Summed row by row, unlike a matrix product, so that rounding cannot make the CDF fall.
    total: Floats = (_upper_bounds(model, below) * (has_upper * (1 - has_lower / 2))[:, None]).sum(axis=0)
    total += (_lower_bounds(model, above) * (1 - has_upper / 2)[:, None]).sum(axis=0)
    for packed in model["subsamples"][~(has_upper | has_lower)]:
        ranks = model["rank"][np.unpackbits(packed, count=count, bitorder="little").view(bool)]
        total += np.cumsum(np.bincount(ranks, minlength=len(total))) / len(ranks)
    return total / subsamples


def _lower_bounds(model: Model, curves: Ints) -> Floats:
    """Return the pointwise maximum of each subsample's curves, as (subsamples, values)."""
    cells, probabilities = _steps(model, curves)
    table = np.zeros((len(model["subsamples"]), len(model["values"])))
    np.maximum.at(table.ravel(), cells, probabilities)
    return np.maximum.accumulate(table, axis=1, out=table)


def _upper_bounds(model: Model, curves: Ints) -> Floats:
    """Return the pointwise minimum of each subsample's curves, as (subsamples, values)."""
    cells, probabilities = _steps(model, curves)
    # Take each curve's value just before each step. Every curve ends at 1, and the next one starts at 0.
    before = np.roll(probabilities, 1)
    before[before == 1] = 0
    table = np.ones((len(model["subsamples"]), len(model["values"])))
    np.minimum.at(table.ravel(), cells, before)
    table[:, :-1] = np.minimum.accumulate(table[:, :0:-1], axis=1)[:, ::-1]
    table[:, -1] = 1
    return table


def _steps(model: Model, curves: Ints) -> tuple[Ints, Floats]:
    """Decode the steps of `curves`. Return their flat cells in a (subsamples, values) table, and heights."""
    subsample = curves // len(model["rank"])
    start = model["stride_start"][curves].astype(np.intp)
    length = model["stride_start"][curves + 1].astype(np.intp) - start
    strides = model["strides"].take(join_ranges(start, length))
    taken = strides > 0
    travelled = np.zeros(len(strides) + 1, dtype=np.intp)
    # Bytes wrap around: 0 becomes the longest stride.
    np.cumsum(strides - ~taken, out=travelled[1:])
    origin = model["step_start"][subsample].astype(np.intp) - 1 - travelled[np.cumsum(length) - length]
    steps = (travelled[1:] + np.repeat(origin, length))[taken]
    cells = np.repeat(subsample * len(model["values"]), length)[taken] + model["step_rank"].take(steps)
    # The dtype of an array from a file is only equal to NumPy's own, which makes `ufunc.at` 30 times slower.
    probabilities = model["probabilities"].astype(np.float64)
    return cells, probabilities.take(model["step_probability"].take(steps))
