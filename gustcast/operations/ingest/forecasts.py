"""Storing forecasts, and in the same transaction their cases and the scores that they complete."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from gustcast.operations.clock import FUTURE_RUN, present
from gustcast.operations.ingest.climates import Climates
from gustcast.operations.ingest.decisions import case_decisions, same_members
from gustcast.operations.ingest.observation_checks import check_observations_near_forecasts
from gustcast.operations.ingest.run_checks import (
    Verdicts,
    clear_marks,
    judge_runs,
    runs_after,
    runs_before,
    with_verdict,
)
from gustcast.operations.verify.observed import observed_in
from gustcast.operations.verify.scoring import rescore, save_scores
from gustcast.store import Connection, StoredForecast, tables
from gustcast.store.bulk import delete_at, rows_at, upsert
from gustcast.store.cases import Predictors, save_cases
from gustcast.store.records import CaseKey, Places
from gustcast.store.spans import extents
from gustcast.store.writes import retire_choice_of_auto, save_stations, upsert_keeping_flags
from gustcast.values import notices
from gustcast.values.notices import Notice

_PLACEHOLDER_IGNORED = Notice(
    notices.SUSPECT_ENSEMBLE, "This case was posted again with members that are all 0. Those were ignored."
)
_SUPERSEDED = Notice(
    notices.SUPERSEDED,
    "This case was posted again with other members, for another method. Post it for this one too.",
)


def save_forecasts(
    connection: Connection,
    forecasts: Sequence[StoredForecast],
    places: Places,
    predictors: Mapping[CaseKey, Predictors],
    climates: Climates,
    confirmed: Collection[CaseKey] = (),
) -> list[StoredForecast]:
    """Store forecasts, each in place of an earlier one of the same case and method.

    No check marks the `confirmed` cases. Return the forecasts in order, with any notice that storing added.
    """
    if not forecasts:
        return []
    decisions = case_decisions(connection, _latest(forecasts), confirmed)
    begun_by = present()
    marked = [_with_first_marks(row, decisions.confirmed, begun_by) for row in forecasts]
    posted = _latest(_outside(decisions.ignored, marked))
    stored = [StoredForecast(*row) for row in rows_at(connection, tables.forecasts, posted)]
    shielded = _shield_from_placeholders(connection, stored, posted)
    unchanged = decisions.ignored | shielded

    rows = _outside(unchanged, marked)
    latest = _latest(rows)
    save_cases(connection, latest, predictors, decisions.confirmed, decisions.refused)
    if len(rows) > len(latest):
        rows = [_mark_if_superseded(row, latest[row.case]) for row in _without_repeats(rows)]
    if earlier := _outside(unchanged, stored):
        _mark_other_methods(connection, earlier, latest)
        for row in _earlier_choices(earlier, rows):
            retire_choice_of_auto(connection, tables.forecasts, row)
    upsert_keeping_flags(connection, tables.forecasts, rows)
    save_stations(connection, rows, places)

    # A case is judged anew when it is posted, and with it the other methods' forecasts from the same members.
    clear_marks(connection, {row.case for row in earlier if with_verdict(row, None) is not row})
    verdicts = _check_runs(connection, latest, climates)
    _score(connection, [with_verdict(row, verdicts.get(row.case)) for row in rows], latest, climates)
    replies = [with_verdict(row, verdicts.get(row.case)) for row in marked]
    decided = {case: notice for case, notice in decisions.notices.items() if case not in shielded}
    return [row.with_notice(decided[row.case]) if row.case in decided else row for row in replies]


def _with_first_marks(row: StoredForecast, confirmed: set[CaseKey], begun_by: int) -> StoredForecast:
    """Return the row with the marks that need no other run."""
    # This mark stays when the time comes, because a run that arrived before it began was misdated.
    if row.init_time > begun_by:
        return row.as_suspect(FUTURE_RUN)
    return row.without_notice(row.fault)._replace(fault=None) if row.fault and row.case in confirmed else row


def _check_runs(connection: Connection, cases: Collection[CaseKey], climates: Climates) -> Verdicts:
    """Judge the posted runs and those after them, and then the suspect runs that they may speak for."""
    posted = {(case.station, case.init_time) for case in cases}
    verdicts = judge_runs(connection, posted | runs_after(connection, posted), climates)
    return verdicts | judge_runs(connection, runs_before(connection, extents(posted), suspect=True), climates)


def _latest(forecasts: Iterable[StoredForecast]) -> dict[CaseKey, StoredForecast]:
    return {row.case: row for row in forecasts}


def _outside(cases: set[CaseKey], forecasts: list[StoredForecast]) -> list[StoredForecast]:
    return [row for row in forecasts if row.case not in cases] if cases else forecasts


def _shield_from_placeholders(
    connection: Connection, stored: Sequence[StoredForecast], posted: Mapping[CaseKey, StoredForecast]
) -> set[CaseKey]:
    """A placeholder does not replace the sound forecasts of its case. They get a notice instead.

    Return the cases that are to stay as they are.
    """
    kept = [row for row in stored if row.fault is None and posted[row.case].placeholder]
    upsert(connection, tables.forecasts, [row.with_notice(_PLACEHOLDER_IGNORED) for row in kept])
    return {row.case for row in kept}


def _score(
    connection: Connection,
    forecasts: Sequence[StoredForecast],
    cases: Collection[CaseKey],
    climates: Climates,
) -> None:
    """Replace the scores of forecasts that were just stored."""
    times = ((row.station, row.valid_time) for row in forecasts)
    rechecked = check_observations_near_forecasts(connection, times, climates)
    observed = observed_in(connection, [row.period for row in forecasts])
    earlier = rows_at(connection, tables.scores, cases)
    for row in _earlier_choices(earlier, forecasts):
        retire_choice_of_auto(connection, tables.scores, row)
    scored = save_scores(connection, forecasts, observed)
    if earlier:
        delete_at(connection, tables.scores, [row.key for row in {*forecasts} - {*scored}])
    rescore(connection, [row.station_time for row in rechecked])


def _choices_of_auto(forecasts: Iterable[StoredForecast]) -> dict[CaseKey, str]:
    """Return the method that `auto` chose last for each case."""
    return {row.case: row.method for row in forecasts if row.automatic}


def _without_repeats(forecasts: Sequence[StoredForecast]) -> list[StoredForecast]:
    """Return what storing the forecasts one after another would leave: a row for each case and method."""
    choices = _choices_of_auto(forecasts)
    rows: dict[tuple[CaseKey, str], StoredForecast] = {}
    for row in forecasts:
        case = row.case
        if row.named or choices[case] == row.method:
            if earlier := rows.get((case, row.method)):
                row = row._replace(
                    automatic=row.automatic or earlier.automatic, named=row.named or earlier.named
                )
            rows[case, row.method] = row
    return list(rows.values())


def _mark_other_methods(
    connection: Connection, stored: Sequence[StoredForecast], latest: Mapping[CaseKey, StoredForecast]
) -> None:
    """Update `superseded` on the stored forecasts whose case has now been posted for another method."""
    changed = []
    for row in stored:
        posted = latest[row.case]
        if row.method != posted.method and (marked := _mark_if_superseded(row, posted)) is not row:
            changed.append(marked)
    upsert(connection, tables.forecasts, changed)


def _mark_if_superseded(row: StoredForecast, latest: StoredForecast) -> StoredForecast:
    """Return the row with the notice `superseded` exactly if the latest post of its case has other members.

    Rows do not record when they arrived, so only this notice tells an outdated row from its correction.
    """
    differs = row.ensemble != latest.ensemble and not same_members(row.ensemble, latest.ensemble)
    if differs == row.has_notice(_SUPERSEDED.code):
        return row
    return row.with_notice(_SUPERSEDED) if differs else row.without_notice(_SUPERSEDED.code)


def _earlier_choices(stored: Sequence[Any], posted: Iterable[StoredForecast]) -> list[Any]:
    """Return the stored forecasts or scores that were `auto`'s, where it has now chosen another method."""
    choices = _choices_of_auto(posted)
    return [
        row
        for row in stored
        if row.automatic
        and row.method != choices.get(CaseKey(row.station, row.valid_time, row.init_time), row.method)
    ]
