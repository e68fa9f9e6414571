"""What every file format is turned into: named columns, a chunk of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustcast.errors import InputError
from gustcast.support.arrays import Bools, Ints

CHUNK_CELLS = 2_000_000
MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "m", "mm", "."}
    | {mark * count for mark in "-/" for count in range(1, 7)}
)
"""The cells that mark a gap, in lower case."""

Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Origin:
    """Names a place in a file."""

    label: str
    describe_row: Callable[[int], str] = "row {}".format

    def place(self, row: int) -> str:
        return f"{self.label}, {self.describe_row(int(row))}"


@dataclass(frozen=True, slots=True)
class Notation:
    """How a file writes numbers."""

    decimal: str = "."
    groups_digits: bool = False
    """Whether thousands are known to be separated: by commas beside a decimal point, or the reverse."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Table:
    origin: Origin
    names: list[str]
    blocks: Iterator[tuple[Ints, list[pa.Array]]]
    """Yields row numbers as the user's editor shows them, and an array for each name. It can be read once."""
    units: dict[int, str] = field(default_factory=dict)
    """The units that the file declares, by the column's position."""
    speed_units: str | None = None
    """The unit that the file declares for all its speeds."""
    usual_units: dict[int, str] = field(default_factory=dict)
    """The units that the file's provider always uses, by position."""
    mentioned_units: Sequence[str] = ()
    """The units that a title or a note mentions."""
    gust_name: str | None = None
    """The name of the gust's variable, if the columns do not keep it."""
    gust_description: str = ""
    has_bounds: bool = False
    """Whether the file declares where each period ends."""
    roles: dict[int, str] = field(default_factory=dict)
    """The roles that the format or the provider settles, by position."""
    zone: str | None = None
    """The time zone that the file declares for all its times."""
    mentioned_zone: str | None = None
    daily: bool = False
    """Whether the provider's values are daily maxima, each dated by the day that it covers."""
    extracted: bool = False
    """Whether the table was made from grids, to which the flags for roles and units were applied already."""
    date_format: str | None = None
    gap_codes: Sequence[str] = ()
    station: str | None = None
    """The only station, if a line above the table names it."""
    notation: Notation = Notation()

    def chunks(self) -> Iterator["Chunk"]:
        return (Chunk(self, rows, arrays) for rows, arrays in self.blocks if len(rows))

    def error(self, reason: str) -> InputError:
        return InputError(f"{self.origin.label} {reason}")


@dataclass(frozen=True, slots=True)
class Chunk:
    table: Table
    rows: Ints
    arrays: list[pa.Array]

    def __getitem__(self, position: int) -> "Column":
        cells = self.arrays[position]
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if cells.type in (pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.null()):
            cells = cells.cast(pa.string(), safe=False)
        return Column(self.table, self.table.names[position], self.rows, cells)


@dataclass(frozen=True, slots=True)
class Column:
    table: Table
    name: str
    rows: Ints
    cells: pa.Array
    gap_codes: Sequence[str] = ()
    """The codes that mark a gap in this column, in addition to `MISSING`."""

    def error(self, at: int, reason: str) -> InputError:
        value = self.cells.slice(at, 1).to_pandas().iloc[0] if self.cells[at].is_valid else ""
        shown = repr(str(value).strip()[:60]) if str(value).strip() else "an empty cell"
        return InputError(f"{self.table.origin.place(self.rows[at])}, column {self.name!r}: {shown} {reason}")

    def refuse(self, wrong: Bools, reason: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), reason)

    def distinct(self) -> tuple[list[str], Ints]:
        """Return the distinct cells as trimmed text, and each row's position among them."""
        if pa.types.is_nested(self.cells.type):
            raise self.error(0, "is not a single value.")
        encoded = pc.dictionary_encode(self.cells, null_encoding="encode")
        texts = [_text(value) for value in encoded.dictionary.to_pylist()]
        return texts, encoded.indices.to_numpy().astype(np.intp)

    def parse(self, parser: Callable[[str], Value]) -> tuple[list[Value], Ints]:
        """Like `distinct`, but parse each text. The parser's ValueError says what is wrong with a cell."""
        texts, which = self.distinct()
        values = []
        for index, text in enumerate(texts):
            try:
                values.append(parser(text))
            except ValueError as reason:
                raise self.error(int((which == index).argmax()), str(reason)) from None
        return values, which


def numbered_blocks(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Ints, list[pa.Array]]]:
    start = 1
    for batch in batches:
        yield np.arange(start, start + len(batch)), batch.columns
        start += len(batch)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
