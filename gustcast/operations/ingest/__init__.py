"""Storing and withdrawing runs and observations. Their checks and scores follow in the same transaction."""

from gustcast.operations.ingest.climates import Climates, station_climates
from gustcast.operations.ingest.posts import Ingested, Post, forecast_rows, ingest
from gustcast.operations.ingest.withdrawals import withdraw_observations, withdraw_run

__all__ = [
    "Climates",
    "Ingested",
    "Post",
    "forecast_rows",
    "ingest",
    "station_climates",
    "withdraw_observations",
    "withdraw_run",
]
