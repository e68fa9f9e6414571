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
    """Which cases were answered."""
    distribution: Distribution
    methods: list[str]
    warnings: list[tuple[Notice, ...]]
    errors: dict[int, GustcastError]
    """Why each other case was not, by its row."""
