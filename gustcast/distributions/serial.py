"""Reading distributions back from their serial form."""

from collections.abc import Sequence

import numpy as np

from gustcast.distributions.base import Distribution, Shape
from gustcast.distributions.bernstein import Bernstein
from gustcast.distributions.combined import Part, combine
from gustcast.distributions.piecewise_uniform import PiecewiseUniform
from gustcast.distributions.truncated_logistic import TruncatedLogistic
from gustcast.distributions.weighted_points import Members, WeightedPoints
from gustcast.support.arrays import group_rows

_SHAPES: tuple[type[Shape], ...] = (TruncatedLogistic, WeightedPoints, Members, Bernstein, PiecewiseUniform)
SHAPES = {shape.kind: shape for shape in _SHAPES}


def unpack(packed: Sequence[tuple[str, bytes]]) -> Distribution:
    """Rebuild a batch from `packed`, the pairs of kind and bytes that `Distribution.pack` gives, in any mix.

    >>> unpack(Members([[19, 21]]).pack() + Bernstein([[20, 24]]).pack()).mean()
    array([20., 22.])
    """
    parts: list[Part] = []
    for (kind, _), rows in group_rows((kind, len(data)) for kind, data in packed).items():
        if kind not in SHAPES:
            raise ValueError(f"A distribution has the unknown kind {kind!r}. A later gustcast may read it.")
        numbers = np.frombuffer(b"".join(packed[row][1] for row in rows.tolist()), dtype="<f8")
        parts.append((rows, SHAPES[kind].from_numbers(numbers.reshape(len(rows), -1))))
    return combine(parts)
