"""The most that one request may hold or ask for."""

BODY_BYTES = 2**20
BULK_BODY_BYTES = 64 * 2**20
"""For a batch, and for observations."""

BATCH_CASES = 20_000
OBSERVATIONS = 100_000
MEMBERS = 1_000
PREDICTORS = 2_000
LIST_LENGTH = 1_000
"""Quantiles, thresholds, CDF points, or stations in a filter."""
REPLY_POINTS = 1_000_000
"""Forecasts times their quantiles, thresholds and CDF points."""

PAGE_ROWS = 10_000
VERIFICATION_GROUPS = 20_000
HOURS_LISTED = 384
"""How many missing hours a reply lists."""
