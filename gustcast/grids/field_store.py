"""A SQLite file that holds the fields until all files are read. A stopped command resumes from it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from gustcast.errors import InputError
from gustcast.grids.fields import GUST_KINDS, Field, Reading
from gustcast.grids.points import Points

_KEYS = (
    *("name", "kind", "statistic", "init_time", "start", "lead"),
    *("member", "stands_for_control", "ensemble_size"),
)
_SCHEMA = f"""
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA foreign_keys = ON;
    CREATE TABLE IF NOT EXISTS pieces (id INTEGER PRIMARY KEY, key TEXT, file TEXT, notes TEXT, flags TEXT);
    CREATE TABLE IF NOT EXISTS grids (id INTEGER PRIMARY KEY, points TEXT UNIQUE);
    CREATE TABLE IF NOT EXISTS fields (
        piece INTEGER REFERENCES pieces ON DELETE CASCADE, {", ".join(_KEYS)}, grid, at_stations BLOB
    );
    CREATE INDEX IF NOT EXISTS fields_by_run ON fields (init_time);
    CREATE INDEX IF NOT EXISTS fields_by_piece ON fields (piece);
    CREATE INDEX IF NOT EXISTS orography ON fields (init_time) WHERE kind = 'orography';
"""
_SELECT = f"SELECT {', '.join(_KEYS)}, grid, at_stations, file FROM fields JOIN pieces ON piece = pieces.id"


class FieldStore:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._grids: dict[int, Points] = {}

    def keep_only(self, keys: set[str]) -> set[str]:
        """Forget the pieces that have changed or are not wanted, and return the keys of the others."""
        saved = self._connection.execute("SELECT id, key FROM pieces").fetchall()
        outdated = [(at,) for at, key in saved if key not in keys]
        with self._connection as connection:
            connection.executemany("DELETE FROM pieces WHERE id = ?", outdated)
        return keys & {key for _, key in saved}

    def add(self, reading: Reading, *, file: str, key: str | None) -> None:
        """A piece without a key is read again on resuming."""
        with self._connection as connection:
            notices, flags = sorted(reading.notices.messages()), sorted(reading.notices.used_flags)
            row = key, json.dumps(file), json.dumps(notices), json.dumps(flags)
            piece = connection.execute("INSERT INTO pieces VALUES (NULL, ?, ?, ?, ?)", row).lastrowid
            grids = [self._grid_id(points) for points in reading.grids]
            rows = (
                (piece, *attrgetter(*_KEYS)(field), grids[field.grid], field.values.tobytes())
                for field in reading.fields
            )
            connection.executemany(f"INSERT INTO fields VALUES (?, {'?, ' * len(_KEYS)} ?, ?)", rows)

    def notices(self) -> Iterator[tuple[str, list[str], list[str]]]:
        """Yield each piece's file, notices and used flags."""
        for row in self._connection.execute("SELECT file, notes, flags FROM pieces ORDER BY file"):
            file, notices, flags = map(json.loads, row)
            yield file, notices, flags

    def runs(self) -> list[int]:
        query = "SELECT DISTINCT init_time FROM fields WHERE kind != 'orography' ORDER BY init_time"
        return [init_time for (init_time,) in self._connection.execute(query)]

    def count_values(self, init_time: int) -> int:
        query = "SELECT sum(length(at_stations)) / 8 FROM fields WHERE init_time = ?"
        return int(self._connection.execute(query, [init_time]).fetchone()[0])

    def fields(self, init_time: int) -> list[Field]:
        query = f"{_SELECT} WHERE init_time = ? AND kind != 'orography' ORDER BY lead, name, member, file"
        return list(map(_field, self._connection.execute(query, [init_time])))

    def orography(self, grid: int, init_time: int) -> Field | None:
        """Return the grid's latest orography up to the run, or else its earliest. A member's is preferred."""
        ids = self._connection.execute("SELECT id FROM grids").fetchall()
        grids = ", ".join(str(each) for (each,) in ids if self.same_grid(each, grid))
        for times in ("init_time <= ? ORDER BY init_time DESC", "init_time > ? ORDER BY init_time"):
            query = f"{_SELECT} WHERE kind = 'orography' AND grid IN ({grids}) AND {times}"
            query += ", member IS NULL, file LIMIT 1"
            if row := self._connection.execute(query, [init_time]).fetchone():
                return _field(row)
        return None

    def names(self, *kinds: str) -> list[str]:
        placeholders = ", ".join("?" * len(kinds))
        query = f"SELECT DISTINCT name FROM fields WHERE kind IN ({placeholders}) ORDER BY name"
        return [name for (name,) in self._connection.execute(query, kinds)]

    def has_ensemble_gusts(self) -> bool:
        query = "SELECT 1 FROM fields WHERE member IS NOT NULL AND kind IN (?, ?, ?) LIMIT 1"
        return self._connection.execute(query, GUST_KINDS).fetchone() is not None

    def grid(self, number: int) -> Points:
        if number not in self._grids:
            (text,) = self._connection.execute("SELECT points FROM grids WHERE id = ?", [number]).fetchone()
            saved = json.loads(text)
            description = saved.pop("description")
            arrays = {name: np.array(each) for name, each in saved.items()}
            self._grids[number] = Points(description, **arrays)
        return self._grids[number]

    def same_grid(self, first: int, second: int) -> bool:
        """Whether two grids are one, perhaps as different cut-outs or in different formats."""
        one, other = self.grid(first), self.grid(second)
        return first == second or (one.description == other.description and one.same_places(other))

    def _grid_id(self, points: Points) -> int:
        text = json.dumps(asdict(points), default=np.ndarray.tolist)
        self._connection.execute("INSERT OR IGNORE INTO grids (points) VALUES (?)", [text])
        return int(self._connection.execute("SELECT id FROM grids WHERE points = ?", [text]).fetchone()[0])


@contextmanager
def open_field_store(path: Path | None) -> Iterator[FieldStore]:
    """Open the store at `path`. Without one, use a nameless file that vanishes even after a kill."""
    try:
        with closing(sqlite3.connect(path or "", timeout=1)) as connection:
            connection.executescript(_SCHEMA)
            try:
                yield FieldStore(connection)
            finally:
                if path and not connection.execute("SELECT 1 FROM fields LIMIT 1").fetchone():
                    connection.close()
                    path.unlink()  # There is nothing to resume from.
    except sqlite3.DatabaseError as error:
        if path is None:
            raise InputError(f"The fields cannot be kept in a temporary file: {error}. Set TMPDIR.") from None
        raise InputError(
            f"Progress cannot be kept in {path}: {error}. Unless another gustcast extract is using it or the "
            "disk is full, delete it and start again."
        ) from None


def _field(row: tuple[Any, ...]) -> Field:
    *keys, grid, values, file = row
    return Field(
        **dict(zip(_KEYS, keys, strict=True)), grid=grid, values=np.frombuffer(values), file=json.loads(file)
    )
