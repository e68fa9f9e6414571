"""Keeping track of what failed posts have lost, until it is stored or a later run replaces it."""

from collections.abc import Iterable, Sequence

from gustcast.operations.clock import present
from gustcast.operations.select import current_runs
from gustcast.store import Connection, StoredForecast, StoredObservation, tables
from gustcast.store.bulk import SOUND, rows_at
from gustcast.store.failed_writes import (
    FailedWrite,
    delete_failures,
    delete_failures_before,
    failures_at,
    save_failures,
)
from gustcast.store.records import EARLIEST
from gustcast.values.notices import WITHDRAWN
from gustcast.values.times import DAY, now
from gustcast.values.units import SPEED_ROUNDING

_KEPT_FOR = 30 * DAY
"""What nobody has posted again by then is dropped, so that the table does not grow for ever."""


def as_failures(
    forecasts: Iterable[StoredForecast], observations: Iterable[StoredObservation]
) -> list[FailedWrite]:
    """Return what is lost if these are not stored, with the newest run last.

    Placeholders and misdated runs are no loss, and no later run would be sure to replace them.
    """
    failed_at, begun_by = now(), present()
    failures = [
        FailedWrite(row.station, "forecasts", row.valid_time, row.init_time, None, failed_at)
        for row in sorted(forecasts, key=lambda row: row.init_time)
        if row.init_time <= begun_by and not row.placeholder
    ]
    return failures + [
        FailedWrite(row.station, "observations", row.valid_time, row.valid_time, row.value, failed_at)
        for row in observations
    ]


def record_failures(connection: Connection, failures: Sequence[FailedWrite]) -> None:
    """Store the failures, except for runs that a later one has replaced, and observations that are stored.

    A failed resend of the current run counts as lost. Its members are not kept, so it may be a correction.
    """
    if failures:
        harmless = _replaced_runs(connection, failures) | _stored_observations(connection, failures)
        save_failures(connection, [each for each in failures if each not in harmless])
        delete_failures_before(connection, now() - _KEPT_FOR)


def forget_mended_failures(
    connection: Connection, forecasts: Sequence[StoredForecast], observations: Sequence[StoredObservation]
) -> None:
    """Forget the failures that are mended, now that these forecasts and observations are stored.

    The forecasts are those of the reply. One with the notice `withdrawn` was not stored, and mends nothing.
    """
    failures = failures_at(connection, ((row.station, "forecasts") for row in forecasts))
    failures += failures_at(connection, ((row.station, "observations") for row in observations))
    if failures:
        forecasts = [row for row in forecasts if not row.has_notice(WITHDRAWN)]
        stored = {(each.key, each.init_time) for each in as_failures(forecasts, observations)}
        posted_again = {each for each in failures if (each.key, each.init_time) in stored}
        delete_failures(connection, posted_again | _replaced_runs(connection, failures))


def _replaced_runs(connection: Connection, failures: Sequence[FailedWrite]) -> set[FailedWrite]:
    """Return the lost cases whose hour a later run soundly forecasts, or has left behind."""
    lost = [each for each in failures if each.kind == "forecasts"]
    if not lost:
        return set()
    found = rows_at(
        connection,
        tables.forecasts,
        [(each.station, each.valid_time) for each in lost],
        columns=["station", "valid_time"],
        where=SOUND,
        aggregates="max(t.init_time)",
    )
    freshest = {(station, valid_time): init_time for station, valid_time, init_time in found}
    current = current_runs(connection, list({each.station for each in lost}))
    starts = {station: run.init_time for station, run in current.items()}
    return {
        each
        for each in lost
        if freshest.get((each.station, each.valid_time), EARLIEST) > each.init_time
        or starts.get(each.station, EARLIEST) >= max(each.valid_time, each.init_time + 1)
    }


def _stored_observations(connection: Connection, failures: Sequence[FailedWrite]) -> set[FailedWrite]:
    """Return the failed observations that are stored with the same value."""
    lost = {(each.station, each.valid_time): each for each in failures if each.kind == "observations"}
    columns = ["station", "valid_time", "value"]
    found = rows_at(connection, tables.observations, lost, columns=columns, withdrawn_too=True)
    return {
        lost[station, time]
        for station, time, value in found
        if abs(value - lost[station, time].value) < SPEED_ROUNDING
    }
