"""Which of a station's runs is its current one."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from gustcast.operations.clock import present
from gustcast.store import Connection
from gustcast.store.records import EARLIEST, LATEST, StoredRun
from gustcast.store.runs import runs_within, second_newest_runs
from gustcast.values.times import DAY

_LEAST_SHARE = 0.25
"""A run with a smaller share of a whole run's cases is a fragment. At some hours of the day, weather models
run only a quarter as far as at others."""
_MOST_CASES_OF_A_SHORT_RUN = 2
"""Where no run has more cases than this, a run with a single case is no fragment."""


class CurrentRun(NamedTuple):
    """A station's newest run that has begun and is not just a fragment."""

    init_time: int
    single_case_runs: list[int]
    """The start of each later run that has a single case, which may well be misdated."""
    newest: StoredRun
    """The newest run that is not one of those, even if it is a fragment."""
    earlier: list[StoredRun]
    """The runs of the last day or so before that one."""


def current_runs(connection: Connection, stations: Sequence[str] | None = None) -> dict[str, CurrentRun]:
    """Return the current run of these stations, or of all. Where none has begun, it is the first to begin."""
    # Two runs and the day before them show how many cases a whole run has.
    spans = [
        (station, EARLIEST if start is None else start - DAY, LATEST)
        for station, start in second_newest_runs(connection, stations, until=present()).items()
    ]
    by_station = groupby(runs_within(connection, spans), key=lambda run: run.station)
    return {station: _current(list(own)) for station, own in by_station}


def _current(oldest_first: list[StoredRun]) -> CurrentRun:
    latest = present()
    sizes = {run.init_time: run.cases for run in oldest_first if run.init_time <= latest}
    current, largest = oldest_first[0].init_time, 0
    for init_time, size in sizes.items():
        if size >= _LEAST_SHARE * largest and (size > 1 or largest <= _MOST_CASES_OF_A_SHORT_RUN):
            current = init_time
        largest = max(largest, size)
    single = [start for start, size in sizes.items() if start > current and size == 1]
    *earlier, newest = (
        run for run in oldest_first if run.init_time <= max(latest, current) and run.init_time not in single
    )
    return CurrentRun(current, single, newest, earlier)
