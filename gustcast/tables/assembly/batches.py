"""From a table of forecasts to batches of checked numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.cases import TIME
from gustcast.support.arrays import Floats, Strings
from gustcast.tables.cells.numbers import numbers
from gustcast.tables.cells.station_ids import StationCodes
from gustcast.tables.columns.gust_period import doubt_named_period, read_gust_periods
from gustcast.tables.columns.labels import LabelColumn, marked_synthetic
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.members import find_members
from gustcast.tables.columns.predictors import PredictorColumns, Spellings
from gustcast.tables.columns.speeds import SpeedReader
from gustcast.tables.columns.timing import Timing
from gustcast.tables.member_statistics import mean_and_sd
from gustcast.tables.names import never_member
from gustcast.tables.table import MISSING, Chunk

TRUTH = ("obs_true_location", "obs_true_scale")
_LONGEST_MEMBER_LABEL = 40  # A longer cell is refused as a member's label.

KEY = np.dtype(
    [
        ("station", np.int32),
        ("init_time", TIME),
        ("lead_time", float),
        ("gust_period", float),
        ("obs", float),
        ("mean", np.float32),
        ("file", np.int32),
        ("row", np.int64),
        ("order", np.int64),
        ("kept", bool),
    ],
    align=True,
)
"""The record of a case, without its members and predictors. `mean` is that of its members, `order` is its
position in the whole input, and `kept` is false for a duplicate."""
Keys = NDArray[np.void]


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive rows of one file."""

    keys: Keys
    members: Floats
    """The shape is (members, rows)."""
    columns: dict[str, Floats]
    """Predictors, and a simulation's truth."""
    labels: Strings | None = None
    """In a long table, which member each row is."""


