"""Reading the stored runs that the cases of one run are compared with."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gustcast.operations.ingest.climates import Climate, Climates
from gustcast.quality.runs import NOT_WEATHER, EarlierRuns
from gustcast.store import Connection
from gustcast.store.cases import RunCase, members_of_runs
from gustcast.store.records import LATEST, StoredCase, unpack_members
from gustcast.store.runs import runs_within
from gustcast.store.spans import extents
from gustcast.support.arrays import Bools, Floats
from gustcast.values.notices import CALLED_OFF, SUSPECT_RUN
from gustcast.values.times import DAY, HOUR

LOOK_BACK = 4 * DAY
"""An older run says too little about the weather to judge a new one by."""
RUNS_COMPARED = 3
"""A run is compared with this many before it, the last sound one and yesterday's. Each slows a post down."""
_NEARLY_THE_SAME_TIME = 3 * HOUR

_Run = tuple[int, dict[int, RunCase]]
"""The start of a run, and its cases at one station by valid time."""


class Comparison(NamedTuple):
    members: EarlierRuns
    called_off: Bools
    """Whether the last sound run had the notice `called_off` for each case's time."""
    overlap: bool
    """If the runs do not overlap, the start of this one is compared with the end of the one before."""


def earlier_runs(
    connection: Connection, cases: Sequence[StoredCase], climates: Climates
) -> Comparison | None:
    """Return what the runs before say of each case of one run, or None if there are none."""
    earlier = _last_runs(connection, cases)
    if not earlier:
        return None
    sound: dict[str, dict[int, bytes]] = defaultdict(dict)
    suspect: dict[tuple[str, int], bytes] = {}
    findings: dict[tuple[str, int], str | None] = {}
    for station, runs in earlier.items():
        for _, by_time in reversed(runs):
            for time, case in by_time.items():
                if case.fault is None:
                    sound[station][time] = case.ensemble
                    findings[station, time] = case.finding
                    suspect.pop((station, time), None)
                elif _may_be_right(case):
                    suspect[station, time] = case.ensemble
    same_time = [sound[case.station].get(case.valid_time, b"") for case in cases]
    overlap = any(same_time)
    members = EarlierRuns(
        sound=unpack_members(
            same_time if overlap else [_at_end(sound[case.station], case) for case in cases]
        ),
        suspect=unpack_members([suspect.get((case.station, case.valid_time), b"") for case in cases]),
        same_lead=[
            unpack_members(
                [_at_same_lead(earlier.get(case.station, [])[age : age + 1], case) for case in cases]
            )
            for age in range(max(map(len, earlier.values())))
        ],
        usual_ratio=np.array([climates.get(case.station, Climate()).usual_ratio or 1 for case in cases]),
    )
    called_off = np.array([findings.get((case.station, case.valid_time)) == CALLED_OFF for case in cases])
    return Comparison(members, called_off, overlap)


def next_run(connection: Connection, cases: Sequence[StoredCase]) -> Floats:
    """Return the next run's members for the time of each case, unless they show a fault of the feed."""
    start = cases[0].init_time
    later = runs_within(connection, {(case.station, start + 1, start + LOOK_BACK) for case in cases})
    # Short runs in between say nothing of the last hours, so the first that reaches them is preferred.
    ends = {span.station: span.last for span in extents((case.station, case.valid_time) for case in cases)}
    reaching = [run for run in later if run.init_time + run.horizon >= ends[run.station]]
    following = {run.station: run.init_time for run in reversed(reaching + later)}
    members = {
        (case.station, case.valid_time): case.ensemble
        for case in members_of_runs(connection, following.items())
        if _may_be_right(case)
    }
    return unpack_members([members.get((case.station, case.valid_time), b"") for case in cases])


def _may_be_right(case: RunCase) -> bool:
    return case.fault in (None, SUSPECT_RUN) and case.finding not in NOT_WEATHER


def _last_runs(connection: Connection, cases: Sequence[StoredCase]) -> dict[str, list[_Run]]:
    """Return the runs that each station's cases are compared with, newest first."""
    start, stations = cases[0].init_time, {case.station for case in cases}
    recent = runs_within(connection, [(name, start - LOOK_BACK, start - 1) for name in stations])
    chosen: set[tuple[str, int]] = set()
    for station, group in groupby(recent, key=attrgetter("station")):
        own = list(group)
        sound = [run for run in own if not run.suspect_cases]
        yesterday = [run for run in own if run.init_time == start - DAY]
        chosen.update((station, run.init_time) for run in own[-RUNS_COMPARED:] + sound[-1:] + yesterday)
    found = members_of_runs(connection, chosen)

    # Those runs may be short, or placeholders. Older ones then speak for the times that they leave open.
    covered = {(case.station, case.valid_time) for case in found if case.fault is None}
    open_times = {(case.station, case.valid_time) for case in cases} - covered
    first_open = {span.station: span.first for span in extents(open_times)}
    older = {run[:2] for run in recent if run.init_time + run.horizon >= first_open.get(run.station, LATEST)}
    found += members_of_runs(connection, older - chosen)

    runs: dict[tuple[str, int], dict[int, RunCase]] = defaultdict(dict)
    for case in found:
        runs[case.station, case.init_time][case.valid_time] = case
    earlier = defaultdict(list)
    for station, run_start in sorted(runs, reverse=True):
        earlier[station].append((run_start, runs[station, run_start]))
    return earlier


def _at_end(by_time: dict[int, bytes], case: StoredCase) -> bytes:
    end = max(by_time, default=case.valid_time)
    return by_time[end] if 0 < case.valid_time - end <= _NEARLY_THE_SAME_TIME else b""


def _at_same_lead(runs: list[_Run], case: StoredCase) -> bytes:
    for start, by_time in runs:
        if found := by_time.get(start + case.valid_time - case.init_time):
            return found.ensemble
    return b""
