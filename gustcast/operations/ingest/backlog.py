"""Checking what an earlier release stored, which it checked by other rules or not at all."""

from gustcast.operations.ingest.climates import Climates
from gustcast.operations.ingest.nearby_forecasts import with_forecasts
from gustcast.operations.ingest.nearby_runs import LOOK_BACK
from gustcast.operations.ingest.observation_checks import check_stored_observations
from gustcast.operations.ingest.run_checks import judge_runs, mark_placeholders, runs_before
from gustcast.operations.verify.scoring import rescore
from gustcast.store import Connection, StoredObservation, tables
from gustcast.store.bulk import upsert
from gustcast.store.runs import runs_at
from gustcast.store.spans import Span, rows_within
from gustcast.store.unchecked import take_unchecked


def check_backlog(connection: Connection, climates: Climates) -> bool:
    """Check one part, and return whether there was any. The latest days come first, as answers use them."""
    part = take_unchecked(connection, recent=LOOK_BACK)
    if part is None:
        return False
    if part.kind == "forecasts":
        stations = [run.station for run in runs_at(connection, part.first_time)]
        mark_placeholders(connection, part.first_time, stations)
        judge_runs(connection, [(name, part.first_time) for name in stations], climates)
        spans = [Span(name, part.first_time, part.last_time) for name in stations]
        judge_runs(connection, runs_before(connection, spans, suspect=True), climates)
    else:
        stored = rows_within(
            connection, tables.observations, [(part.station, part.first_time, part.last_time)]
        )
        rows = with_forecasts(connection, [StoredObservation(*row) for row in stored])
        upsert(connection, tables.observations, rows)
        changed = check_stored_observations(connection, [row.station_time for row in rows], climates)
        rescore(connection, [row.station_time for row in changed])
    return True
