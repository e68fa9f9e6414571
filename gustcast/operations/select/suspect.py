"""Doubt never lowers a probability, so a suspect forecast competes with the runs before it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gustcast.operations.select.runs import CurrentRun
from gustcast.store import StoredForecast
from gustcast.store.records import distributions
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.times import iso

_SINGLE_CASE = Notice(notices.SUSPECT_RUN, "It has only this one case at the station. Check its init_time.")


class Contest(NamedTuple):
    """The forecasts that compete for one station and time."""

    newest_first: list[StoredForecast]
    cause: Notice
    """Why the newest is suspect."""


def why_suspect(forecast: StoredForecast, current: CurrentRun) -> Notice | None:
    """Return the notice that makes a forecast suspect, or None if it is sound."""
    if forecast.fault:
        return next(notice for notice in forecast.notices() if notice.code == forecast.fault)
    return _SINGLE_CASE if forecast.init_time in current.single_case_runs else None


def candidates_until_sound(
    newest_first: Iterable[StoredForecast], current: CurrentRun
) -> list[StoredForecast]:
    """Return the forecasts up to and including the first sound one."""
    candidates = []
    for forecast in newest_first:
        candidates.append(forecast)
        if not why_suspect(forecast, current):
            break
    return candidates


def winners(contests: Sequence[Contest], thresholds: Sequence[float]) -> list[StoredForecast]:
    """Return each contest's forecast with the highest chance at the thresholds.

    If that is not the newest, it gains a notice that says why it answers.
    """
    if not contests:
        return []
    distribution = distributions([forecast for contest in contests for forecast in contest.newest_first])
    # The mean decides between equal chances, such as two of 0.
    heights = zip(distribution.survival(thresholds).sum(axis=1), distribution.mean(), strict=True)
    found = []
    for candidates, cause in contests:
        own = [next(heights) for _ in candidates]
        newest, winner = candidates[0], candidates[own.index(max(own))]
        if winner is not newest:
            reason = f"The run of {iso(newest.init_time)} gives no higher chance, and is suspect."
            winner = winner.with_notice(Notice(cause.code, f"{reason} {cause.message}"))
        found.append(winner)
    return found
