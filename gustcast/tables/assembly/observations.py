"""Observations in files of their own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gustcast.errors import InputError, listing
from gustcast.support.arrays import Bools, Floats, Ints, Strings, Times
from gustcast.tables import limits
from gustcast.tables.assembly.duplicates import describe_duplicates, differ
from gustcast.tables.assembly.plausibility import is_stuck, note_level
from gustcast.tables.cells.numbers import numbers
from gustcast.tables.cells.station_ids import StationCodes
from gustcast.tables.columns.labels import marked_synthetic
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.members import has_members
from gustcast.tables.columns.speeds import SpeedReader
from gustcast.tables.columns.timing import Timing
from gustcast.tables.flags import noticing
from gustcast.tables.headings import period_in_name, possible_period
from gustcast.tables.mapping import NAME_COMPONENTS
from gustcast.tables.notices import FileNotices
from gustcast.tables.opening import Paths, as_paths, open_table
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import Origin
from gustcast.values.times import DAY, HOUR

# An observation's key has its station in the high bits, and the seconds since 1800 in the low ones.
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
    """Return the gusts in the file or files at `paths`, sorted by station and then by time.

    `options` are the reader's flags. Notices are logged, and an ambiguous or damaged file raises InputError.

    >>> _ = Path("gauge.csv").write_text("station,time,gust\\nA,2024-01-10T12:00Z,36\\n")
    >>> read_observations("gauge.csv", ReadOptions(obs_units="km/h")).value
    array([10.])
    """
    options = options or ReadOptions()
    with noticing(options) as notices:
        return observations_in(as_paths(paths), options, notices)


def observations_in(paths: Sequence[Path], options: ReadOptions, notices: FileNotices) -> Observations:
    index = ObservationIndex(paths, options, notices)
    changing = index.values[~is_stuck(index.values)]
    if len(changing) and not index.units_declared:
        mean, units = float(changing.mean()), options.obs_units or options.units
        days = float(np.ptp(index.times.view(np.int64))) / DAY
        note_level(index.label, mean, days=days, units=units, flag="--obs-units", notices=notices)
    station = np.array(index.stations, dtype=str)[index.station_codes]
    return Observations(station=station, valid_time=index.times, value=index.values)


class _Part(NamedTuple):
    """Consecutive rows of one file."""

    keys: Ints
    values: Floats
    levels: NDArray[np.float32] | None
    rows: Ints
    origin: Origin


class ObservationIndex:
    """Observations sorted by a key that combines station and time, so that millions can be joined fast."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions, notices: FileNotices) -> None:
        self.label = listing(paths, limit=2)
        self.units_declared = True
        self.synthetic = False
        self._codes = StationCodes()
        self._parts: list[_Part] = []
        for path in paths:
            self._read(path, options, notices)
        self.stations = self._codes.ids
        keys = np.concatenate([part.keys for part in self._parts])
        values = np.concatenate([part.values for part in self._parts])
        order = np.argsort(keys, kind="stable")
        order = order[~np.isnan(values[order]) & self._best_checked(keys, order)]
        keys, values = keys[order], values[order]
        repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
        if len(wrong := repeats[differ(values[repeats], values[repeats - 1])]):
            at = wrong[0]
            raise InputError(
                f"{self._place(order[at])} conflicts with {self._place(order[at - 1])}: station "
                f"{self.stations[keys[at] >> _TIME_BITS]!r} has both {values[at]:g} and "
                f"{values[at - 1]:g} m/s at {_times(keys[[at]])[0]}Z. Remove one of them."
            )
        if len(repeats):
            notices.add(describe_duplicates(len(repeats), self._place(order[repeats].min())))
        self._parts.clear()
        self.keys: Ints = np.delete(keys, repeats)
        self.values: Floats = np.delete(values, repeats)

    @property
    def times(self) -> Times:
        return _times(self.keys)

    @property
    def station_codes(self) -> Ints:
        """Each observation's position in `stations`."""
        return self.keys >> _TIME_BITS

    def _read(self, path: Path, options: ReadOptions, notices: FileNotices) -> None:
        with open_table(path, options, notices, holding="observations") as table:
            layout = Layout(table, options, notices)
            station, timing, speeds = layout.require("station"), Timing(layout), SpeedReader(layout)
            value = layout.find("obs")
            if value is None and not has_members(layout):
                value = layout.single_speed("obs")
            if value is None:
                raise layout.lacks(
                    "column of observed gusts", f"Name it with --column obs=NAME, or {NAME_COMPONENTS}."
                )
            level = _quality_level(layout)
            timing.settle_for_observations(taken=[value, level])
            name = table.gust_name or table.names[value]
            earlier, hours = len(self._parts), period_in_name(name) or possible_period(name)
            for chunk in table.chunks():
                codes = self._codes.read(chunk[station])
                times, values = timing.of_observations(chunk), speeds.read(chunk, value, observed=True)
                keys = _keys(codes, times)
                self.synthetic |= marked_synthetic(layout, chunk)
                if hours > 1 and np.diff(np.unique(keys)).min(initial=DAY) < hours * HOUR:
                    layout.note(
                        f"{name!r} may be a maximum over {hours} h, but its values come more often. "
                        "Each was read as the gust since the one before, which would overstate it."
                    )
                if np.isnat(times).any():
                    layout.note("Times that a change to or from summer time repeats or skips were left out.")
                # A gap with a quality level stays for now: it withdraws a value that was checked less.
                levels = None if level is None else np.nan_to_num(numbers(chunk[level]), nan=-1)
                kept = ~np.isnat(times) & (~np.isnan(values) | (levels is not None))
                own = None if levels is None else levels[kept].astype(np.float32)
                self._parts.append(_Part(keys[kept], values[kept], own, chunk.rows[kept], table.origin))
                size = 5 * sum(len(part.keys) for part in self._parts)  # Sorting needs five numbers for each.
                limits.check_size(self.label, size, limits.VALUES_IN_MEMORY, "Use fewer observations.")
            if len(self._parts) == earlier:
                raise table.error("has a header, but no rows.")
            speeds.finish()
            self.units_declared &= speeds.declared

    def _best_checked(self, keys: Ints, order: Ints) -> Bools:
        """Return False, in the given `order`, where another version has a higher quality level."""
        if not len(keys) or all(part.levels is None for part in self._parts):
            return np.ones(len(keys), dtype=bool)
        parts = [np.full(len(part.keys), -1) if part.levels is None else part.levels for part in self._parts]
        levels = np.concatenate(parts)[order]
        _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        best: Bools = (levels < 0) | (levels == np.maximum.reduceat(levels, starts).repeat(counts))
        return best

    def _place(self, position: int) -> str:
        ends = np.cumsum([len(part.keys) for part in self._parts])
        at = int(ends.searchsorted(position, side="right"))
        return self._parts[at].origin.place(self._parts[at].rows[position - ends[at]])


def _quality_level(layout: Layout) -> int | None:
    """Find the German weather service's column QN, which rises as a value passes its checks."""
    found = [at for at in layout.others if re.fullmatch(r"qn\d*", layout.spelling(at))]
    return found[0] if found else None


def _keys(stations: Ints, times: Times) -> Ints:
    keys: Ints = (stations.astype(np.intp) << _TIME_BITS) + (times - _TIME_ORIGIN).astype(np.intp)
    return keys


def _times(keys: Ints) -> Times:
    times: Times = _TIME_ORIGIN + (keys & ((1 << _TIME_BITS) - 1)).astype("timedelta64[s]")
    return times
