"""Judging stored runs by the runs around them and by the observations.

A verdict depends only on what is stored, so a run is simply judged again whenever its evidence changes.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import attrgetter

import numpy as np

from gustcast.operations.ingest.climates import Climates
from gustcast.operations.ingest.nearby_runs import LOOK_BACK, RUNS_COMPARED, earlier_runs, next_run
from gustcast.operations.verify.observed import observed_in
from gustcast.quality import Finding, check_ensembles
from gustcast.quality.runs import EarlierRuns, called_off, check_run, is_borne_out, is_past_miss
from gustcast.store import Connection, StoredForecast, tables
from gustcast.store.bulk import SOUND, delete_at, rows_at, upsert
from gustcast.store.cases import cases_of_runs
from gustcast.store.records import CaseKey, StoredCase, StoredRun, unpack_members
from gustcast.store.runs import count_cases, runs_within
from gustcast.store.spans import Span, around
from gustcast.support.arrays import Floats, group_rows
from gustcast.values.notices import CALLED_OFF, SUSPECT_ENSEMBLE, SUSPECT_RUN, Notice

Verdicts = dict[CaseKey, Notice | None]
"""The new notice of each case whose verdict has changed, or None where it no longer has one."""
StationRun = tuple[str, int]
"""A station, and the start of a run."""

_RUNS_RECONSIDERED = 4
"""New data are held against only this many of a station's earlier runs."""
_MOST_RUNS = 100
"""Only this many runs are judged at a time, as a whole archive would hold up other writers."""


def judge_runs(connection: Connection, runs: Collection[StationRun], climates: Climates) -> Verdicts:
    """Judge the newest of these runs in time order. Where a verdict changes, the next runs are judged too."""
    newest = set(sorted({start for _, start in runs})[-_MOST_RUNS:])
    pending, verdicts = {(station, start) for station, start in runs if start in newest}, Verdicts()
    for _ in range(_MOST_RUNS):
        if not pending:
            break
        first = min(start for _, start in pending)
        same_run = {(station, start) for station, start in pending if start == first}
        changed = _judge_run(connection, same_run, climates)
        verdicts |= changed
        pending = (pending - same_run) | runs_after(connection, {(key.station, first) for key in changed})
    return verdicts


def runs_after(connection: Connection, runs: Collection[StationRun]) -> set[StationRun]:
    """Return the later runs that are compared with these: the next ones, and after short ones a long one."""
    stored, found = _by_station(connection, around(runs, 0, LOOK_BACK)), set[StationRun]()
    for station, start in runs:
        first = bisect_right(stored[station], start, key=attrgetter("init_time"))
        if later := [run for run in stored[station][first:] if run.init_time <= start + LOOK_BACK]:
            first_longest = max(later, key=attrgetter("horizon"))
            found.update(run[:2] for run in (*later[:RUNS_COMPARED], first_longest))
    return found


def runs_before(connection: Connection, times: Sequence[Span], *, suspect: bool = False) -> set[StationRun]:
    """Return the runs, or only the `suspect` ones, that data for these times can speak for or against."""
    spans = [Span(station, first - LOOK_BACK, last) for station, first, last in times]
    stored, found = _by_station(connection, spans, suspect=suspect), set[StationRun]()
    for station, first, _ in times:
        earlier = bisect_left(stored[station], first, key=attrgetter("init_time"))
        found.update(run[:2] for run in stored[station][max(earlier - _RUNS_RECONSIDERED, 0) :])
    return found


def runs_that_called_off(connection: Connection, runs: Collection[StationRun]) -> set[StationRun]:
    where, columns = f"t.finding = '{CALLED_OFF}'", ("station", "init_time")
    found = rows_at(connection, tables.cases, runs, columns=columns, where=where)
    return {(station, start) for station, start in found}


def _by_station(
    connection: Connection, spans: Collection[Span], *, suspect: bool = False
) -> dict[str, list[StoredRun]]:
    found = defaultdict(list)
    for run in runs_within(connection, spans, suspect=suspect):
        found[run.station].append(run)
    return found


def clear_marks(connection: Connection, keys: Collection[CaseKey]) -> None:
    """Clear the forecasts of these cases, where the case itself is sound."""
    found = rows_at(
        connection, tables.cases, [(key.station, key.init_time, key.valid_time) for key in keys], where=SOUND
    )
    cases = [StoredCase(*row) for row in found]
    _save_verdicts(connection, cases, dict.fromkeys(case.key for case in cases))


def mark_placeholders(connection: Connection, init_time: int, stations: Collection[str]) -> None:
    """Mark the cases of a run whose members are placeholders. A new forecast gets that mark as it is made."""
    stored = cases_of_runs(connection, [(station, init_time) for station in stations])
    if cases := [case for case in stored if case.fault is None and not case.confirmed]:
        _, messages = check_ensembles(_members(cases), np.array([case.lead_time for case in cases]))
        marked = [cases[at]._replace(fault=SUSPECT_ENSEMBLE) for at in messages]
        _save_verdicts(
            connection, marked, {cases[at].key: Notice(SUSPECT_ENSEMBLE, messages[at]) for at in messages}
        )


