"""What operators have withdrawn or confirmed in the database also holds for copies of those data in files."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from gustcast.cases import Cases
from gustcast.store import Database, StoredObservation
from gustcast.store.cases import confirmed_ensembles, refused_members, withdrawn_runs
from gustcast.store.reads import decided_observations
from gustcast.store.records import CaseKey, sorted_members, unpack_refused
from gustcast.support.arrays import Bools
from gustcast.values.periods import DEFAULT_GUST_PERIOD, observation_times_counted
from gustcast.values.units import SPEED_ROUNDING, same_speeds

Value = TypeVar("Value")


class OperatorDecisions:
    """Each method returns which of some cases a decision applies to."""

    def __init__(self, database: Database) -> None:
        with database.reading() as connection:
            self._withdrawn_runs = withdrawn_runs(connection)
            self._refused_members = refused_members(connection)
            self._confirmed_ensembles = confirmed_ensembles(connection)
            observations = decided_observations(connection)
        refused = [
            row._replace(value=value) for row in observations for (value,) in unpack_refused(row.refused)
        ]
        self._withdrawn_gusts = _Gusts(refused + [row for row in observations if row.withdrawn])
        self._confirmed_gusts = _Gusts(row for row in observations if row.confirmed)

    def withdrawn(self, cases: Cases) -> Bools:
        """Find the cases of withdrawn runs, and those whose members or gust were withdrawn."""
        runs = zip(cases.station.tolist(), cases.init_time.astype(np.int64).tolist(), strict=True)
        found: Bools = np.array([run in self._withdrawn_runs for run in runs], dtype=bool)
        for row, members, refused in _look_up(cases, self._refused_members):
            found[row] |= any(same_speeds(members, each) for each in refused)
        found |= self._withdrawn_gusts.observed_in(cases)
        return found

    def confirmed_members(self, cases: Cases) -> Bools:
        found = np.zeros(len(cases), dtype=bool)
        for row, members, ensemble in _look_up(cases, self._confirmed_ensembles):
            # Training keeps only the first members of an ensemble that is larger than the others.
            found[row] = same_speeds(members, sorted_members(ensemble[: cases.ensemble[row].nbytes]))
        return found

    def confirmed_observations(self, cases: Cases) -> Bools:
        return self._confirmed_gusts.observed_in(cases)


def _look_up(cases: Cases, decided: Mapping[CaseKey, Value]) -> Iterator[tuple[int, list[float], Value]]:
    """Yield the row and the sorted members of each case that is in `decided`, with its entry there."""
    times = (each.astype(np.int64).tolist() for each in (cases.valid_time, cases.init_time))
    for row, key in enumerate(map(CaseKey, cases.station.tolist(), *times) if decided else ()):
        if key in decided:
            yield row, sorted_members(cases.ensemble[row].astype("<f8").tobytes()), decided[key]


class _Gusts:
    """Scattered observations. There may be several for one station and time."""

    def __init__(self, observations: Iterable[StoredObservation]) -> None:
        self._times: defaultdict[str, list[int]] = defaultdict(list)
        self._values: defaultdict[str, list[float]] = defaultdict(list)
        for row in sorted(observations, key=lambda row: row.valid_time):
            self._times[row.station].append(row.valid_time)
            self._values[row.station].append(row.value)

    def observed_in(self, cases: Cases) -> Bools:
        """Return which cases have, as their gust, one of these observations from their period."""
        found = np.zeros(len(cases), dtype=bool)
        ends, periods = cases.valid_time.astype(np.int64), cases.gust_period_or(DEFAULT_GUST_PERIOD)
        for row in np.flatnonzero(np.isin(cases.station, list(self._times))).tolist():
            times, values = self._times[cases.station[row]], self._values[cases.station[row]]
            first, last = observation_times_counted(int(ends[row]), float(periods[row]))
            in_period = values[bisect_left(times, first) : bisect_right(times, last)]
            found[row] = any(abs(value - cases.obs[row]) < SPEED_ROUNDING for value in in_period)
        return found
