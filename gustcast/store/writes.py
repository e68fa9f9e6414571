"""Storing forecasts and observations, and in the same transaction the scores that they complete."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic_core import to_json
from sqlalchemy import Connection, Table, delete, update

from gustcast.store import tables
from gustcast.store.bulk import rows_at, upsert
from gustcast.store.cases import Predictors, count_runs, save_cases
from gustcast.store.reads import observed_at
from gustcast.store.records import (
    SUPERSEDED,
    CaseKey,
    StationTime,
    StoredForecast,
    StoredObservation,
    StoredStation,
)
from gustcast.store.scoring import score_rows

Places = Mapping[str, tuple[float, float]]
"""The latitude and longitude of stations."""

_SCORED_AT_ONCE = 2000
_ROUNDING = 0.05
"""In m/s. Members that differ by less count as equal, as when they were posted in another unit."""


def save_forecasts(
    connection: Connection,
    forecasts: Sequence[StoredForecast],
    places: Places,
    predictors: Mapping[CaseKey, Predictors] | None = None,
) -> None:
    """Store forecasts, each in place of an earlier one of the same case and method."""
    latest = {row.case: row for row in forecasts}
    rows = _without_repeats(forecasts)
    if len(rows) > len(latest):
        rows = [_mark_if_superseded(row, latest[row.case]) for row in rows]
    earlier = [StoredForecast(*row) for row in rows_at(connection, tables.forecasts, latest)]
    _mark_other_methods(connection, earlier, latest)

    observed = observed_at(connection, {row.station_time for row in rows})
    verifiable = [row for row in rows if row.station_time in observed]
    choices = _choices_of_auto(rows)
    earlier_scores = rows_at(connection, tables.scores, _choices_of_auto(verifiable))
    _retire_earlier_choices(connection, tables.forecasts, earlier, choices)
    _retire_earlier_choices(connection, tables.scores, earlier_scores, choices)
    upsert(connection, tables.forecasts, rows, **_keep_flags(tables.forecasts))
    _save_scores(connection, verifiable, observed)
    save_cases(connection, latest.values(), predictors or {})
    count_runs(connection, latest.values())
    _save_stations(connection, rows, places)


def save_observations(
    connection: Connection, observations: Iterable[StoredObservation]
) -> Counter[StationTime]:
    """Store or correct observations. Returns how many forecasts each has scored."""
    latest = {row.station_time: row for row in observations}
    upsert(connection, tables.observations, list(latest.values()))
    observed = {key: row.value for key, row in latest.items()}
    scored: Counter[StationTime] = Counter()
    keys = list(observed)
    for start in range(0, len(keys), _SCORED_AT_ONCE):
        found = rows_at(connection, tables.forecasts, keys[start : start + _SCORED_AT_ONCE])
        forecasts = [StoredForecast(*row) for row in found]
        _save_scores(connection, forecasts, observed)
        scored.update(forecast.station_time for forecast in forecasts)
    return scored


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


def _save_scores(
    connection: Connection, forecasts: Sequence[StoredForecast], observed: Mapping[StationTime, float]
) -> None:
    for start in range(0, len(forecasts), _SCORED_AT_ONCE):
        rows = score_rows(forecasts[start : start + _SCORED_AT_ONCE], observed)
        upsert(connection, tables.scores, rows, **_keep_flags(tables.scores))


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
    notices = [notice for notice in row.notices() if notice["code"] != SUPERSEDED["code"]]
    if differs:
        notices.append(SUPERSEDED)
    return row._replace(warnings=to_json(notices).decode())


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


def _keep_flags(table: Table) -> dict[str, str]:
    return {flag: f"{table.name}.{flag} OR excluded.{flag}" for flag in ("automatic", "named")}
