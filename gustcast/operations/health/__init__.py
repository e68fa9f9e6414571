"""What an operator should look into: drift, late feeds and suspect input."""

from gustcast.operations.health.drift import drift_problems
from gustcast.operations.health.feeds import feed_problems
from gustcast.store import Connection
from gustcast.values.notices import Problem


def find_problems(connection: Connection, *, now: int, stale_after: int) -> list[Problem]:
    """Return all problems at the time `now`. A run is overdue after `stale_after` seconds."""
    return [*drift_problems(connection), *feed_problems(connection, now=now, stale_after=stale_after)]
