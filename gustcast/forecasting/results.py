"""What a forecaster returns."""

from dataclasses import dataclass

from gustcast.distributions import Distribution
from gustcast.errors import GustcastError
from gustcast.support.arrays import Ints
from gustcast.values.notices import Notice


@dataclass(frozen=True, slots=True, kw_only=True)
class Forecasts:
    """The answers to some cases. All but `errors` have one entry per answered case, in the cases' order."""

    rows: Ints
    """The row numbers of the cases that were answered. There may be fewer than were given."""
    distribution: Distribution
    methods: list[str]
    warnings: list[tuple[Notice, ...]]
    errors: dict[int, GustcastError]
    """By row, why each of the other cases was refused."""
