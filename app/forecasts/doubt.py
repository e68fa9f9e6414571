"""Doubt never lowers a probability: a suspect forecast competes with the runs before it."""

from collections.abc import Collection, Iterable, Sequence

from gustcast.store import StoredForecast
from gustcast.store.records import distributions
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.times import iso

_STRAY = Notice(notices.SUSPECT_RUN, "It has only this one case at the station. Check its init_time.")


def doubt_of(forecast: StoredForecast, strays: Collection[int]) -> Notice | None:
    """Why a forecast is in doubt. `strays` are the starts of its station's runs that have a single case."""
    if forecast.fault:
        return next(Notice(**each) for each in forecast.notices() if each["code"] == forecast.fault)
    return _STRAY if forecast.init_time in strays else None


def down_to_sound(newest_first: Iterable[StoredForecast], strays: Collection[int]) -> list[StoredForecast]:
    """The forecasts that compete for a station and time: those in doubt, and the first that is not."""
    competing = []
    for forecast in newest_first:
        competing.append(forecast)
        if not doubt_of(forecast, strays):
            break
    return competing


def highest(
    contests: Sequence[tuple[list[StoredForecast], Notice]], thresholds: Sequence[float]
) -> list[StoredForecast]:
    """The forecast with the highest chance at the thresholds, in m/s, for each station and time.

    A contest has the competing forecasts, newest first, and the doubt about the newest. An earlier forecast
    that wins is told apart by that warning.
    """
    if not contests:
        return []
    distribution = distributions([forecast for competing, _ in contests for forecast in competing])
    # The mean decides between equal chances, such as two of 0.
    heights = zip(distribution.survival(thresholds).sum(axis=1), distribution.mean(), strict=True)
    winners = []
    for competing, doubt in contests:
        own = [next(heights) for _ in competing]
        newest, winner = competing[0], competing[own.index(max(own))]
        if winner is not newest:
            cause = f"The run of {iso(newest.init_time)} gives no higher chance, and is in doubt."
            winner = winner.with_notice(Notice(doubt.code, f"{cause} {doubt.message}"))
        winners.append(winner)
    return winners
