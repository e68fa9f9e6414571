"""How a post meets what operators have decided before: their withdrawals and their confirmations."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from gustcast.store import Connection, StoredForecast, StoredObservation, tables
from gustcast.store.bulk import DECIDED, rows_at
from gustcast.store.records import CaseKey, StationTime, StoredCase
from gustcast.values import notices
from gustcast.values.notices import Notice

Key = TypeVar("Key", CaseKey, StationTime)
Stored = TypeVar("Stored", StoredCase, StoredObservation)

_ROUNDING = 0.05
"""Speeds that differ by fewer m/s count as equal, as when they were posted in another unit."""
_RESTORED = Notice(
    notices.RESTORED,
    "This had been withdrawn, and is now in force again. To keep it out, withdraw it with permanent=true.",
)
_WITHDRAWN = Notice(
    notices.WITHDRAWN,
    'This was withdrawn permanently, and stays so. To restore it, post it with "confirmed": true.',
)


@dataclass(frozen=True)
class Decisions(Generic[Key]):
    confirmed: set[Key]
    """A confirmation holds until the values change."""
    ignored: set[Key] = field(default_factory=set)
    """These were withdrawn permanently, and have come again with the same values."""
    notices: dict[Key, Notice] = field(default_factory=dict)
    """These go in the reply, and are not stored."""


def case_decisions(
    connection: Connection, posted: Mapping[CaseKey, StoredForecast], confirmed: Collection[CaseKey]
) -> Decisions[CaseKey]:
    keys = [(key.station, key.init_time, key.valid_time) for key in posted]
    stored = map(StoredCase._make, rows_at(connection, tables.cases, keys, where=DECIDED, withdrawn_too=True))
    return _decide(
        ((case.key, case) for case in stored),
        confirmed,
        unchanged=lambda key, case: same_members(case.ensemble, posted[key].ensemble),
    )


def observation_decisions(
    connection: Connection, posted: Mapping[StationTime, StoredObservation]
) -> Decisions[StationTime]:
    found = rows_at(connection, tables.observations, posted, where=DECIDED, withdrawn_too=True)
    return _decide(
        ((row.station_time, row) for row in map(StoredObservation._make, found)),
        [key for key, row in posted.items() if row.confirmed],
        unchanged=lambda key, row: abs(row.value - posted[key].value) < _ROUNDING,
    )


def same_members(*ensembles: bytes) -> bool:
    """Return whether two stored ensembles have the same members, in any order."""
    unpacked = (np.frombuffer(ensemble, dtype="<f8") for ensemble in ensembles)
    one, other = (np.sort(members[~np.isnan(members)]) for members in unpacked)
    return len(one) == len(other) and bool(np.abs(one - other).max() < _ROUNDING)


def _decide(
    stored: Iterable[tuple[Key, Stored]],
    confirmed: Collection[Key],
    *,
    unchanged: Callable[[Key, Stored], bool],
) -> Decisions[Key]:
    decisions: Decisions[Key] = Decisions(confirmed=set(confirmed))
    for key, row in stored:
        if row.confirmed and unchanged(key, row):
            decisions.confirmed.add(key)
        elif row.permanent and key not in decisions.confirmed and unchanged(key, row):
            decisions.ignored.add(key)
            decisions.notices[key] = _WITHDRAWN
        elif row.withdrawn:
            decisions.notices[key] = _RESTORED
    return decisions