class ForecastFile:
    """Reads one file of forecasts, and remembers the role of each column."""

    def __init__(self, layout: Layout, number: int, spellings: Spellings) -> None:
        self.origin = layout.table.origin
        self.members = find_members(layout)
        self._station = layout.require("station")
        self.timing = Timing(layout)
        self.timing.settle_for_forecasts(taken=[*self.members.gusts, *self.members.labels])
        self.predictors = PredictorColumns(layout, self.members, spellings, is_verif=self.timing.is_verif)
        self.speeds = SpeedReader(layout)
        self.speeds.check_members(self.members.gusts)
        self.synthetic = False
        self.source = LabelColumn(layout, "source")
        self.extraction = LabelColumn(layout, "extraction")
        self.layout, self._number = layout, number
        self._obs = layout.find("obs")
        self._assumed_lead = self._lead_to_assume()

    def batches(self, stations: StationCodes) -> Iterator[Batch]:
        empty, count = True, 0
        for chunk in self.layout.table.chunks():
            if empty:
                self.timing.note_unused_dates(chunk)
            empty = False
            batch = self._batch(chunk, stations)
            if self.timing.valid and self.layout.options.init_time is not None:
                batch = self._within_run(batch)
            if len(batch.keys):
                count += len(batch.keys)
                yield batch
        if not count:
            cause = "has a header, but no rows." if empty else "has no forecast from --init-time on."
            raise self.layout.table.error(cause)
        self.predictors.finish()
        self.speeds.finish()

    def roles(self) -> dict[str, str]:
        """The names of the columns in each role, as `inspect` shows them."""
        names, shown = self.layout.table.names, {}
        for role, columns in self._roles().items():
            headings = [names[at] for at in columns]
            shown[role] = f"{headings[0]} ... {headings[-1]}" if len(headings) > 3 else " + ".join(headings)
        return shown

    def ignored(self) -> list[str]:
        used = {at for columns in self._roles().values() for at in columns}
        used.update(at for name, at in self.predictors.columns.items() if name not in self.predictors.dropped)
        used.update(at for columns in self.members.other_variables.values() for at in columns)
        return [name for at, name in enumerate(self.layout.table.names) if name and at not in used]

    def _roles(self) -> dict[str, list[int]]:
        roles: dict[str, Sequence[int | None]] = {
            "station": [self._station],
            **self.timing.columns(),
            "gust_period": [self.layout.find("gust_period")],
            "source": [self.source.column if self.source.texts else None],
            "extraction": [self.extraction.column if self.extraction.texts else None],
            "obs": [self._obs],
            "member": self.members.labels,
            "ens": self.members.gusts,
        }
        known = {role: [at for at in columns if at is not None] for role, columns in roles.items()}
        return {role: columns for role, columns in known.items() if columns}

    def _within_run(self, batch: Batch) -> Batch:
        """Drop the rows before `--init-time` and the empty rows with which a provider fills whole days."""
        kept = (batch.keys["lead_time"] >= 0) & ~np.isnan(batch.members).all(axis=0)
        if kept.all():
            return batch
        self.layout.note("Rows before --init-time or without any member were skipped.")
        columns = {name: values[kept] for name, values in batch.columns.items()}
        labels = None if batch.labels is None else batch.labels[kept]
        return Batch(batch.keys[kept], batch.members[:, kept], columns, labels)

    def _lead_to_assume(self) -> float:
        options = self.layout.options
        lead = options.default_lead_time if options.lead_time is None else options.lead_time
        if lead is None and not self.timing.has_lead:
            raise self.layout.lacks(
                "lead_time column",
                "Give the hours with --lead-time, the start of the run with --init-time, or the column with "
                "--column lead_time=NAME.",
            )
        return math.nan if lead is None else lead

    def _batch(self, chunk: Chunk, stations: StationCodes) -> Batch:
        keys = np.zeros(len(chunk.rows), KEY)
        keys["station"] = stations.read(chunk[self._station])
        layout, table = self.layout, self.layout.table
        headings = [table.gust_name] if table.gust_name else [table.names[at] for at in self.members.gusts]
        keys["gust_period"] = periods = read_gust_periods(layout, chunk, headings)
        keys["init_time"], keys["lead_time"] = self.timing.of_forecasts(
            chunk, assumed_lead=self._assumed_lead, daily=bool((periods == 24).any())
        )
        if np.isnan(periods).all() and not layout.has("gust_period"):
            doubt_named_period(headings, keys["lead_time"], layout.options, table.error, layout.note)
        self.source.read(chunk)
        self.extraction.read(chunk)
        keys["obs"] = np.nan if self._obs is None else self.speeds.read(chunk, self._obs, observed=True)
        members = np.array([self.speeds.read(chunk, at) for at in self.members.gusts])
        keys["mean"] = mean_and_sd(members)[0]
        keys["file"], keys["row"], keys["kept"] = self._number, chunk.rows, True
        columns = self.predictors.read(chunk)
        if all(map(self.layout.has, TRUTH)):
            columns |= {name: numbers(chunk[self.layout.require(name)]) for name in TRUTH}
        self.synthetic |= marked_synthetic(self.layout, chunk)
        parsed = (chunk[at].parse(_member_label) for at in self.members.labels)
        parts = [np.array(texts)[which] for texts, which in parsed]
        labels = parts[0] + " " + parts[1] if len(parts) == 2 else next(iter(parts), None)
        return Batch(keys, members, columns, labels)


def first_occurrences(*fields: NDArray[Any]) -> NDArray[np.intp]:
    """Return, for each row, the first row that equals it in every field. Gaps equal each other."""
    bits = [np.ascontiguousarray(field).view(f"i{field.itemsize}") for field in fields]
    order = np.lexsort(bits)
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for field in bits:
        ordered = field[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    first = np.empty(len(order), dtype=np.intp)
    first[order] = order[starts][starts.cumsum() - 1]
    return first


def _member_label(text: str) -> str:
    if text.lower() in MISSING or len(text) > _LONGEST_MEMBER_LABEL:
        raise ValueError("is no member. Every row needs one.")
    if never_member(text):
        raise ValueError("is no member of the ensemble. Remove these rows; observations go in a column obs.")
    whole = text.removesuffix(".0")
    return str(int(whole)) if whole.isascii() and whole.isdigit() else text
