"""What an operator should look into: drift, late feeds and suspect input."""

from collections.abc import Sequence

from gustcast.operations.health.drift import drift_problems
from gustcast.operations.health.feeds import feed_problems, write_problems
from gustcast.store import Connection
from gustcast.store.failed_writes import FailedWrite
from gustcast.values.notices import Problem


def find_problems(
    connection: Connection, *, now: int, stale_after: int, unrecorded: Sequence[FailedWrite] | None = None
) -> list[Problem]:
    """Return all problems at the time `now`. A run is overdue after `stale_after` seconds.

    While the database takes no writes, `unrecorded` has the failures that it has not been told of.
    """
    return [
        *write_problems(connection, since=now - stale_after, unrecorded=unrecorded),
        *drift_problems(connection),
        *feed_problems(connection, now=now, stale_after=stale_after),
    ]
