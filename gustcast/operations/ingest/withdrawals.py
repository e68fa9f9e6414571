"""Taking back runs and observations. Their rows are kept and marked, and posting them again restores them."""

from collections.abc import Sequence

from gustcast.operations.ingest.observation_checks import Climates, check_observations_near_forecasts
from gustcast.operations.verify.scoring import rescore
from gustcast.store import Connection, Selection, tables
from gustcast.store.runs import count_cases, reset_newest_runs, run_sizes
from gustcast.store.writes import change_selected, delete_scores
from gustcast.values.limits import MAX_LEAD_TIME
from gustcast.values.times import HOUR


def withdraw_run(
    connection: Connection, init_time: int, stations: Sequence[str] | None, climates: Climates
) -> int:
    """Withdraw a run at these stations, or at all, and delete its scores. Return how many cases it had."""
    sizes = run_sizes(connection, init_time, stations)
    names, end = list(sizes), init_time + MAX_LEAD_TIME * HOUR
    run = Selection(stations=names, init_time=init_time, start=init_time, end=end)
    change_selected(connection, tables.forecasts, run, withdrawn=True)
    times = change_selected(connection, tables.cases, run, withdrawn=True)
    delete_scores(connection, run)
    count_cases(connection, [(station, init_time) for station in names])
    reset_newest_runs(connection, names)
    rechecked = check_observations_near_forecasts(connection, times, climates)
    rescore(connection, [row.station_time for row in rechecked])
    return sum(sizes.values())


def withdraw_observations(connection: Connection, stations: Sequence[str], start: int, end: int) -> int:
    """Withdraw these stations' observations from `start` to `end`, score without them, and count them."""
    selection = Selection(stations=stations, start=start, end=end)
    withdrawn = change_selected(connection, tables.observations, selection, withdrawn=True, confirmed=False)
    rescore(connection, withdrawn)
    return len(withdrawn)
