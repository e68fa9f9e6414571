"""How a post meets what operators have decided before: their withdrawals and their confirmations."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from gustcast.store import Connection, StoredForecast, StoredObservation, tables
from gustcast.store.bulk import DECIDED, rows_at
from gustcast.store.records import (
    CaseKey,
    StationTime,
    StoredCase,
    pack_refused,
    sorted_members,
    unpack_refused,
)
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.units import same_speeds

Key = TypeVar("Key", CaseKey, StationTime)
Stored = TypeVar("Stored", StoredCase, StoredObservation)

_OVERWRITTEN = Notice(
    notices.OVERWRITTEN,
    "This replaced other values, which were confirmed. If those were right, withdraw these with "
    "permanent=true, and confirm those again.",
)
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
    refused: dict[Key, str] = field(default_factory=dict)
    """The permanently withdrawn values, to be stored again beside the others that replace them."""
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
        posted_speeds=lambda key: sorted_members(posted[key].ensemble),
    )


def observation_decisions(
    connection: Connection, posted: Mapping[StationTime, StoredObservation]
) -> Decisions[StationTime]:
    found = rows_at(connection, tables.observations, posted, where=DECIDED, withdrawn_too=True)
    return _decide(
        ((row.station_time, row) for row in map(StoredObservation._make, found)),
        [key for key, row in posted.items() if row.confirmed],
        posted_speeds=lambda key: posted[key].speeds,
    )


def same_members(one: bytes, other: bytes) -> bool:
    """Return whether two stored ensembles have the same members, in any order."""
    return same_speeds(sorted_members(one), sorted_members(other))


def _decide(
    stored: Iterable[tuple[Key, Stored]],
    confirmed: Collection[Key],
    *,
    posted_speeds: Callable[[Key], list[float]],
) -> Decisions[Key]:
    decisions: Decisions[Key] = Decisions(confirmed=set(confirmed))
    for key, row in stored:
        speeds, refused = posted_speeds(key), unpack_refused(row.refused)
        still_refused = [each for each in refused if not same_speeds(each, speeds)]
        if row.confirmed and same_speeds(row.speeds, speeds):
            decisions.confirmed.add(key)
        if still_refused != refused and key not in decisions.confirmed:
            decisions.ignored.add(key)
            decisions.notices[key] = _WITHDRAWN
            continue
        if still_refused:
            decisions.refused[key] = pack_refused(still_refused)
        if row.withdrawn:
            decisions.notices[key] = _RESTORED
        elif row.confirmed and key not in decisions.confirmed:
            decisions.notices[key] = _OVERWRITTEN
    return decisions
