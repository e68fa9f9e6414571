"""What every file format is turned into: named columns, a chunk of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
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
"""In lower case."""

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
    """Whether the other mark is known to separate thousands."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Table:
    origin: Origin
    names: list[str]
    blocks: Iterator[tuple[Ints, list[pa.Array]]]
    """Row numbers as the user's editor shows them, and an array for each name. Can be read once."""
    units: dict[int, str] = field(default_factory=dict)
    """Those that the file declares, by the column's position."""
    speed_units: str | None = None
    """Declared for the whole file."""
    usual_units: dict[int, str] = field(default_factory=dict)
    """Those that the file's provider always uses, by position."""
    mentioned_units: Sequence[str] = ()
    """Those that a title or a note mentions."""
    roles: dict[int, str] = field(default_factory=dict)
    """For columns whose meaning the format or the provider settles, by position."""
    zone: str | None = None
    """Declared for the whole file."""
    date_format: str | None = None
    gap_codes: Sequence[str] = ()
    station: str | None = None
    """Named above a table that is about one station."""
    notation: Notation = Notation()

    def chunks(self) -> Iterator["Chunk"]:
        return (Chunk(self, rows, arrays) for rows, arrays in self.blocks if len(rows))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.origin.label} {problem}")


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
    """What marks a gap among its numbers, beside `MISSING`."""

    def error(self, at: int, problem: str) -> InputError:
        value = self.cells.slice(at, 1).to_pandas().iloc[0] if self.cells[at].is_valid else ""
        shown = repr(str(value).strip()[:60]) if str(value).strip() else "an empty cell"
        return InputError(
            f"{self.table.origin.place(self.rows[at])}, column {self.name!r}: {shown} {problem}"
        )

    def refuse(self, wrong: Bools, problem: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), problem)

    def distinct(self) -> tuple[list[str], Ints]:
        """The distinct cells as trimmed text, and for each row which of them it has."""
        if pa.types.is_nested(self.cells.type):
            raise self.error(0, "is not a single value.")
        encoded = pc.dictionary_encode(self.cells, null_encoding="encode")
        texts = [_text(value) for value in encoded.dictionary.to_pylist()]
        return texts, encoded.indices.to_numpy().astype(np.intp)

    def parse(self, parser: Callable[[str], Value]) -> tuple[list[Value], Ints]:
        """As `distinct`, through a parser whose ValueError says what is wrong with a cell."""
        texts, which = self.distinct()
        values = []
        for index, text in enumerate(texts):
            try:
                values.append(parser(text))
            except ValueError as problem:
                raise self.error(int((which == index).argmax()), str(problem)) from None
        return values, which


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
