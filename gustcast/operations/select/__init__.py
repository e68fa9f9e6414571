"""Choosing which of the stored forecasts answers for each station and valid time."""

from gustcast.operations.select.best import BestForecasts
from gustcast.operations.select.runs import current_runs

__all__ = ["BestForecasts", "current_runs"]
