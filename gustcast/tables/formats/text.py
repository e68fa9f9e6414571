"""Text tables, as people and spreadsheets save them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gustcast.errors import InputError
from gustcast.support.arrays import Ints
from gustcast.tables.cells.numbers import STARTS_A_VALUE, is_number, notation_of
from gustcast.tables.formats.footers import LateNotes, is_footer, marks_the_end
from gustcast.tables.formats.header import (
    LINES_ABOVE_HEADER,
    LINES_BELOW_HEADER,
    SEPARATORS,
    Header,
    find_header,
    is_comment,
    splitter,
)
from gustcast.tables.formats.legend import Legend, read_legend, units_row
from gustcast.tables.formats.open_meteo import offsets_by_location, with_offsets
from gustcast.tables.formats.source import Source
from gustcast.tables.mapping import chosen_columns
from gustcast.tables.names import TIME_ROLES, role_of
from gustcast.tables.table import Origin, Table
from gustcast.values.units import scaled_speed_unit

BLOCK_CHARACTERS = 8_000_000
_SAMPLE_ROWS, _SAMPLE_CELLS = 220, 5000
_FOOTER_CHARACTERS = 100_000
_LINES_IN_A_CELL = 50
_BLANK = re.compile(r'(?:[\s,;|"=\x1a-]|NA)*+')
"""Matches a row with nothing but separators, a ruled line or R's gaps."""
_CLOSED_CELL = re.compile(r'(?:^|(?<=[,;\t| ]))"(?:[^"]|"")*+"')
_OPEN_CELL = re.compile(r'(?:^|[,;\t|] *)"')

Line = tuple[int, str]


def text_table(source: Source, lines: Iterable[str], *, separators: Sequence[str] = SEPARATORS) -> Table:
    records = _records(source, lines)
    start = list(islice(records, LINES_ABOVE_HEADER + LINES_BELOW_HEADER))
    if not start:
        raise source.error("is empty.")
    if start[0][1].lstrip().startswith(("<", "{", "[{", "[\n")):
        raise source.error(
            "is a web page, XML or JSON, not a table. If it is a download, that may have failed."
        )
    header = find_header([line for _, line in start], source.options, separators)
    above, below = start[: header.line], start[header.line + 1 :]
    split = splitter(header.separator)
    offsets = offsets_by_location([[cell.strip() for cell in split(line)] for _, line in above])
    if offsets:
        above = []
    _refuse_data_above(source, above, header)

    units = units_row(split(below[0][1].lstrip("#"))) if below else {}
    below = below[1:] if units else below
    if units and below and _says_how_values_were_made(split(below[0][1])):
        below = below[1:]
    rows = (line for _, line in below[:_SAMPLE_ROWS] if not is_comment(line))
    sample = [cells for line in rows if not is_footer(line, cells := split(line), len(header.names))]
    columns = header.names
    legend = _legend([line for _, line in above], header)
    legend.units |= {at: unit for at, unit in units.items() if at < len(columns)}
    if _has_unnamed_row_numbers(columns, sample):
        columns = ["", *columns]
        legend.units = {at + 1: unit for at, unit in legend.units.items()}
    for code in set(legend.possible_gap_codes).difference(source.options.missing):
        source.note(f"A line above the table may mean that {code} marks a gap. If so, give --missing {code}.")
    source.notices.used_flags.add("--decimal")
    notes = LateNotes(source, legend, columns, split)
    parser = _Parser(source, header, len(columns), width=len(sample[0]) if sample else 0, notes=notes)
    table = Table(
        origin=Origin(source.label),
        names=columns[: parser.needed],
        blocks=parser.blocks(chain(below, records), repeated=start[header.line][1]),
        units=legend.units,
        speed_units=legend.speed_units,
        mentioned_units=legend.mentioned_units,
        zone=legend.zone,
        mentioned_zone=legend.mentioned_zone,
        gap_codes=legend.gap_codes,
        station=legend.station,
        notation=notation_of(
            islice(chain.from_iterable(sample), _SAMPLE_CELLS), decimal=source.options.decimal
        ),
    )
    return with_offsets(table, offsets) if offsets else table


def _legend(lines: list[str], header: Header) -> Legend:
    """Read the lines above the header, the last of which may be a row of units.

    In DWD's POI files, that row starts with the station and the word `Unit`.
    """
    split = splitter(header.separator)
    cells = [cell.strip() for cell in split(lines[-1].lstrip("#"))] if lines else []
    units = {at: cell for at, cell in enumerate(cells) if scaled_speed_unit(cell.strip("()[]"))}
    if not units or len(cells) != len(header.names) or len(cells) < 4:
        return read_legend(lines, header.names, split)
    legend = read_legend(lines[:-1], header.names, split)
    legend.units |= {at: unit.strip("()[]") for at, unit in units.items()}
    legend.station = cells[0] if cells[1] == "Unit" else legend.station
    return legend


def _says_how_values_were_made(cells: list[str]) -> bool:
    """Below their units, loggers have a row of words such as Max and Avg, with nothing under the time."""
    return not cells[0].strip() and not any(map(STARTS_A_VALUE.match, cells))


