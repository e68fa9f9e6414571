"""Observations in files of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gustcast.arrays import Floats, Ints, Strings, Times
from gustcast.errors import InputError, listing
from gustcast.io import limits
from gustcast.io.assembly.duplicates import describe_duplicates, differ
from gustcast.io.assembly.plausibility import remark_on_level
from gustcast.io.cells.station_ids import StationCodes
from gustcast.io.columns.layout import Layout
from gustcast.io.columns.mapping import remark_on_unused_flags
from gustcast.io.columns.members import has_members
from gustcast.io.columns.speeds import SpeedReader
from gustcast.io.columns.timing import Timing
from gustcast.io.formats import Paths, as_paths, open_table
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import Remarks, remarking
from gustcast.io.table import Origin

_TIME_BITS = 36
_TIME_ORIGIN = np.datetime64("1800", "s")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Observations:
    """Gusts in m/s, none of them missing, at most one for a station and time."""

    station: Strings
    valid_time: Times
    value: Floats

    def __len__(self) -> int:
        return len(self.station)


def read_observations(paths: Paths, options: ReadOptions | None = None) -> Observations:
    """Station by station, and at each in time order."""
    options = options or ReadOptions()
    with remarking() as remarks:
        index = ObservationIndex(as_paths(paths), options, remarks)
        remark_on_unused_flags(options, remarks)
        if len(index.values) and not index.units_declared:
            remark_on_level(
                index.label, float(index.values.mean()), days=index.days, options=options, remarks=remarks
            )
    station = np.array(index.stations, dtype=str)[index.station_codes]
    return Observations(station=station, valid_time=index.times, value=index.values)


class ObservationIndex:
    """Observations sorted by one number made of station and time, for joining millions of them."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions, remarks: Remarks) -> None:
        self.label = listing(paths, limit=2)
        self.units_declared = True
        self._codes = StationCodes()
        self._parts: list[tuple[Ints, Floats, Ints, Origin]] = []
        for path in paths:
            self._read(path, options, remarks)
        self.stations = self._codes.ids
        keys = np.concatenate([part[0] for part in self._parts])
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], np.concatenate([part[1] for part in self._parts])[order]
        repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
        if len(wrong := repeats[differ(values[repeats], values[repeats - 1])]):
            at = wrong[0]
            raise InputError(
                f"{self._place(order[at])} conflicts with {self._place(order[at - 1])}: station "
                f"{self.stations[keys[at] >> _TIME_BITS]!r} has both {values[at]:g} and "
                f"{values[at - 1]:g} m/s at {_times(keys[[at]])[0]}Z. Remove one of them."
            )
        if len(repeats):
            remarks.add(describe_duplicates(len(repeats), self._place(order[repeats].min())))
        self._parts.clear()
        self.keys: Ints = np.delete(keys, repeats)
        self.values: Floats = np.delete(values, repeats)

    @property
    def times(self) -> Times:
        return _times(self.keys)

    @property
    def days(self) -> float:
        return float(np.ptp(self.times.view(np.int64))) / 86400

    @property
    def station_codes(self) -> Ints:
        """Each observation's position in `stations`."""
        return self.keys >> _TIME_BITS

    def _read(self, path: Path, options: ReadOptions, remarks: Remarks) -> None:
        with open_table(path, options, remarks, holding="observations") as table:
            layout = Layout(table, options, remarks)
            station, timing, speeds = layout.require("station"), Timing(layout), SpeedReader(layout)
            value = layout.find("obs")
            if value is None and not has_members(layout):
                value = layout.single_speed("obs")
            if value is None:
                raise layout.lacks("column of observed gusts", "Name it with --column obs=NAME.")
            earlier = len(self._parts)
            for chunk in table.chunks():
                keys = _keys(self._codes.read(chunk[station]), timing.of_observations(chunk))
                values = speeds.read(chunk, value, observed=True)
                given = ~np.isnan(values)
                self._parts.append((keys[given], values[given], chunk.rows[given], table.origin))
                size = 5 * sum(len(part[0]) for part in self._parts)  # Sorting needs five numbers for each.
                limits.check_size(
                    self.label, size, limits.VALUES_IN_MEMORY, "values", "Use fewer observations."
                )
            if len(self._parts) == earlier:
                raise table.error("has a header, but no rows.")
            self.units_declared &= speeds.declared

    def _place(self, position: int) -> str:
        ends = np.cumsum([len(part[0]) for part in self._parts])
        part = int(ends.searchsorted(position, side="right"))
        _, _, rows, origin = self._parts[part]
        return origin.place(rows[position - ends[part]])


def _keys(stations: Ints, times: Times) -> Ints:
    keys: Ints = (stations.astype(np.intp) << _TIME_BITS) + (times - _TIME_ORIGIN).astype(np.intp)
    return keys


def _times(keys: Ints) -> Times:
    times: Times = _TIME_ORIGIN + (keys & ((1 << _TIME_BITS) - 1)).astype("timedelta64[s]")
    return times
