"""Taking back runs and observations. Their rows are kept and marked.

Posting them again restores them. After a permanent withdrawal, that takes other values or a confirmation.
"""

from collections.abc import Sequence

from gustcast.operations.ingest.climates import Climates
from gustcast.operations.ingest.observation_checks import check_observations_near_forecasts
from gustcast.operations.ingest.run_checks import judge_runs, runs_after, runs_before
from gustcast.operations.verify.scoring import rescore
from gustcast.store import Connection, Selection, tables
from gustcast.store.cases import stations_with_runs
from gustcast.store.runs import count_cases, reset_newest_runs, runs_at
from gustcast.store.spans import Span, extents
from gustcast.store.writes import change_selected, delete_scores, make_permanent
from gustcast.values.limits import MAX_LEAD_TIME
from gustcast.values.times import HOUR


def withdraw_run(
    connection: Connection,
    init_time: int,
    stations: Sequence[str] | None,
    climates: Climates,
    *,
    permanent: bool = False,
) -> int:
    """Withdraw a run at these stations, or at all, and delete its scores. Return how many cases it had."""
    sizes = {run.station: run.cases for run in runs_at(connection, init_time, stations)}
    names, end = list(sizes), init_time + MAX_LEAD_TIME * HOUR
    run = Selection(stations=names, init_time=init_time, start=init_time, end=end)
    change_selected(connection, tables.forecasts, run, withdrawn=True)
    times = change_selected(connection, tables.cases, run, withdrawn=True, confirmed=False)
    if permanent:
        anywhere = stations_with_runs(connection) if stations is None else stations
        make_permanent(connection, tables.cases, Selection(stations=anywhere, init_time=init_time))
    delete_scores(connection, run)
    gone = [(station, init_time) for station in names]
    count_cases(connection, gone)
    reset_newest_runs(connection, names)
    judge_runs(connection, runs_before(connection, extents(gone)) | runs_after(connection, gone), climates)
    rechecked = check_observations_near_forecasts(connection, times, climates)
    rescore(connection, [row.station_time for row in rechecked])
    return sum(sizes.values())


def withdraw_observations(
    connection: Connection,
    stations: Sequence[str],
    start: int,
    end: int,
    climates: Climates,
    *,
    permanent: bool = False,
) -> int:
    """Withdraw these stations' observations from `start` to `end`, score without them, and count them."""
    selection = Selection(stations=stations, start=start, end=end)
    withdrawn = change_selected(connection, tables.observations, selection, withdrawn=True, confirmed=False)
    if permanent:
        make_permanent(connection, tables.observations, selection)
    rescore(connection, withdrawn)
    # These observations may have cleared a run. Only the newest runs still answer.
    latest = [Span(station, last, last) for station, _, last in extents(withdrawn)]
    judge_runs(connection, runs_before(connection, latest), climates)
    return len(withdrawn)