def with_verdict(forecast: StoredForecast, notice: Notice | None) -> StoredForecast:
    if forecast.fault == SUSPECT_RUN:
        forecast = forecast.without_notice(SUSPECT_RUN)._replace(fault=None)
    if forecast.has_notice(CALLED_OFF):
        forecast = forecast.without_notice(CALLED_OFF)
    if notice is None:
        return forecast
    return forecast.with_notice(notice) if notice.code == CALLED_OFF else forecast.as_suspect(notice)


def _judge_run(connection: Connection, run: Collection[StationRun], climates: Climates) -> Verdicts:
    """Judge one run at some stations, and store the verdicts that have changed."""
    cases = [case for case in cases_of_runs(connection, run) if case.fault in (None, SUSPECT_RUN)]
    findings = _findings(connection, cases, climates)
    changed, verdicts = [], Verdicts()
    for at, case in enumerate(cases):
        finding = None if case.confirmed else findings.get(at)
        kind = finding.kind if finding else None
        fault = None if kind in (None, CALLED_OFF) else SUSPECT_RUN
        if (case.fault, case.finding) != (fault, kind):
            changed.append(case._replace(fault=fault, finding=kind))
            verdicts[case.key] = Notice(fault or CALLED_OFF, finding.message) if finding else None
    _save_verdicts(connection, changed, verdicts)
    return verdicts


def _findings(connection: Connection, cases: Sequence[StoredCase], climates: Climates) -> dict[int, Finding]:
    """Return the finding of each of one run's cases that has one, by its position."""
    if not cases or (earlier := earlier_runs(connection, cases, climates)) is None:
        return {}
    station, members = np.array([case.station for case in cases]), _members(cases)
    valid_time = np.array([case.valid_time for case in cases])
    suspect = {
        at: finding
        for finding in check_run(station, valid_time, members, earlier.members)
        # Between runs that do not overlap, a jump at one station is most likely a storm setting in or ending.
        if earlier.overlap or finding.kind == "repeated" or len(set(station[finding.rows])) > 1
        for at in finding.rows.tolist()
    }
    cleared = set(_cleared_stations(connection, cases, suspect, earlier.members))
    lost = {
        at: finding
        for finding in called_off(station, valid_time, members, earlier.members, already=earlier.called_off)
        for at in finding.rows.tolist()
    }
    return lost | {at: finding for at, finding in suspect.items() if station[at] not in cleared}


def _cleared_stations(
    connection: Connection,
    run: Sequence[StoredCase],
    suspect: Mapping[int, Finding],
    earlier: EarlierRuns,
) -> Iterator[str]:
    """Yield the stations at which later data lift the doubt from a run. `suspect` is by position in it."""
    if not suspect:
        return
    positions, cases = np.array(list(suspect)), [run[at] for at in suspect]
    members, following = _members(cases), next_run(connection, cases)
    observed = observed_in(connection, [case.period for case in cases])
    gusts = np.array([observed[case.period].value for case in cases], dtype=float)
    sizes = Counter(case.station for case in run)
    for station, rows in group_rows(case.station for case in cases).items():
        kinds = {suspect[at].kind for at in positions[rows]}
        if "repeated" in kinds:  # An old file may fit some hours, but only by chance.
            continue
        own = earlier.take(positions[rows])
        if is_past_miss(kinds, gusts[rows], cases=sizes[station]) or is_borne_out(
            members[rows], own, observed=gusts[rows], next_run=following[rows]
        ):
            yield station


def _members(cases: Sequence[StoredCase]) -> Floats:
    return unpack_members([case.ensemble for case in cases])


def _save_verdicts(
    connection: Connection, cases: Sequence[StoredCase], verdicts: Mapping[CaseKey, Notice | None]
) -> None:
    """Store the cases, and pass the verdicts on to the forecasts from the same members and their scores."""
    upsert(connection, tables.cases, cases)
    count_cases(connection, {(case.station, case.init_time) for case in cases})
    members = {case.key: case.ensemble for case in cases}
    stored = map(StoredForecast._make, rows_at(connection, tables.forecasts, members))
    forecasts = {
        row.key: with_verdict(row, verdicts[row.case]) for row in stored if row.ensemble == members[row.case]
    }
    upsert(connection, tables.forecasts, list(forecasts.values()))
    scores = [
        row._asdict() | {"fault": forecasts[row[:4]].fault}
        for row in rows_at(connection, tables.scores, forecasts)
    ]
    upsert(connection, tables.scores, [tuple(row.values()) for row in scores])
    delete_at(connection, tables.scores, [key for key, row in forecasts.items() if row.placeholder])
