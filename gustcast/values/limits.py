"""What a case may hold, wherever it comes from. Speeds have their limit in `units`, and years in `times`."""

MAX_LEAD_TIME = 2400
"""In hours. It exceeds any ensemble's range, yet catches a lead time of one hour given in seconds."""
MAX_GUST_PERIOD = 24
"""In hours."""
MAX_SOURCE_LENGTH = 100
MAX_STATION_LENGTH = 200
