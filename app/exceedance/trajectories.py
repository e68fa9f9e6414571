"""One run's calibrated members at a station, hour by hour."""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from app.exceedance.coverage import coverage
from app.exceedance.schemas import TrajectoryQuery
from app.forecasts.current import BestForecasts
from app.forecasts.descriptions import with_nulls
from app.http.problems import Problem
from app.http.replies import Reply
from gustcast.dependence import couple_members
from gustcast.forecasting import Forecaster
from gustcast.store import Selection, StoredForecast
from gustcast.store.reads import forecast_history
from gustcast.store.records import EARLIEST, HistoryPosition, distributions
from gustcast.store.runs import current_runs
from gustcast.values import notices
from gustcast.values.times import iso
from gustcast.values.units import METRES_PER_SECOND

_UNEVEN_MEMBERS = {
    "code": notices.UNEVEN_MEMBERS,
    "message": "The hours were posted with different numbers of members, which are matched by position. "
    "Send null for a missing member, so that the others keep their places.",
}


def trajectories(
    connection: Connection, forecaster: Forecaster, query: TrajectoryQuery, *, stale_before: int
) -> Reply:
    """Raises a 404 Problem if no such run is stored."""
    forecasts = _run(connection, forecaster, query)
    posted = [forecast.members() for forecast in forecasts]
    sizes = {len(members) for members in posted}
    ensemble = np.full((len(posted), max(sizes)), np.nan)
    for row, members in zip(ensemble, posted, strict=True):
        row[: len(members)] = members
    calibrated = couple_members(distributions(forecasts), ensemble) / METRES_PER_SECOND[query.units]
    start, end = forecasts[0].valid_time, forecasts[-1].valid_time
    reply = coverage(forecasts, start, end, forecaster.version.manifest, stale_before=stale_before)
    if len(sizes) > 1:
        reply["warnings"].append(_UNEVEN_MEMBERS)
    return reply | {
        "units": query.units,
        "valid_times": [iso(forecast.valid_time) for forecast in forecasts],
        "lead_times": [forecast.lead_time for forecast in forecasts],
        "gust_periods": [forecast.gust_period for forecast in forecasts],
        "methods": [forecast.method for forecast in forecasts],
        "members": [with_nulls(member) for member in calibrated.T],
    }


def _run(connection: Connection, forecaster: Forecaster, query: TrajectoryQuery) -> list[StoredForecast]:
    selection = Selection(stations=[query.station], method=query.method, init_time=query.init_time)
    later = None
    if query.init_time is None and (current := current_runs(connection, [query.station])):
        # The history has the newest run first, so this skips fragments and runs that have not begun.
        later = HistoryPosition(current[query.station].init_time, EARLIEST, "")
    for newest in forecast_history(connection, selection, after=later, limit=1):
        run = replace(selection, init_time=newest.init_time)
        if forecasts := list(BestForecasts(connection, forecaster, run, current=False)):
            return forecasts
    method = f" by {query.method}" if query.method else ""
    when = "" if query.init_time is None else f" from the run of {iso(query.init_time)}"
    raise Problem(
        404,
        f"Station {query.station!r} has no stored forecast{method}{when}. GET /forecast lists what it has.",
    )
