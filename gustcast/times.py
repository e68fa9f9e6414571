"""Inside the service and its database, a time is whole seconds since 1970 in UTC."""

import math
import re
import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache

HOUR = 3600
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_YEAR, _LAST_YEAR = 1900, 2999

# Python takes any character after the date for the T, and any fraction for one of a second. It would read
# 2016020812000 as 20:00, the offset in 2016-02-08+01:00 as the time, and 2016-02-08T06.30 as 06:00.
_MISREAD = re.compile(r"(\d{4}-\d\d-\d\d|\d{8})([^T _]|.\d\d(:?\d\d)?[.,])")
# In a query string, a plus sign that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(T[\d:.]+) (\d\d:?\d\d)$")


def now() -> int:
    return int(time.time())


def parse_time(text: object) -> int:
    """An ISO 8601 time, which is UTC unless it has an offset. Raises ValueError."""
    # A number is refused, because 2016020800 is both a usual name for a run and a Unix time in 2033.
    if isinstance(text, str) and len(text) < 50 and (seconds := _parse(text)) is not None:
        return seconds
    raise ValueError(
        f"Expected an ISO 8601 time from {_FIRST_YEAR} to {_LAST_YEAR}, such as 2016-02-08T00:00:00Z"
    )


@lru_cache(maxsize=4096)
def iso(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%SZ")


@lru_cache(maxsize=4096)
def _parse(text: str) -> int | None:
    try:
        moment = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+\2", text.upper()))
    except ValueError:
        return None
    if not _FIRST_YEAR <= moment.year <= _LAST_YEAR or _MISREAD.match(text.upper()):
        return None
    return math.floor(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
