"""Running all checks, for /status and for the metrics."""

import asyncio

from sqlalchemy import Connection

from app.runtime.service import Service
from app.status.drift import drift_problems
from app.status.feeds import feed_problems
from app.status.schemas import PROBLEM_CODES, Status
from gustcast.store import DatabaseDownError
from gustcast.values.times import HOUR, now

_SCRAPE_SECONDS = 5
"""Prometheus gives a scrape 10 s by default, and the other metrics must get through."""


async def current_status(service: Service) -> Status:
    """Raises DatabaseDownError."""
    stale_after = round(service.settings.stale_after_hours * HOUR)

    def check(connection: Connection) -> Status:
        feeds = feed_problems(connection, now=now(), stale_after=stale_after)
        return Status(problems=[*drift_problems(connection), *feeds])

    return await service.storage.read_long(check)


async def stations_by_problem(service: Service) -> dict[str, int]:
    """How many stations have each problem. Empty if the database does not answer soon."""
    try:
        async with asyncio.timeout(_SCRAPE_SECONDS):
            problems = (await current_status(service)).problems
    except (TimeoutError, DatabaseDownError):
        return {}
    return {
        code: len({station for problem in problems if problem.code == code for station in problem.stations})
        for code in PROBLEM_CODES
    }
