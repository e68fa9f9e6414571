"""Station ids: which are valid, and when two spellings mean one station."""

import re
import unicodedata
from collections.abc import Iterable

from gustcast.support.arrays import grouped
from gustcast.support.formulas import unguard_formula
from gustcast.values.limits import MAX_STATION_LENGTH

# What a program makes of an id that it took for a number: 2013.0, 1e+05, 2,013 and 2 013.
_AS_FLOAT = re.compile(r"\d+[.,]0|\d(\.\d+)?[eE]\+\d\d", re.ASCII)
_AS_GROUPS = re.compile(r"[1-9]\d{0,2}([,\u00a0\u202f]\d{3})+", re.ASCII)


def check_station(station: str) -> str:
    """Return a valid id. Otherwise raise a ValueError whose message reads on from the id: "is no ..."."""
    if not station:
        raise ValueError("is no station. Every row needs one.")
    if len(station) > MAX_STATION_LENGTH:
        raise ValueError(f"exceeds the limit of {MAX_STATION_LENGTH} characters for a station.")
    if "\0" in station:
        raise ValueError("has the control character NUL, which a station may not.")
    return station


def restore_station(text: str) -> str:
    """Return the id as it was before a spreadsheet or a program reformatted it: `2013` for `2013.0`."""
    text = unguard_formula(text.strip())
    if _AS_GROUPS.fullmatch(text):
        return re.sub(r"\D", "", text)
    if _AS_FLOAT.fullmatch(text):
        return f"{float(text):.0f}" if "+" in text else text[:-2]
    return unicodedata.normalize("NFC", text)


def group_spellings(stations: Iterable[str]) -> dict[str, list[str]]:
    """Group the distinct ids that differ only in leading zeros, or in what `restore_station` undoes."""
    return grouped(dict.fromkeys(stations), lambda station: restore_station(station).lstrip("0"))


class KnownStations:
    """Finds the stations of a model, a store or a file under other spellings, such as 1001 for 01001."""

    def __init__(self, stations: Iterable[str]) -> None:
        self.groups = group_spellings(stations)
        self.ids = frozenset(station for group in self.groups.values() for station in group)

    def canonical_ids(self, stations: Iterable[str]) -> dict[str, str]:
        """Map each of `stations` that is not itself known, but can mean only one known id, to that id.

        If either side has both 1001 and 01001, they are two stations, and only equal ids match.
        """
        given = set(stations)
        if given <= self.ids:
            return {}
        return {
            own[0]: known[0]
            for key, own in group_spellings(given).items()
            if len(own) == len(known := self.groups.get(key, [])) == 1 and own != known
        }
