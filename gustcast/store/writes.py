"""Storing forecasts and observations, and in the same transaction the scores that they complete."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic_core import to_json
from sqlalchemy import Connection, Table, delete, update

from gustcast.store import tables
from gustcast.store.bulk import rows_at, upsert
from gustcast.store.reads import observed_at
from gustcast.store.records import SUPERSEDED, Moment, StoredForecast, StoredObservation
from gustcast.store.scoring import score_rows

Places = Mapping[str, tuple[float, float]]
"""The latitude and longitude of stations."""

_SCORED_AT_ONCE = 2000
_ROUNDING = 0.05
"""In m/s. Members that differ by less were only rounded otherwise, as in another unit."""


def save_forecasts(connection: Connection, forecasts: Sequence[StoredForecast], places: Places) -> None:
    """Store forecasts, each in place of an earlier one of the same case and method."""
    latest = {row[:3]: row for row in forecasts}
    rows = _distinct(forecasts)
    if len(rows) > len(latest):
        rows = [_marked(row, latest[row[:3]]) for row in rows]
    earlier = [StoredForecast(*row) for row in rows_at(connection, tables.forecasts, latest)]
    others = (old for old in earlier if old.method != latest[old[:3]].method)
    changed = [new for old in others if (new := _marked(old, latest[old[:3]])) is not old]
    upsert(connection, tables.forecasts, changed)

    observed = observed_at(connection, {row.moment for row in rows})
    verifiable = [row for row in rows if row.moment in observed]
    choices = {row[:3]: row.method for row in rows if row.automatic}
    scores = rows_at(connection, tables.scores, [case for case in choices if case[:2] in observed])
    _retire_earlier_choices(connection, tables.forecasts, earlier, choices)
    _retire_earlier_choices(connection, tables.scores, scores, choices)
    upsert(connection, tables.forecasts, rows, **_keep_flags(tables.forecasts))
    _save_scores(connection, verifiable, observed)

    newest = {row.station: row.init_time for row in sorted(rows, key=lambda row: row.init_time)}
    upsert(
        connection,
        tables.stations,
        [(station, run, *places.get(station, (None, None))) for station, run in newest.items()],
        newest_run="CASE WHEN excluded.newest_run > stations.newest_run "
        "THEN excluded.newest_run ELSE stations.newest_run END",
        lat="coalesce(excluded.lat, stations.lat)",
        lon="coalesce(excluded.lon, stations.lon)",
    )


def save_observations(connection: Connection, observations: Iterable[StoredObservation]) -> Counter[Moment]:
    """Store or correct observations. Returns how many forecasts each has scored."""
    observed = {(station, valid_time): value for station, valid_time, value in observations}
    upsert(connection, tables.observations, [(*moment, value) for moment, value in observed.items()])
    scored: Counter[Moment] = Counter()
    moments = list(observed)
    for start in range(0, len(moments), _SCORED_AT_ONCE):
        found = rows_at(connection, tables.forecasts, moments[start : start + _SCORED_AT_ONCE])
        forecasts = [StoredForecast(*row) for row in found]
        _save_scores(connection, forecasts, observed)
        scored.update(forecast.moment for forecast in forecasts)
    return scored


def _save_scores(
    connection: Connection, forecasts: Sequence[StoredForecast], observed: Mapping[Moment, float]
) -> None:
    for start in range(0, len(forecasts), _SCORED_AT_ONCE):
        rows = score_rows(forecasts[start : start + _SCORED_AT_ONCE], observed)
        upsert(connection, tables.scores, rows, **_keep_flags(tables.scores))


def _distinct(forecasts: Sequence[StoredForecast]) -> list[StoredForecast]:
    """What storing these one after another would leave."""
    choices = {row[:3]: row.method for row in forecasts if row.automatic}
    rows: dict[tuple[object, ...], StoredForecast] = {}
    for row in forecasts:
        if row.named or choices[row[:3]] == row.method:
            if earlier := rows.get(row[:4]):
                row = row._replace(
                    automatic=row.automatic or earlier.automatic, named=row.named or earlier.named
                )
            rows[row[:4]] = row
    return list(rows.values())


def _marked(row: StoredForecast, latest: StoredForecast) -> StoredForecast:
    """With the warning `superseded` if, and only if, the latest post of its case has other members.

    Rows have no time of arrival, so nothing else could tell a correction from what it corrects.
    """
    differs = row.ensemble != latest.ensemble and not _same_members(row, latest)
    if differs == row.superseded:
        return row
    notices = [notice for notice in row.notices() if notice["code"] != SUPERSEDED["code"]]
    return row._replace(warnings=to_json(notices + [SUPERSEDED] * differs).decode())


def _same_members(*rows: StoredForecast) -> bool:
    one, other = (np.sort(members[~np.isnan(members)]) for members in map(StoredForecast.members, rows))
    return len(one) == len(other) and bool(np.abs(one - other).max() < _ROUNDING)


def _retire_earlier_choices(
    connection: Connection, table: Table, earlier: Sequence[Any], choices: Mapping[tuple[str, int, int], str]
) -> None:
    """When `auto` answers a case again with another method, its first answer must not hide the second."""
    for old in earlier:
        method, _, _, _, automatic, named = old[3:9]  # Both tables begin with the same columns.
        if automatic and method != choices.get(old[:3], method):
            same = [column == value for column, value in zip(table.primary_key, old, strict=False)]
            change = update(table).values(automatic=False) if named else delete(table)
            connection.execute(change.where(*same))


def _keep_flags(table: Table) -> dict[str, str]:
    return {flag: f"{table.name}.{flag} OR excluded.{flag}" for flag in ("automatic", "named")}
