"""The zone of times that are written without an offset."""

import re
from datetime import UTC, tzinfo
from shlex import quote

import numpy as np

from gustcast.support.arrays import Bools, Times
from gustcast.tables.authority import TIMES
from gustcast.tables.cells.zones import LARGEST_OFFSET_HOURS, offset_text, to_utc, zone_of
from gustcast.tables.columns.layout import Layout
from gustcast.tables.headings import has_unknown_words, zone_in_heading
from gustcast.tables.table import Chunk
from gustcast.values.times import HOUR


class LocalTimes:
    """Takes the zone from the times' header, a column of zones, the legend or the flag, in this order."""

    def __init__(self, layout: Layout, columns: list[int]) -> None:
        """`columns` hold the date and the time of day."""
        self._layout = layout
        zones = (zone_in_heading(layout.table.names[at], layout.declared_unit(at)) for at in columns[::-1])
        self._header_zone = next(filter(None, zones), None)
        own = [layout.table.names[at] for at in reversed(columns) if at not in layout.table.roles]
        self._name = next((name for name in own if zone_in_heading(name) or has_unknown_words(name)), "")
        self._zone_column = None if self._header_zone else layout.find("zone")
        self.is_declared = bool(self._header_zone or layout.has("zone") or layout.table.zone)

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
        layout, options, table = self._layout, self._layout.options, self._layout.table
        flag = "--obs-timezone" if observed else "--timezone"
        given = options.obs_timezone if observed else options.timezone
        # Beside forecasts, --timezone is theirs, and does not overrule the title of the observations.
        has_title = layout.is_joined and declared is None and zone_of(table.mentioned_zone or "")
        if given is None and options.timezone and not has_title:
            flag, given = "--timezone", options.timezone
        layout.notices.used_flags.add(flag)
        guessed, at = table.mentioned_zone, self._zone_column
        zone = TIMES.settle(
            table.error, layout.note, flag, name=self._name, declared=declared, given=given, guessed=guessed
        )
        name = "" if at is None or at in layout.chosen else table.names[at]
        if name and "offset" not in name and zone != UTC and not given:
            layout.note(f"Times were read in the zones of {name!r}. For UTC, give --exclude {quote(name)}.")
        return zone


def _as_zone(cell: str, column: str) -> str:
    """A number is an offset: in seconds if the column says so, and otherwise in hours."""
    if not re.fullmatch(r"[+-]?\d{1,5}([.,]\d+)?", cell, re.ASCII):
        return cell
    number = float(cell.replace(",", "."))
    if "sec" in column.lower():
        return offset_text(number)
    return offset_text(number * HOUR) if abs(number) <= LARGEST_OFFSET_HOURS else cell
