"""Size limits. Each leaves room for a national archive: 8 million cases of 145 values in 22 lead times."""

from gustcast.errors import InputError

GB = 10**9

# The limits for one file, after decompression.
TEXT_BYTES = 64 * GB
R_BYTES = 2 * GB
WORKBOOK_BYTES = 1 * GB
JSON_BYTES = 200_000_000

EXPANSION = 200
ANY_EXPANSION_BYTES = 50_000_000
"""A compressed file may grow to this size, or to `EXPANSION` times its own. Real data grow 3 to 20 times."""

LINE_CHARACTERS = 1_000_000
COLUMNS = 5000
WORKBOOK_CELLS = 50_000_000
VALUES = 5_000_000_000
"""The most members and predictors in all files together."""
VALUES_IN_MEMORY = 500_000_000
"""The most values in one lead time, or in whatever else is read at once."""
LONG_TABLE_VALUES = 150_000_000


def check_size(what: str, size: int, limit: int, cure: str, unit: str = "values") -> None:
    if size > limit:
        raise InputError(f"{what} exceeds the limit of {limit:,} {unit}. {cure}")
