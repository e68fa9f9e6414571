"""The writes that are more than a plain `bulk.upsert`."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Table, delete, select, update

from gustcast.store import tables
from gustcast.store.bulk import upsert
from gustcast.store.records import (
    Places,
    Selection,
    StationTime,
    StoredCase,
    StoredForecast,
    StoredObservation,
    StoredStation,
    pack_refused,
    unpack_refused,
)


def upsert_keeping_flags(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Store forecasts or scores. A row that replaces another keeps its flags `automatic` and `named`."""
    in_force = f" AND NOT {table.name}.withdrawn" if "withdrawn" in table.c else ""
    kept = {flag: f"excluded.{flag} OR ({table.name}.{flag}{in_force})" for flag in ("automatic", "named")}
    upsert(connection, table, rows, **kept)


def retire_choice_of_auto(connection: Connection, table: Table, row: Any) -> None:
    """Make a forecast or score no longer count as `auto`'s. It stays only if it was asked for by name."""
    same_key = [column == getattr(row, column.name) for column in table.primary_key]
    change = update(table).values(automatic=False) if row.named else delete(table)
    connection.execute(change.where(*same_key))


def save_stations(connection: Connection, forecasts: Sequence[StoredForecast], places: Places) -> None:
    """Note each station's newest run, and its place if that is given."""
    newest = {row.station: row.init_time for row in sorted(forecasts, key=lambda row: row.init_time)}
    upsert(
        connection,
        tables.stations,
        [StoredStation(station, run, *places.get(station, ())) for station, run in newest.items()],
        newest_run="CASE WHEN excluded.newest_run > stations.newest_run "
        "THEN excluded.newest_run ELSE stations.newest_run END",
        lat="coalesce(excluded.lat, stations.lat)",
        lon="coalesce(excluded.lon, stations.lon)",
        alt="coalesce(excluded.alt, stations.alt)",
    )


def change_selected(
    connection: Connection, table: Table, selection: Selection, **values: Any
) -> list[StationTime]:
    """Set these values in the selected rows, and return the station and valid time of each."""
    selected = selection.conditions(table)
    found = connection.execute(select(table.c.station, table.c.valid_time).where(*selected)).all()
    connection.execute(update(table).where(*selected).values(values))
    return [StationTime(*row) for row in found]


def delete_scores(connection: Connection, selection: Selection) -> None:
    connection.execute(delete(tables.scores).where(*selection.conditions(tables.scores)))


def make_permanent(connection: Connection, table: Table, selection: Selection) -> None:
    """Refuse the values of the selected cases or observations that are withdrawn, just now or earlier."""
    record = StoredCase if table is tables.cases else StoredObservation
    changed = []
    for found in connection.execute(select(table).where(*selection.conditions(table, withdrawn=True))):
        row = record(*found)
        refused = unpack_refused(row.refused)
        if row.speeds not in refused:
            changed.append(row._replace(refused=pack_refused([*refused, row.speeds])))
    upsert(connection, table, changed)
