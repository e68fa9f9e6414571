"""Marking the stored cases that do not fit the runs before them, and clearing them when later data agree."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from gustcast.operations.ingest.climates import Climate, Climates
from gustcast.operations.ingest.nearby_runs import LOOK_BACK, earlier_runs, next_run
from gustcast.operations.verify.observed import observed_in
from gustcast.quality import check_ensembles
from gustcast.quality.runs import check_run, is_borne_out
from gustcast.store import Connection, StoredForecast, tables
from gustcast.store.bulk import SOUND, delete_at, rows_at, upsert
from gustcast.store.cases import cases_of_runs
from gustcast.store.records import CaseKey, StoredCase, unpack_members
from gustcast.store.runs import count_cases, runs_within
from gustcast.store.spans import Span
from gustcast.support.arrays import group_rows
from gustcast.values.notices import SUSPECT_ENSEMBLE, SUSPECT_RUN, Notice

Verdicts = dict[CaseKey, Notice | None]
"""Why each of some cases is now suspect, or None where it no longer is."""

_RUNS_RECONSIDERED = 4
"""New data are held against only this many of a station's earlier suspect runs, which bounds the work."""


def mark_run(connection: Connection, init_time: int, stations: Collection[str]) -> Verdicts:
    """Compare a stored run at these stations with the runs before it, and mark its suspect cases."""
    stored = cases_of_runs(connection, [(station, init_time) for station in stations])
    cases = [case for case in stored if case.fault in (None, SUSPECT_RUN)]
    if not cases or (found := earlier_runs(connection, cases)) is None:
        return {}
    station, valid_time = (
        np.array([case.station for case in cases]),
        np.array([case.valid_time for case in cases]),
    )
    marked, verdicts = [], Verdicts()
    for finding in check_run(
        station, valid_time, unpack_members([case.ensemble for case in cases]), found.members
    ):
        # Between runs that do not overlap, a jump at one station is most likely a storm setting in or ending.
        if found.overlap or finding.kind == "repeated" or len(set(station[finding.rows])) > 1:
            for case in (cases[at] for at in finding.rows if not cases[at].confirmed):
                marked.append(case._replace(fault=SUSPECT_RUN, finding=finding.kind))
                verdicts[case.key] = Notice(SUSPECT_RUN, finding.message)
    _save_verdicts(connection, marked, verdicts)
    return verdicts


def recheck_run(connection: Connection, init_time: int, stations: Collection[str]) -> Verdicts:
    """Judge a run anew, after those before it have changed."""
    stored = cases_of_runs(connection, [(station, init_time) for station in stations])
    cleared = _clear(connection, [case for case in stored if case.fault == SUSPECT_RUN])
    return cleared | mark_run(connection, init_time, stations)


def recheck_later_runs(connection: Connection, init_time: int, stations: Collection[str]) -> Verdicts:
    """Judge anew the suspect runs that follow one which was cleared or withdrawn at these stations."""
    later = [(station, init_time + 1, init_time + LOOK_BACK) for station in stations]
    verdicts = Verdicts()
    for start, names in by_start(run[:2] for run in runs_within(connection, later, suspect=True)):
        verdicts |= recheck_run(connection, start, names)
    return verdicts


def lift_doubts(connection: Connection, posted: Sequence[Span], climates: Climates) -> Verdicts:
    """Clear the suspect runs that the observations, or the next run, bear out. `posted` says what is new."""
    spans = [(station, first - LOOK_BACK, last) for station, first, last in posted]
    suspect = runs_within(connection, spans, suspect=True)
    first_posted = {span.station: span.first for span in posted}
    chosen = []
    for station, rows in group_rows(run.station for run in suspect).items():
        starts = [suspect[at].init_time for at in rows]
        earlier = bisect_left(starts, first_posted[station])
        chosen += [(station, start) for start in starts[max(earlier - _RUNS_RECONSIDERED, 0) :]]

    verdicts = Verdicts()
    for start, stations in by_start(chosen):
        stored = cases_of_runs(connection, [(station, start) for station in stations])
        if borne_out := _borne_out(
            connection, [case for case in stored if case.fault == SUSPECT_RUN], climates
        ):
            verdicts |= _clear(connection, borne_out)
            verdicts |= recheck_later_runs(connection, start, {case.station for case in borne_out})
    return verdicts


def clear_marks(connection: Connection, keys: Collection[CaseKey]) -> None:
    """Clear the forecasts of these cases, where the case itself is sound."""
    found = rows_at(
        connection, tables.cases, [(key.station, key.init_time, key.valid_time) for key in keys], where=SOUND
    )
    _clear(connection, [StoredCase(*row) for row in found])


def _clear(connection: Connection, cases: Sequence[StoredCase]) -> Verdicts:
    verdicts: Verdicts = {case.key: None for case in cases}
    _save_verdicts(connection, [case._replace(fault=None, finding=None) for case in cases], verdicts)
    return verdicts


def mark_placeholders(connection: Connection, init_time: int, stations: Collection[str]) -> None:
    """Mark the cases of a run whose members are placeholders. A new forecast gets that mark as it is made."""
    stored = cases_of_runs(connection, [(station, init_time) for station in stations])
    if cases := [case for case in stored if case.fault is None and not case.confirmed]:
        members = unpack_members([case.ensemble for case in cases])
        _, messages = check_ensembles(members, np.array([case.lead_time for case in cases]))
        marked = [cases[at]._replace(fault=SUSPECT_ENSEMBLE) for at in messages]
        _save_verdicts(
            connection, marked, {cases[at].key: Notice(SUSPECT_ENSEMBLE, messages[at]) for at in messages}
        )


def with_verdict(forecast: StoredForecast, notice: Notice | None) -> StoredForecast:
    if forecast.fault == SUSPECT_RUN:
        forecast = forecast.without_notice(SUSPECT_RUN)._replace(fault=None)
    return forecast.as_suspect(notice) if notice else forecast


def by_start(runs: Iterable[tuple[str, int]]) -> list[tuple[int, list[str]]]:
    """Return the stations of each run. The oldest comes first, because later ones are judged by it."""
    stations = defaultdict(list)
    for station, start in runs:
        stations[start].append(station)
    return sorted(stations.items())


def _borne_out(connection: Connection, cases: Sequence[StoredCase], climates: Climates) -> list[StoredCase]:
    """Return those of one run's suspect cases that are at stations where later data agree with them."""
    if not cases or (found := earlier_runs(connection, cases)) is None:
        return []
    members, following = unpack_members([case.ensemble for case in cases]), next_run(connection, cases)
    observed = observed_in(connection, [case.period for case in cases])
    gusts = np.array([observed[case.period].value for case in cases], dtype=float)
    return [
        cases[at]
        for station, rows in group_rows(case.station for case in cases).items()
        if is_borne_out(
            members[rows],
            found.members.take(rows),
            observed=gusts[rows] / (climates.get(station, Climate()).usual_ratio or 1),
            next_run=following[rows],
        )
        for at in rows
    ]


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
