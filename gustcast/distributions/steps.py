"""Row-wise sums and searches, for the shapes that are a list of probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from gustcast.distributions.base import as_grid
from gustcast.support.arrays import Floats, Ints

_SUM_TOLERANCE = 1e-13


def normalised(weights: ArrayLike) -> Floats:
    """Scale each row to a sum of 1. Raises ValueError for weights that do not allow it."""
    mass = as_grid(weights)
    total = mass.sum(axis=1, keepdims=True)
    if not (np.isfinite(total).all() and (total > 0).all() and (mass >= 0).all()):
        raise ValueError("Weights must be finite, not negative and not all zero.")
    # Dividing a second time would change the last digits of a distribution that is read back.
    return mass / np.where(np.abs(total - 1) < _SUM_TOLERANCE, 1, total)


def running_total(weights: Floats) -> Floats:
    """Return the k + 1 cumulative sums of k weights along the last axis, from exactly 0 to exactly 1."""
    total = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1))
    np.cumsum(weights, axis=-1, out=total[..., 1:])
    return total / total[..., -1:]


def remaining_total(weights: Floats) -> Floats:
    """Return one minus `running_total`, summed from the top so that a small tail keeps its digits."""
    return running_total(weights[:, ::-1])[:, ::-1]


def pick(table: Floats, columns: Ints) -> Floats:
    """Take from each row of an (n, k) `table` the entries that its row of the (n, j) `columns` names."""
    return table[np.arange(len(table))[:, None], columns]


def count_below(ascending: Floats, limits: Floats, *, inclusive: bool) -> Ints:
    """Count the entries of each row that lie below each of its limits: a row-wise `searchsorted`."""
    limits = np.broadcast_to(limits, (len(ascending), limits.shape[1]))
    counts = np.empty(limits.shape, dtype=np.intp)
    # Both branches give the same counts. The second is faster for many short rows with few limits.
    if len(ascending) <= limits.shape[1] or limits.shape[1] >= 8 or ascending.shape[1] > 256:
        for row, entries in enumerate(ascending):
            counts[row] = entries.searchsorted(limits[row], side="right" if inclusive else "left")
    else:
        compare = np.less_equal if inclusive else np.less
        for column in range(limits.shape[1]):
            counts[:, column] = compare(ascending, limits[:, column, None]).sum(axis=1)
    return counts
