"""One run's calibrated members at a station, hour by hour."""

from dataclasses import dataclass, replace

import numpy as np

from gustcast.dependence import couple_members
from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.coverage import Coverage, coverage
from gustcast.operations.select import BestForecasts, current_runs
from gustcast.store import Connection, Selection, StoredForecast
from gustcast.store.reads import forecast_history
from gustcast.store.records import EARLIEST, HistoryPosition, distributions, unpack_members
from gustcast.support.arrays import Floats
from gustcast.values.notices import UNEVEN_MEMBERS, Notice

_UNEVEN_MEMBERS = Notice(
    UNEVEN_MEMBERS,
    "The hours were posted with different numbers of members, which are matched by position. "
    "Send null for a missing member, so that the others keep their places.",
)


@dataclass(frozen=True, kw_only=True)
class Trajectories:
    forecasts: list[StoredForecast]
    members: Floats
    """A row for each member and a column for each forecast, with NaN where the member was missing."""
    coverage: Coverage
    notices: list[Notice]


def trajectories(
    connection: Connection, forecaster: Forecaster, selection: Selection, *, stale_before: int
) -> Trajectories | None:
    """Return the selected run of one station, by default its current one, or None if there is no such run."""
    forecasts = _run(connection, forecaster, selection)
    if not forecasts:
        return None
    posted = [forecast.ensemble for forecast in forecasts]
    start, end = forecasts[0].valid_time, forecasts[-1].valid_time
    covered = coverage(forecasts, start, end, forecaster.version.manifest, stale_before=stale_before)
    uneven = len(set(map(len, posted))) > 1
    return Trajectories(
        forecasts=forecasts,
        members=np.transpose(couple_members(distributions(forecasts), unpack_members(posted))),
        coverage=covered,
        notices=[*covered.notices, _UNEVEN_MEMBERS] if uneven else covered.notices,
    )


def _run(connection: Connection, forecaster: Forecaster, selection: Selection) -> list[StoredForecast]:
    later = None
    if selection.init_time is None:
        for current in current_runs(connection, selection.stations).values():
            # The history has the newest run first, so this skips fragments and runs that have not begun.
            later = HistoryPosition(current.init_time, EARLIEST, "")
    newest = forecast_history(connection, selection, after=later, limit=1)
    if not newest:
        return []
    run = replace(selection, init_time=newest[0].init_time)
    return list(BestForecasts(connection, forecaster, run, current=False))
