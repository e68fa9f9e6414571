"""Listing the scores that offline evaluations have logged."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from app.http.paging import paginate, read_cursor
from app.http.queries import Paging
from app.http.replies import Reply
from gustcast.store import Connection
from gustcast.store.evaluations import logged_evaluations

_ID_CURSOR: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=0, lt=2**31)])


def evaluation_page(connection: Connection, query: Paging) -> Reply:
    before = read_cursor(query.cursor, _ID_CURSOR)
    rows = logged_evaluations(connection, before=before, limit=query.limit + 1)
    page, cursor = paginate(rows, query.limit, lambda row: row["id"])
    return {"results": page, "next": cursor}
