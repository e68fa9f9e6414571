"""Station ids: reading them, numbering them, and matching them between files."""

import re
from collections.abc import Sequence

import numpy as np

from gustcast.errors import listing
from gustcast.support.arrays import Ints
from gustcast.tables.notices import FileNotices
from gustcast.tables.table import Column
from gustcast.values.stations import KnownStations, check_station, group_spellings, restore_station

_AS_POINT_GROUPS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+", re.ASCII)


class StationCodes:
    """Numbers stations in the order in which they appear, so that rows need not carry text."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}

    @property
    def ids(self) -> list[str]:
        return list(self._codes)

    def read(self, column: Column) -> Ints:
        notation = column.table.notation
        point_groups = notation.decimal == "," and notation.groups_digits
        ids, which = column.parse(lambda text: station_id(text, point_groups=point_groups))
        codes = [self._codes.setdefault(each, len(self._codes)) for each in ids]
        return np.array(codes, dtype=np.intp)[which]


def match_stations(ours: Sequence[str], theirs: Sequence[str], *, source: str, notices: FileNotices) -> Ints:
    """Return the position of each of our ids among theirs, or -1.

    Ids that differ in leading zeros match if neither side has a second id that could be meant.
    """
    known = KnownStations(theirs)
    canonical = known.canonical_ids(ours)
    padded = [f"{station} = {canonical[station]}" for station in ours if station in canonical]
    unclear = [
        f"{' or '.join(own)} with {' or '.join(known.groups[key])}"
        for key, own in group_spellings(ours).items()
        if key in known.groups and own[0] not in canonical and not known.ids.issuperset(own)
    ]
    if padded:
        notices.add(f"Stations were matched with {source} without leading zeros: {listing(padded, limit=3)}.")
    if unclear:
        notices.add(
            f"Only equal ids were matched with {source} where leading zeros leave a choice: "
            f"{listing(unclear, limit=3)}. Write the ids alike in both."
        )
    position = {station: at for at, station in enumerate(theirs)}
    return np.array([position.get(canonical.get(station, station), -1) for station in ours], dtype=np.intp)


def note_similar_ids(ids: Sequence[str], notices: FileNotices) -> None:
    if twins := [" and ".join(forms) for forms in group_spellings(ids).values() if len(forms) > 1]:
        notices.add(f"These differ only in leading zeros, and count as separate stations: {listing(twins)}.")


def station_id(text: str, *, point_groups: bool = False) -> str:
    if "\n" in text or "\r" in text:
        raise ValueError("has a line break. Check that the quotes around it are closed.")
    if point_groups and _AS_POINT_GROUPS.fullmatch(text):
        return text.replace(".", "")
    return check_station("" if text in ("NA", "NaN", "nan", "#N/A") else restore_station(text))
