"""The stored cases with their predictors and observations, as case tables."""

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select

from gustcast.cases import TIME, Cases
from gustcast.store.cases import predictor_names
from gustcast.store.database import Database
from gustcast.store.observed import observed_in
from gustcast.store.records import GustPeriod, StoredCase
from gustcast.store.tables import cases, forecasts, runs
from gustcast.support.arrays import Floats, group_rows

_CASES_AT_ONCE = 20_000
_BYTES_PER_MEMBER = 8


class StoredCases:
    """The cases that are neither suspect nor withdrawn, of runs that start at `since` or later.

    They are read in short transactions, so a running service does not notice.
    """

    def __init__(self, database: Database, *, since: np.datetime64 | None = None) -> None:
        self._database = database
        self._since = None if since is None else int(since.astype(TIME).astype(np.int64))
        with database.reading() as connection:
            self._stations = sorted(connection.scalars(select(runs.c.station).distinct()))
            self._name_sets = predictor_names(connection)
            size = func.length(cases.c.ensemble)
            counts = connection.execute(select(size, func.count()).where(*self._sound()).group_by(size))
            self.cases_by_members = {length // _BYTES_PER_MEMBER: count for length, count in counts}
            """How many cases were posted with each number of members."""
        self.predictor_names = tuple(sorted({name for names in self._name_sets.values() for name in names}))

    def any_synthetic(self) -> bool:
        """Whether models trained on synthetic data answered here, so that the cases count as such too."""
        with self._database.reading() as connection:
            return (
                connection.scalar(select(forecasts.c.synthetic).where(forecasts.c.synthetic).limit(1))
                or False
            )

    def parts(self, *, members: int, predictors: Sequence[str]) -> Iterator[Cases]:
        """Tables of one station and source, with the first `members` members and these predictors."""
        for station in self._stations:
            for first, last in self._run_ranges(station):
                with self._database.reading() as connection:
                    query = select(cases).where(cases.c.station == station, *self._sound())
                    query = query.where(cases.c.init_time.between(first, last)).order_by(*cases.primary_key)
                    rows = [StoredCase(*row) for row in connection.execute(query)]
                    obs = _observations(connection, rows)
                for alike in group_rows(row.source for row in rows).values():
                    yield self._as_table([rows[at] for at in alike], obs[alike], members, predictors)

    def _sound(self) -> list[ColumnElement[bool]]:
        recent = [] if self._since is None else [cases.c.init_time >= self._since]
        return [~cases.c.withdrawn, cases.c.fault.is_(None), *recent]

    def _run_ranges(self, station: str) -> list[tuple[int, int]]:
        """The first and last run of each part of a station's cases."""
        query = select(runs.c.init_time, runs.c.cases).where(runs.c.station == station)
        with self._database.reading() as connection:
            found = connection.execute(query.order_by(runs.c.init_time)).all()
        parts = group_rows(np.cumsum([count for _, count in found]) // _CASES_AT_ONCE)
        return [(found[part[0]].init_time, found[part[-1]].init_time) for part in parts.values()]

    def _as_table(self, rows: list[StoredCase], obs: Floats, members: int, wanted: Sequence[str]) -> Cases:
        ensemble = np.full((len(rows), members), np.nan)
        for target, row in zip(ensemble, rows, strict=True):
            posted = np.frombuffer(row.ensemble, dtype="<f8")[:members]
            target[: len(posted)] = posted
        predictors = np.full((len(rows), len(wanted)), np.nan)
        for name_set, alike in group_rows(row.predictor_set for row in rows).items():
            if name_set is not None and (names := self._names_of(name_set)):
                values = np.frombuffer(b"".join(rows[at].predictors or b"" for at in alike), dtype="<f8")
                for name, column in zip(names, values.reshape(len(alike), -1).T, strict=True):
                    if name in wanted:
                        predictors[alike, wanted.index(name)] = column
        return Cases(
            station=np.array([row.station for row in rows]),
            init_time=np.array([row.init_time for row in rows], dtype=np.int64).view(TIME),
            lead_time=np.array([row.lead_time for row in rows]),
            ensemble=ensemble,
            obs=obs,
            predictor_names=tuple(wanted),
            predictors=predictors,
            gust_period=np.array([row.gust_period for row in rows]),
            source=rows[0].source,
        )

    def _names_of(self, name_set: int) -> tuple[str, ...]:
        if name_set not in self._name_sets:  # The service has stored a new set meanwhile.
            with self._database.reading() as connection:
                self._name_sets = predictor_names(connection)
        return self._name_sets[name_set]


def _observations(connection: Connection, rows: list[StoredCase]) -> Floats:
    periods = [GustPeriod(row.station, row.valid_time, row.gust_period) for row in rows]
    observed = observed_in(connection, set(periods))
    return np.array([observed[period].value for period in periods], dtype=float)
