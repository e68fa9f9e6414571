"""Forecasts, observations and scores in SQLite or PostgreSQL. All SQL is here, and no check of the data."""

from sqlalchemy import Connection

from gustcast.store.database import Database, DatabaseDownError
from gustcast.store.records import Selection, StoredForecast, StoredObservation

__all__ = ["Connection", "Database", "DatabaseDownError", "Selection", "StoredForecast", "StoredObservation"]
