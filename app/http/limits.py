"""The most that one request may hold or ask for."""

BODY_BYTES = 2**20
BULK_BODY_BYTES = 64 * 2**20
"""This larger limit is for a batch, and for observations."""

BATCH_CASES = 20_000
OBSERVATIONS = 100_000
MEMBERS = 1_000
PREDICTORS = 2_000
LIST_LENGTH = 1_000
"""This limits the quantiles, thresholds and CDF points, and the stations in a filter."""
REPLY_POINTS = 1_000_000
"""This limits the forecasts times their quantiles, thresholds and CDF points."""

PAGE_ROWS = 10_000
VERIFICATION_GROUPS = 20_000
WINDOW_FORECASTS = 250_000
"""This limits the stations times the valid times of a window that has a start."""
