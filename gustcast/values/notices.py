"""The warnings that a forecast or an observation can carry. Every code is spelt here and nowhere else."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning about the input or the choice of method. Clients act on the code; the message may change."""

    code: str
    message: str


# The input differs from the training data.
ENSEMBLE_SIZE = "ensemble_size"
IMPUTED_PREDICTOR = "imputed_predictor"
MISSING_MEMBERS = "missing_members"
OTHER_GUST_PERIOD = "other_gust_period"
OUTSIDE_TRAINING_RANGE = "outside_training_range"
UNKNOWN_PREDICTOR = "unknown_predictor"
UNKNOWN_STATION = "unknown_station"
UNTRAINED_RUN_HOUR = "untrained_run_hour"

# The input looks faulty. The message names the cause.
SUSPECT_ENSEMBLE = "suspect_ensemble"
SUSPECT_OBSERVATION = "suspect_observation"
SUSPECT_RUN = "suspect_run"

# The reports do not fit the period of a gust.
DAILY_OBSERVATION = "daily_observation"
PARTIAL_PERIOD = "partial_period"

# The case was not answered or stored as asked.
FALLBACK = "fallback"
NO_FORECAST = "no_forecast"
NOT_STORED = "not_stored"

# Stored forecasts are outdated, incomplete or inconsistent.
ALREADY_EXCEEDED = "already_exceeded"
FUTURE_RUN = "future_run"
MISSING_HOURS = "missing_hours"
SUPERSEDED = "superseded"
UNEVEN_MEMBERS = "uneven_members"
UNFORECAST_HOURS = "unforecast_hours"

# Problems that /status reports, beside suspect input.
DRIFT = "drift"
OVERDUE_RUN = "overdue_run"
SILENT_STATION = "silent_station"
