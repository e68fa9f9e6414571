"""The table of stations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gustcast.errors import InputError, listing
from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.support.arrays import Floats
from gustcast.tables.cells.numbers import numbers
from gustcast.tables.cells.station_ids import StationCodes, match_stations
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.predictors import predictor_values
from gustcast.tables.mapping import is_excluded
from gustcast.tables.names import letters
from gustcast.tables.notices import FileNotices
from gustcast.tables.opening import open_table
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import MISSING
from gustcast.values.limits import MAX_STATION_LENGTH

_NAME_HEADINGS = ("name", "stationname", "stationsname", "sitename")


@dataclass(frozen=True, slots=True)
class StationTable:
    label: str
    ids: list[str]
    attributes: dict[str, Floats]
    names: dict[str, str] = field(default_factory=dict)
    """The name of each station that has one, by its id."""

    def for_stations(self, ids: Sequence[str], notices: FileNotices) -> "StationTable":
        """Return the table for the stations `ids`, with NaN for those that this table lacks."""
        position = match_stations(ids, self.ids, source=self.label, notices=notices)
        absent = [station for station, at in zip(ids, position, strict=True) if at < 0]
        if len(absent) == len(ids):
            raise InputError(
                f"{self.label} has none of the forecasts' stations. It has {listing(self.ids, limit=5)}; "
                f"they have {listing(ids, limit=5)}. Name other ids with --column station=NAME."
            )
        if absent:
            notices.add(
                f"{len(absent):,} of {len(ids):,} stations are not in {self.label}: {listing(absent)}."
            )
        attributes = {name: np.append(values, np.nan)[position] for name, values in self.attributes.items()}
        own_ids = {station: self.ids[at] for station, at in zip(ids, position, strict=True) if at >= 0}
        names = {station: self.names[own] for station, own in own_ids.items() if own in self.names}
        return StationTable(self.label, list(ids), attributes, names)


def read_stations(path: Path, options: ReadOptions, notices: FileNotices) -> StationTable:
    with open_table(path, options, notices, holding="stations") as table:
        layout = Layout(table, options, notices)
        station = layout.require("station")
        columns = {name: at for name in STATION_ATTRIBUTES if (at := layout.find(name)) is not None}
        name_column = _name_column(layout, station)
        if not columns and name_column is None:
            raise layout.lacks("lat, lon, alt or model_alt", "Name them, as in --column alt=NAME.")
        codes = StationCodes()
        names: dict[int, str] = {}
        found: dict[int, tuple[int, Floats]] = {}
        for chunk in table.chunks():
            cells = {name: layout.values(chunk, at) for name, at in columns.items()}
            values = [predictor_values(numbers(each), name, each, layout) for name, each in cells.items()]
            row_codes = codes.read(chunk[station])
            if name_column is not None:
                texts, which = chunk[name_column].distinct()
                names |= {code: texts[at] for code, at in zip(row_codes, which, strict=True)}
            by_row = np.reshape(values, (len(columns), len(chunk.rows))).T
            for code, row, own in zip(row_codes, chunk.rows, by_row, strict=True):
                first_row, first = found.setdefault(code, (row, own))
                if not np.array_equal(first, own, equal_nan=True):
                    raise InputError(
                        f"{table.origin.place(row)} gives station {codes.ids[code]!r} other values than "
                        f"{table.origin.describe_row(first_row)} does. Remove one of them."
                    )
    attributes = {
        name: np.array([found[code][1][at] for code in range(len(found))])
        for at, name in enumerate(columns)
        if not is_excluded(name, options, notices)
    }
    ids = codes.ids
    named = {ids[at]: name[:MAX_STATION_LENGTH] for at, name in names.items() if name.lower() not in MISSING}
    return StationTable(table.origin.label, ids, attributes, named)


def _name_column(layout: Layout, id_column: int) -> int | None:
    """Find the column of names. One headed `station_name` counts unless it is used for the ids."""
    headings = {at: layout.table.names[at] for at in layout.candidates("station")} | layout.others
    columns = {letters(heading): at for at, heading in headings.items() if at != id_column}
    return next((columns[heading] for heading in _NAME_HEADINGS if heading in columns), None)
