"""Forecasts, observations and scores in SQLite or PostgreSQL."""

from gustcast.store.database import Database, DatabaseDownError
from gustcast.store.records import Selection, StoredForecast, StoredObservation

__all__ = ["Database", "DatabaseDownError", "Selection", "StoredForecast", "StoredObservation"]
