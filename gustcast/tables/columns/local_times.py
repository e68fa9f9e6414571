"""The zone of times that are written without an offset."""

import re
from datetime import UTC, tzinfo

import numpy as np

from gustcast.support.arrays import Bools, Times
from gustcast.tables import names
from gustcast.tables.cells.zones import (
    LARGEST_OFFSET_HOURS,
    ZONE_HINT,
    names_a_zone,
    offset_text,
    to_utc,
    zone_of,
)
from gustcast.tables.columns.layout import Layout
from gustcast.tables.table import Chunk
from gustcast.values.times import HOUR

_LOCAL_WORDS = {"local", "lst", "lt", "cet", "cest", "mez", "mesz", "woz", "moz", "ortszeit", "lokalzeit"}


class LocalTimes:
    """Takes the zone from the times' header, a column of zones, the legend or the flag, in this order."""

    def __init__(self, layout: Layout, columns: list[int]) -> None:
        """`columns` hold the date and the time of day."""
        self._layout = layout
        self._header_zone = next(
            filter(None, (_zone_in_header(layout, at) for at in reversed(columns))), None
        )
        self._zone_column = None if self._header_zone else layout.find("zone")

    def to_utc(self, chunk: Chunk, times: Times, local: Bools, *, observed: bool) -> Times:
        """Convert the `local` rows. A time that summer time repeats or skips becomes NaT."""
        if self._zone_column is None:
            texts, which = [self._header_zone or self._layout.table.zone], np.zeros(len(times), dtype=np.intp)
        else:
            column = chunk[self._zone_column]
            cells, which = column.distinct()
            texts = [_as_zone(cell, column.name) for cell in cells]
            column.refuse(local & (np.array(cells) == "")[which], "is no time zone. Every row needs one.")
        converted = times.copy()
        for at, text in enumerate(texts):
            if (rows := local & (which == at)).any() and (zone := self._zone(text, observed)) != UTC:
                converted[rows] = to_utc(times[rows], zone)
        return converted

    def _zone(self, declared: str | None, observed: bool) -> tzinfo:
        options, table = self._layout.options, self._layout.table
        flag = "--obs-timezone" if observed else "--timezone"
        given = (options.obs_timezone if observed else None) or options.timezone
        flagged = zone_of(given or "UTC")
        assert flagged, "ReadOptions has checked it."
        if declared is None:
            return flagged
        if (zone := zone_of(declared)) is None:
            if given is None:
                raise table.error(
                    f"gives its times in {declared[:60]!r}, which leaves their offset from UTC open. "
                    f"Give {flag} with {ZONE_HINT}."
                )
            return flagged
        if given and zone != flagged:
            self._layout.note(f"Times were read in {declared}, as the file declares, not in {given}.")
        elif zone != UTC and self._zone_column is not None and "offset" not in table.names[self._zone_column]:
            name = table.names[self._zone_column]
            self._layout.note(
                f"Times were read in the zones of column {name!r}. If they are UTC, give --exclude {name}."
            )
        return zone


def _zone_in_header(layout: Layout, at: int) -> str | None:
    """Return the zone in a header such as `time (UTC+1)`, `time_utc` or `local_time`."""
    if names_a_zone(unit := layout.declared_unit(at) or ""):
        return unit
    words = names.words(layout.table.names[at]).split("_")
    return next((word for word in words if word in _LOCAL_WORDS or word in ("utc", "gmt")), None)


def _as_zone(cell: str, column: str) -> str:
    """A number is an offset: in seconds if the column says so, and otherwise in hours."""
    if not re.fullmatch(r"[+-]?\d{1,5}([.,]\d+)?", cell, re.ASCII):
        return cell
    number = float(cell.replace(",", "."))
    if "sec" in column.lower():
        return offset_text(number)
    return offset_text(number * HOUR) if abs(number) <= LARGEST_OFFSET_HOURS else cell
