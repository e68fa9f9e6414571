"""The stored cases with their predictors and observations, as case tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from gustcast.cases import TIME, Cases
from gustcast.operations.verify.observed import observed_in
from gustcast.store import Connection, Database
from gustcast.store.cases import count_by_members, predictor_names, sound_cases, stations_with_runs
from gustcast.store.reads import any_synthetic_forecast
from gustcast.store.records import EARLIEST, LATEST, GustPeriod, StoredCase
from gustcast.store.runs import runs_within
from gustcast.support.arrays import Floats, group_rows

_CASES_AT_ONCE = 20_000


class StoredCases:
    """The cases that are neither suspect nor withdrawn, of runs that start at `since` or later.

    They are read in short transactions, so a running service does not notice.
    """

    def __init__(self, database: Database, *, since: np.datetime64 | None = None) -> None:
        self._database = database
        self._since = EARLIEST if since is None else int(since.astype(TIME).astype(np.int64))
        with database.reading() as connection:
            self._stations = stations_with_runs(connection)
            self._name_sets = predictor_names(connection)
            self.cases_by_members = count_by_members(connection, since=self._since)
            """How many cases were posted with each number of members."""
        self.predictor_names = tuple(sorted({name for names in self._name_sets.values() for name in names}))

    def any_synthetic(self) -> bool:
        """Return whether models trained on synthetic data answered here. The cases then count as such too."""
        with self._database.reading() as connection:
            return any_synthetic_forecast(connection)

    def parts(self, *, members: int, predictors: Sequence[str]) -> Iterator[Cases]:
        """Yield tables of one station and source, with the first `members` members and these predictors."""
        for station in self._stations:
            for first, last in self._run_ranges(station):
                with self._database.reading() as connection:
                    rows = sound_cases(connection, station, first, last)
                    obs = _observations(connection, rows)
                for alike in group_rows(row.source for row in rows).values():
                    yield self._as_table([rows[at] for at in alike], obs[alike], members, predictors)

    def _run_ranges(self, station: str) -> list[tuple[int, int]]:
        """Return the first and last run of each part of a station's cases."""
        with self._database.reading() as connection:
            runs = runs_within(connection, [(station, self._since, LATEST)])
        parts = group_rows(np.cumsum([run.cases for run in runs]) // _CASES_AT_ONCE)
        return [(runs[part[0]].init_time, runs[part[-1]].init_time) for part in parts.values()]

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
