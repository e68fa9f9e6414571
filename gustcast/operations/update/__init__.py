"""Updating stored forecasts with the stored observations. What is stored does not change."""

from gustcast.operations.update.losses import LostObservations
from gustcast.operations.update.updater import Evidence, Updater, Updates

__all__ = ["Evidence", "LostObservations", "Updater", "Updates"]
