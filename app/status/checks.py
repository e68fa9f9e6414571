"""Running all checks, for /status and for the metrics."""

import asyncio
from functools import partial

from app.runtime.service import Service
from app.status.schemas import PROBLEM_CODES
from gustcast.operations.health import find_problems
from gustcast.store import DatabaseDownError
from gustcast.values import notices
from gustcast.values.times import HOUR, now

_SCRAPE_SECONDS = 5
"""Prometheus gives a scrape 10 s by default, and the other metrics must get through."""


async def current_problems(service: Service) -> list[notices.Problem]:
    stale_after = round(service.settings.stale_after_hours * HOUR)
    writes = service.storage.write_health
    unrecorded = writes.unrecorded if writes.failing() else None
    return await service.storage.read_long(
        partial(find_problems, now=now(), stale_after=stale_after, unrecorded=unrecorded)
    )


async def stations_by_problem(service: Service) -> dict[str, int]:
    """Return how many stations have each problem, or nothing if the database does not answer soon."""
    try:
        async with asyncio.timeout(_SCRAPE_SECONDS):
            problems = await current_problems(service)
    except (TimeoutError, DatabaseDownError):
        return {}
    return {
        code: len({station for problem in problems if problem.code == code for station in problem.stations})
        for code in PROBLEM_CODES
    }
