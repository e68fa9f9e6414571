"""Updating forecasts with the errors that the latest observations show. docs/updating.md has the model."""

from gustcast.updating.bias import DEFAULT_SLOW_BIAS, MEMORY, DailyErrors
from gustcast.updating.conditioning import Corrections, ErrorModel, find_corrections, remaining_dependence
from gustcast.updating.history import RECENT, PastErrors, Targets
from gustcast.updating.reweighting import corrected

__all__ = [
    "DEFAULT_SLOW_BIAS",
    "MEMORY",
    "RECENT",
    "Corrections",
    "DailyErrors",
    "ErrorModel",
    "PastErrors",
    "Targets",
    "corrected",
    "find_corrections",
    "remaining_dependence",
]
