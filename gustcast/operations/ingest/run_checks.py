"""Marking posted forecasts whose run lies in the future, or does not fit the runs before it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gustcast.operations.clock import FUTURE_RUN, present
from gustcast.quality import check_run
from gustcast.store import Connection, tables
from gustcast.store.bulk import rows_at
from gustcast.store.records import StoredForecast, unpack_members
from gustcast.store.runs import runs_within
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.times import DAY, HOUR

_LOOK_BACK = 4 * DAY
_NEARLY_THE_SAME_TIME = 3 * HOUR

_Run = tuple[int, dict[int, tuple[bytes, str | None]]]
"""The start of a run, and for each of its valid times at one station, the members and their fault."""


def mark_future_runs(forecasts: Sequence[StoredForecast]) -> list[StoredForecast]:
    """The mark stays when the time comes: a run that arrived before it began was misdated."""
    latest = present()
    return [row.as_suspect(FUTURE_RUN) if row.init_time > latest else row for row in forecasts]


def mark_suspect_run(connection: Connection, forecasts: Sequence[StoredForecast]) -> list[StoredForecast]:
    """The forecasts of one run, with `suspect_run` where the stored runs before it put them in doubt."""
    marked = list(forecasts)
    positions = [at for at, row in enumerate(forecasts) if row.fault is None]
    rows = [forecasts[at] for at in positions]
    earlier = _earlier_runs(connection, {row.station for row in rows}, forecasts[0].init_time)
    if not earlier:
        return marked
    stations = np.array([row.station for row in rows])
    previous, overlapping = _previous_members(rows, earlier)
    findings = check_run(
        stations,
        unpack_members([row.ensemble for row in rows]),
        previous=unpack_members(previous),
        same_lead=[unpack_members([_at_same_lead(row, earlier, age) for row in rows]) for age in (0, 1)],
    )
    for finding in findings:
        # Between runs that do not overlap, a jump at one station is most likely a storm setting in or ending.
        if not overlapping and finding.kind != "repeated" and len(set(stations[finding.rows])) == 1:
            continue
        for at in finding.rows.tolist():
            marked[positions[at]] = rows[at].as_suspect(Notice(notices.SUSPECT_RUN, finding.message))
    return marked


def _earlier_runs(connection: Connection, stations: set[str], init_time: int) -> dict[str, list[_Run]]:
    """Each station's last two runs and its last sound one, newest first."""
    spans = [(station, init_time - _LOOK_BACK, init_time - 1) for station in stations]
    recent = defaultdict(list)
    for run in runs_within(connection, spans):
        recent[run.station].append(run)
    chosen: dict[tuple[str, int], dict[int, tuple[bytes, str | None]]] = {}
    for station, own in recent.items():
        sound = [run for run in own if not run.suspect_cases]
        chosen |= {(station, run.init_time): {} for run in own[-2:] + sound[-1:]}

    columns = ("station", "init_time", "valid_time", "ensemble", "fault")
    for station, start, valid_time, ensemble, fault in rows_at(
        connection, tables.cases, chosen, columns=columns
    ):
        chosen[station, start][valid_time] = ensemble, fault
    earlier = defaultdict(list)
    for station, start in sorted(chosen, reverse=True):
        earlier[station].append((start, chosen[station, start]))
    return earlier


def _previous_members(
    rows: Sequence[StoredForecast], earlier: dict[str, list[_Run]]
) -> tuple[list[bytes], bool]:
    """The last sound members for each row's station and valid time, or none; and whether the runs overlap."""
    sound = {
        station: {
            valid_time: ensemble
            for _, cases in reversed(runs)
            for valid_time, (ensemble, fault) in cases.items()
            if fault is None
        }
        for station, runs in earlier.items()
    }
    same = [sound.get(row.station, {}).get(row.valid_time, b"") for row in rows]
    if any(same):
        return same, True
    # Short runs may not overlap. Then the start of this one is compared with the end of the one before.
    ends = {station: max(cases.items()) for station, cases in sound.items() if cases}
    for at, row in enumerate(rows):
        if (end := ends.get(row.station)) and 0 < row.valid_time - end[0] <= _NEARLY_THE_SAME_TIME:
            same[at] = end[1]
    return same, False


def _at_same_lead(row: StoredForecast, earlier: dict[str, list[_Run]], age: int) -> bytes:
    """The members for the row's station and lead time in the last run (`age` 0) or the one before."""
    for start, cases in earlier.get(row.station, [])[age : age + 1]:
        if found := cases.get(start + row.valid_time - row.init_time):
            return found[0]
    return b""
