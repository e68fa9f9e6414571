"""What is asked of the stored forecasts."""

from dataclasses import dataclass

from gustcast.store import Selection


@dataclass(frozen=True, kw_only=True)
class Question:
    selection: Selection
    threshold: float
    stale_before: int
    """A run that started before this time is stale."""
    writes_fail: bool = False
    """Whether the database is failing just now, which it cannot say itself."""
    min_probability: float = 0
    updated: bool = False
    """Whether to update the forecasts with the observations."""
    as_of: int | None = None
    """Later observations are left out."""
