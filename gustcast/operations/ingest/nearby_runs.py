"""Reading the stored runs that the cases of one run are compared with."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gustcast.quality.runs import NOT_WEATHER, EarlierRuns
from gustcast.store import Connection
from gustcast.store.cases import RunCase, members_of_runs
from gustcast.store.records import StoredCase, unpack_members
from gustcast.store.runs import runs_within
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


def earlier_runs(connection: Connection, cases: Sequence[StoredCase]) -> Comparison | None:
    """Return what the runs before say of each case of one run, or None if there are none."""
    earlier = _last_runs(connection, {case.station for case in cases}, cases[0].init_time)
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
    )
    called_off = np.array([findings.get((case.station, case.valid_time)) == CALLED_OFF for case in cases])
    return Comparison(members, called_off, overlap)


def next_run(connection: Connection, cases: Sequence[StoredCase]) -> Floats:
    """Return the next run's members for the time of each case, unless they show a fault of the feed."""
    start = cases[0].init_time
    later = runs_within(connection, {(case.station, start + 1, start + LOOK_BACK) for case in cases})
    following = {run.station: run.init_time for run in reversed(later)}
    members = {
        (case.station, case.valid_time): case.ensemble
        for case in members_of_runs(connection, following.items())
        if _may_be_right(case)
    }
    return unpack_members([members.get((case.station, case.valid_time), b"") for case in cases])


def _may_be_right(case: RunCase) -> bool:
    return case.fault in (None, SUSPECT_RUN) and case.finding not in NOT_WEATHER


def _last_runs(connection: Connection, stations: set[str], init_time: int) -> dict[str, list[_Run]]:
    """Return each station's last runs, its last sound one and that of a day before, newest first."""
    recent = defaultdict(list)
    for run in runs_within(connection, [(name, init_time - LOOK_BACK, init_time - 1) for name in stations]):
        recent[run.station].append(run)
    chosen: dict[tuple[str, int], dict[int, RunCase]] = {}
    for station, own in recent.items():
        sound = [run for run in own if not run.suspect_cases]
        yesterday = [run for run in own if run.init_time == init_time - DAY]
        chosen |= {(station, run.init_time): {} for run in own[-RUNS_COMPARED:] + sound[-1:] + yesterday}
    for case in members_of_runs(connection, chosen):
        chosen[case.station, case.init_time][case.valid_time] = case
    earlier = defaultdict(list)
    for station, start in sorted(chosen, reverse=True):
        earlier[station].append((start, chosen[station, start]))
    return earlier


def _at_end(by_time: dict[int, bytes], case: StoredCase) -> bytes:
    end = max(by_time, default=case.valid_time)
    return by_time[end] if 0 < case.valid_time - end <= _NEARLY_THE_SAME_TIME else b""


def _at_same_lead(runs: list[_Run], case: StoredCase) -> bytes:
    for start, by_time in runs:
        if found := by_time.get(start + case.valid_time - case.init_time):
            return found.ensemble
    return b""
