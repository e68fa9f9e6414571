"""The codes of notices and problems. Each is spelt here and nowhere else."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notice:
    """A remark on a reply, under `warnings` in JSON. Clients act on the code; the message may change."""

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that an operator should look into. /status lists them."""

    code: str
    message: str
    stations: list[str]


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
CALLED_OFF = "called_off"
CONTRADICTED = "contradicted"
SUSPECT_ENSEMBLE = "suspect_ensemble"
SUSPECT_OBSERVATION = "suspect_observation"
SUSPECT_RUN = "suspect_run"

# The observations do not fit the period of a gust.
DAILY_OBSERVATION = "daily_observation"
PARTIAL_PERIOD = "partial_period"

# The case was not answered or stored as asked.
FALLBACK = "fallback"
NO_FORECAST = "no_forecast"
NOT_STORED = "not_stored"

# The post met an earlier withdrawal or confirmation.
OVERWRITTEN = "overwritten"
RESTORED = "restored"
WITHDRAWN = "withdrawn"

# Stored forecasts are outdated, incomplete or inconsistent.
ALREADY_EXCEEDED = "already_exceeded"
FAILED_WRITES = "failed_writes"
FUTURE_RUN = "future_run"
MISSING_HOURS = "missing_hours"
MISSING_RUN = "missing_run"
SHORT_HORIZON = "short_horizon"
SUPERSEDED = "superseded"
UNEVEN_MEMBERS = "uneven_members"
UNFORECAST_HOURS = "unforecast_hours"

# An area has too little to go by.
MISSING_STATIONS = "missing_stations"
PART_OF_AREA = "part_of_area"
TOO_FEW_STATIONS = "too_few_stations"
UNKNOWN_HEIGHT = "unknown_height"
UNKNOWN_PLACE = "unknown_place"

# Problems that /status lists, beside some of the above.
DRIFT = "drift"
OVERDUE_RUN = "overdue_run"
SILENT_STATION = "silent_station"
