"""A cursor is the sort key of a page's last row, so rows that arrive meanwhile shift nothing."""

import base64
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import Field, TypeAdapter
from pydantic_core import to_json

from app.http.errors import HttpError
from app.http.fields import Name

Key = TypeVar("Key")
Row = TypeVar("Row")

Seconds = Annotated[int, Field(gt=-(2**40), lt=2**40)]
STATION_TIME_CURSOR: TypeAdapter[tuple[str, int]] = TypeAdapter(tuple[Name, Seconds])


def read_cursor(cursor: str | None, key: TypeAdapter[Key]) -> Key | None:
    if not cursor:
        return None
    try:
        return key.validate_json(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        raise HttpError.invalid("cursor", "Pass the `next` of the page before, unchanged") from None


def paginate(rows: Sequence[Row], limit: int, key: Callable[[Row], Any]) -> tuple[Sequence[Row], str | None]:
    """Return the first `limit` rows and, if there are more, the cursor that leads to those."""
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], base64.urlsafe_b64encode(to_json(key(rows[limit - 1]))).decode().rstrip("=")
