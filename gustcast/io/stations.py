"""The table of stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gustcast.arrays import Floats
from gustcast.errors import InputError, listing
from gustcast.features import STATION_ATTRIBUTES
from gustcast.io.cells.numbers import numbers
from gustcast.io.cells.station_ids import StationCodes, match_stations
from gustcast.io.columns.layout import Layout
from gustcast.io.columns.mapping import is_excluded
from gustcast.io.columns.predictors import predictor_values
from gustcast.io.formats import open_table
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import Remarks


@dataclass(frozen=True, slots=True)
class StationTable:
    label: str
    ids: list[str]
    attributes: dict[str, Floats]

    def for_stations(self, ids: Sequence[str], remarks: Remarks) -> dict[str, Floats]:
        """Each attribute at these stations, and NaN at those that the table lacks."""
        position = match_stations(ids, self.ids, source=self.label, remarks=remarks)
        absent = [station for station, at in zip(ids, position, strict=True) if at < 0]
        if len(absent) == len(ids):
            raise InputError(
                f"{self.label} has none of the forecasts' stations. It has {listing(self.ids, limit=5)}; "
                f"they have {listing(ids, limit=5)}. Name other ids with --column station=NAME."
            )
        if absent:
            remarks.add(
                f"{len(absent):,} of {len(ids):,} stations are not in {self.label}: {listing(absent)}."
            )
        return {name: np.append(values, np.nan)[position] for name, values in self.attributes.items()}


def read_stations(path: Path, options: ReadOptions, remarks: Remarks) -> StationTable:
    with open_table(path, options, remarks, holding="stations") as table:
        layout = Layout(table, options, remarks)
        station = layout.require("station")
        columns = {name: at for name in STATION_ATTRIBUTES if (at := layout.find(name)) is not None}
        if not columns:
            raise layout.lacks("lat, lon, alt or model_alt", "Name them, as in --column alt=NAME.")
        codes = StationCodes()
        found: dict[int, tuple[int, Floats]] = {}
        for chunk in table.chunks():
            cells = {name: layout.values(chunk, at) for name, at in columns.items()}
            values = [
                predictor_values(numbers(column), name, column, layout) for name, column in cells.items()
            ]
            for code, row, own in zip(
                codes.read(chunk[station]), chunk.rows, np.transpose(values), strict=True
            ):
                first_row, first = found.setdefault(code, (row, own))
                if not np.array_equal(first, own, equal_nan=True):
                    raise InputError(
                        f"{table.origin.place(row)} gives station {codes.ids[code]!r} other values than "
                        f"{table.origin.describe_row(first_row)} does. Remove one of them."
                    )
    attributes = {
        name: np.array([found[code][1][at] for code in range(len(found))])
        for at, name in enumerate(columns)
        if not is_excluded(name, options, remarks)
    }
    return StationTable(table.origin.label, codes.ids, attributes)
