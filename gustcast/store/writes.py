"""Storing forecasts, and in the same transaction their cases and the scores that they complete."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic_core import to_json
from sqlalchemy import Connection, Table, delete, update

from gustcast.store import tables
from gustcast.store.bulk import delete_at, rows_at, upsert
from gustcast.store.cases import Predictors, save_cases
from gustcast.store.observation_checks import Climates, check_reports_near_forecasts
from gustcast.store.observed import observed_in
from gustcast.store.records import (
    SUPERSEDED,
    CaseKey,
    StoredForecast,
    StoredStation,
)
from gustcast.store.run_checks import mark_future_runs, mark_suspect_run
from gustcast.store.scoring import keep_flags, rescore, save_scores
from gustcast.support.arrays import group_rows
from gustcast.values import notices
from gustcast.values.notices import Notice

Places = Mapping[str, tuple[float, float]]
"""The latitude and longitude of stations."""

_RUNS_CHECKED = 100
"""The newest of one write. More are an archive, and checking each would hold up all other writers."""
_PLACEHOLDER_IGNORED = Notice(
    notices.SUSPECT_ENSEMBLE, "This case was posted again with members that are all 0. Those were ignored."
)
_ROUNDING = 0.05
"""In m/s. Members that differ by less count as equal, as when they were posted in another unit."""


def save_forecasts(
    connection: Connection,
    forecasts: Sequence[StoredForecast],
    places: Places,
    predictors: Mapping[CaseKey, Predictors] | None = None,
    climates: Climates | None = None,
) -> list[StoredForecast]:
    """Store forecasts, each in place of an earlier one of the same case and method.

    Returns them in the same order, with any warning that the checks of their run added.
    """
    if not forecasts:
        return []
    marked = mark_future_runs(forecasts)
    posted = _latest(marked)
    stored = [StoredForecast(*row) for row in rows_at(connection, tables.forecasts, posted)]
    shielded = _shield_from_placeholders(connection, stored, posted)
    marked = _check_runs_and_save_cases(connection, marked, shielded, predictors or {})

    rows = _outside(shielded, marked)
    latest = _latest(rows)
    if len(rows) > len(latest):
        rows = [_mark_if_superseded(row, latest[row.case]) for row in _without_repeats(rows)]
    if earlier := _outside(shielded, stored):
        _mark_other_methods(connection, earlier, latest)
        _retire_earlier_choices(connection, tables.forecasts, earlier, _choices_of_auto(rows))
    upsert(connection, tables.forecasts, rows, **keep_flags(tables.forecasts))
    _save_stations(connection, rows, places)
    _score(connection, rows, latest, climates or {})
    return marked


def _check_runs_and_save_cases(
    connection: Connection,
    forecasts: Sequence[StoredForecast],
    shielded: set[CaseKey],
    predictors: Mapping[CaseKey, Predictors],
) -> list[StoredForecast]:
    """Oldest run first, because each is compared with the stored cases of those before it."""
    marked = list(forecasts)
    runs = [rows.tolist() for _, rows in sorted(group_rows(row.init_time for row in forecasts).items())]
    if unchecked := [forecasts[at] for positions in runs[:-_RUNS_CHECKED] for at in positions]:
        save_cases(connection, _latest(_outside(shielded, unchecked)), predictors)
    for positions in runs[-_RUNS_CHECKED:]:
        run = mark_suspect_run(connection, [forecasts[at] for at in positions])
        save_cases(connection, _latest(_outside(shielded, run)), predictors)
        for at, row in zip(positions, run, strict=True):
            marked[at] = row
    return marked


def _latest(forecasts: Iterable[StoredForecast]) -> dict[CaseKey, StoredForecast]:
    return {row.case: row for row in forecasts}


def _outside(cases: set[CaseKey], forecasts: list[StoredForecast]) -> list[StoredForecast]:
    return [row for row in forecasts if row.case not in cases] if cases else forecasts


def _shield_from_placeholders(
    connection: Connection, stored: Sequence[StoredForecast], posted: Mapping[CaseKey, StoredForecast]
) -> set[CaseKey]:
    """A placeholder does not replace the sound forecasts of its case. They get a warning instead.

    Returns the cases that are to stay as they are.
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
    remarked = check_reports_near_forecasts(connection, times, climates)
    observed = observed_in(connection, [row.period for row in forecasts])
    if earlier := rows_at(connection, tables.scores, cases):
        _retire_earlier_choices(connection, tables.scores, earlier, _choices_of_auto(forecasts))
    scored = save_scores(connection, forecasts, observed)
    if earlier:
        delete_at(connection, tables.scores, [(*row.case, row.method) for row in {*forecasts} - {*scored}])
    rescore(connection, [row.station_time for row in remarked])


def _save_stations(connection: Connection, forecasts: Sequence[StoredForecast], places: Places) -> None:
    newest = {row.station: row.init_time for row in sorted(forecasts, key=lambda row: row.init_time)}
    upsert(
        connection,
        tables.stations,
        [StoredStation(station, run, *places.get(station, (None, None))) for station, run in newest.items()],
        newest_run="CASE WHEN excluded.newest_run > stations.newest_run "
        "THEN excluded.newest_run ELSE stations.newest_run END",
        lat="coalesce(excluded.lat, stations.lat)",
        lon="coalesce(excluded.lon, stations.lon)",
    )


def _choices_of_auto(forecasts: Iterable[StoredForecast]) -> dict[CaseKey, str]:
    """The method that `auto` chose last for each case."""
    return {row.case: row.method for row in forecasts if row.automatic}


def _without_repeats(forecasts: Sequence[StoredForecast]) -> list[StoredForecast]:
    """One row for each case and method: what storing the forecasts one after another would leave."""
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
    """The row, with the warning `superseded` exactly when the latest post of its case has other members.

    Rows do not record when they arrived, so only this warning tells an outdated row from its correction.
    """
    differs = row.ensemble != latest.ensemble and not _same_members(row, latest)
    if differs == row.superseded:
        return row
    warnings = [notice for notice in row.notices() if notice["code"] != SUPERSEDED["code"]]
    if differs:
        warnings.append(SUPERSEDED)
    return row._replace(warnings=to_json(warnings).decode())


def _same_members(*rows: StoredForecast) -> bool:
    one, other = (np.sort(members[~np.isnan(members)]) for members in map(StoredForecast.members, rows))
    return len(one) == len(other) and bool(np.abs(one - other).max() < _ROUNDING)


def _retire_earlier_choices(
    connection: Connection, table: Table, stored: Sequence[Any], choices: Mapping[CaseKey, str]
) -> None:
    """When `auto` now chooses another method for a case, the stored row no longer counts as its choice.

    The row stays only if its method was also asked for by name. `table` holds forecasts or scores.
    """
    for row in stored:
        case = CaseKey(row.station, row.valid_time, row.init_time)
        if row.automatic and row.method != choices.get(case, row.method):
            same_key = [column == getattr(row, column.name) for column in table.primary_key]
            change = update(table).values(automatic=False) if row.named else delete(table)
            connection.execute(change.where(*same_key))