def _records(source: Source, lines: Iterable[str]) -> Iterator[Line]:
    """Yield the numbered lines that are not blank. A line break within quotes becomes a space."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if '"' in line and line.count('"') % 2 and not is_comment(line):
            further = islice(numbered, _LINES_IN_A_CELL)
            while _OPEN_CELL.search(_CLOSED_CELL.sub("", line)):
                if (following := next(further, None)) is None:
                    raise InputError(f"{source.label}, row {number}: a quotation mark is never closed.")
                line = f"{line.rstrip()} {following[1]}"
        if not _BLANK.fullmatch(line):
            yield number, line


def _refuse_data_above(source: Source, above: list[Line], header: Header) -> None:
    for number, line in above:
        cells = splitter(header.separator)(line)
        mostly_numbers = sum(map(is_number, cells)) > len(cells) / 2
        if len(cells) == len(header.names) and mostly_numbers and not is_comment(line):
            raise InputError(
                f"{source.label}, row {number}: these look like data, but the header comes later."
            )


def _has_unnamed_row_numbers(header: list[str], sample: list[list[str]]) -> bool:
    """R's `write.table` starts each row with its name, and the header without one."""
    if not sample or any(len(cells) != len(header) + 1 for cells in sample):
        return False
    starts_with_numbers = all(cells[0].strip().isdecimal() for cells in sample)
    if not starts_with_numbers or not any(cells[-1].strip() for cells in sample):
        return False
    # Unquoted decimal commas also make rows too long. Ids in the first column then pass for row names.
    numbers = [int(cells[0]) for cells in sample]
    return (
        len(set(numbers)) == len(numbers)
        and (all(later == earlier + 1 for earlier, later in pairwise(numbers)) or len(numbers) > 20)
        and (len(numbers) > 1 or numbers[0] <= 1)
    )


class _Parser:
    def __init__(self, source: Source, header: Header, columns: int, *, width: int, notes: LateNotes) -> None:
        self._source, self._separator = source, header.separator
        self._split = splitter(header.separator)
        # A name such as `Notes:` after an empty one heads text in the margin, which few rows have.
        has_margin = header.names[-2:-1] == [""] and header.names[-1].endswith(":")
        named = header.names[:-1] if has_margin else header.names
        unnamed_at_end = len(header.names) - max((at + 1 for at, name in enumerate(named) if name), default=1)
        self.needed = columns - unnamed_at_end
        self._allowed = columns
        self._width = max(width, self.needed)
        self._notes = notes
        chosen = chosen_columns(header.names, source.options, source.notices)
        roles = (role_of(chosen[at].name if at in chosen else name) for at, name in enumerate(header.names))
        self._times = [at for at, role in enumerate(roles) if role in (*TIME_ROLES, "year", "day")]

    def blocks(self, lines: Iterable[Line], *, repeated: str) -> Iterator[tuple[Ints, list[pa.Array]]]:
        """Yield the rows in blocks. The header line, `repeated`, is skipped where files were concatenated."""
        numbers: list[int] = []
        block: list[str] = []
        size = 0
        for number, line in lines:
            if line == repeated:
                continue
            if not line[0].isalnum() and is_comment(line):
                self._notes.check(number, line)
                if len(self._split(line)) == self._width and any(map(is_number, self._split(line))):
                    self._source.note(
                        "Rows that start with a comment sign were skipped, although they hold data."
                    )
                continue
            numbers.append(number)
            block.append(line)
            size += len(line) + 50  # Short lines cost more than their characters.
            # A footer must stay in the last block, where it is recognised.
            surplus = size - BLOCK_CHARACTERS
            if surplus > _FOOTER_CHARACTERS or (surplus > 0 and not self._is_footer(line)):
                yield self._parse(numbers, block)
                numbers, block, size = [], [], 0
        while block and self._is_footer(block[-1]):
            number, line = numbers.pop(), block.pop()
            self._notes.check(number, line)
            if not marks_the_end(line):
                self._source.note("Lines of text or of totals below the table were skipped.")
        if block:
            yield self._parse(numbers, block)

    def _is_footer(self, line: str) -> bool:
        return is_footer(line, self._split(line), self.needed, self._times)

    def _parse(self, numbers: list[int], lines: list[str]) -> tuple[Ints, list[pa.Array]]:
        arrays = self._parse_with_arrow(lines) if self._separator.strip(" ") else None
        if arrays is None:
            rows = [self._cells(number, line) for number, line in zip(numbers, lines, strict=True)]
            arrays = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return np.array(numbers), arrays

    def _parse_with_arrow(self, lines: list[str]) -> list[pa.Array] | None:
        """Parse quickly, or return None unless the lines have one width and quotes in the usual places."""
        text = "".join(lines)
        if '"' in text and f'{self._separator} "' in text:
            return None
        data, columns = text.encode(errors="replace"), [str(at) for at in range(self._width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=columns, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self._separator),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(columns, pa.string()),
                    null_values=["", "NA"],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        surplus = table.columns[self._allowed :]
        if len(table) != len(lines) or any(column.null_count < len(table) for column in surplus):
            return None
        needed = table.columns[: self.needed]
        return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in needed]

    def _cells(self, number: int, line: str) -> list[str]:
        cells = self._split(line)
        if len(cells) < self.needed or any(cell.strip() for cell in cells[self._allowed :]):
            cure = (
                "The row or the file may be cut short. A gap needs an empty cell or NA."
                if len(cells) < self.needed
                else "A cell that holds the separator, such as a decimal comma, needs quotes."
            )
            raise InputError(
                f"{self._source.label}, row {number} has {len(cells)} cells, "
                f"and the header {self.needed}. {cure}"
            )
        return cells[: self.needed]
