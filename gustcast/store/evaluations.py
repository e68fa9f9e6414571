"""The log of offline evaluations."""

import json
import math
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from sqlalchemy import Connection, insert, select

from gustcast.store import Database
from gustcast.store.tables import evaluations
from gustcast.values.times import iso, now


def log_evaluation(
    database: str,
    *,
    model_version: str,
    source: str,
    synthetic: bool,
    methods: Mapping[str, Mapping[str, float | None]],
) -> None:
    """Add the scores of one `gustcast evaluate`. `source` names the data that were scored."""
    finite = {
        method: {name: None if x is None or not math.isfinite(x) else x for name, x in scores.items()}
        for method, scores in methods.items()
    }
    row = insert(evaluations).values(
        created=now(),
        model_version=model_version,
        source=source.encode(errors="backslashreplace").decode(),  # A file name need not be UTF-8.
        synthetic=synthetic,
        methods=json.dumps(finite, default=float),
    )
    with closing(Database(database)) as opened, opened.writing() as connection:
        connection.execute(row)


def logged_evaluations(connection: Connection, *, before: int | None, limit: int) -> list[dict[str, Any]]:
    """Return the evaluations with an id below `before`, newest first."""
    query = select(evaluations).order_by(evaluations.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(evaluations.c.id < before)
    return [
        {**row, "created": iso(row["created"]), "methods": json.loads(row["methods"])}
        for row in connection.execute(query).mappings()
    ]
