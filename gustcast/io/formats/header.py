"""Finding the header and the separator in the first lines of a text table."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gustcast.io.cells.dates import seconds_in
from gustcast.io.cells.numbers import is_number
from gustcast.io.columns import names
from gustcast.io.columns.mapping import mapped_columns
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import Remarks
from gustcast.units import speed_unit

LINES_ABOVE_HEADER = 200

SPACES, SPACES_BUT_IN_TIMES = " ", "  "
SEPARATORS = (",", ";", "\t", "|", SPACES, SPACES_BUT_IN_TIMES)
_TOKENS = {
    SPACES: re.compile(r'"([^"]*)"|(\S+)'),
    SPACES_BUT_IN_TIMES: re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)'),
}
_COMMENT = re.compile(r"\s*(\"?#(?!N/A|[A-Z/0]+[!?])|```|//|%)")
"""A spreadsheet's error value starts like a comment, and is none."""


@dataclass(frozen=True, slots=True)
class Header:
    line: int
    """Its position among the lines."""
    separator: str
    names: list[str]
    known: int
    """How many of the names gustcast knows."""


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def splitter(separator: str) -> Callable[[str], list[str]]:
    if separator in _TOKENS:
        tokens = _TOKENS[separator]
        return lambda line: [quoted or bare for quoted, bare in tokens.findall(line)]

    def split(line: str) -> list[str]:
        line = line.rstrip("\n")
        if '"' in line and len(line) < csv.field_size_limit():
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return line.split(separator)

    return split


def find_header(lines: Sequence[str], options: ReadOptions, separators: Sequence[str] = SEPARATORS) -> Header:
    """The line with the most known names among those whose width fits the lines below them."""
    best: tuple[tuple[bool, int, bool, int], Header] | None = None
    for at, line in enumerate(lines[:LINES_ABOVE_HEADER]):
        if best and best[0][0] and best[1].known >= 3 and at > best[1].line + 10:
            break
        below = [each for each in lines[at + 1 : at + 20] if not is_comment(each)][:3]
        for separator in separators:
            split = splitter(separator)
            cells = [cell.strip() for cell in split(line.lstrip("#% "))]
            known = _known(cells, options)
            width = max((position + 1 for position, cell in enumerate(cells) if cell), default=0)
            widths = [len(split(each)) for each in below]
            fits = width > 1 and (not below or any(width <= each <= len(cells) + 1 for each in widths))
            exact = len(cells) in widths
            rank = (
                fits and known > 0,
                known,
                fits and not is_comment(line),
                exact if separator in _TOKENS else 1,
            )
            if best is None or rank > best[0]:
                best = rank, Header(at, separator, cells, known)
    assert best is not None
    return best[1]


def units_in(cells: Sequence[str]) -> dict[int, str]:
    """By position, if the cells are a row of units."""
    units = {at: unit for at, cell in enumerate(cells) if (unit := cell.strip().strip("()[]"))}
    if any(unit != "1" and (unit[0].isdigit() or is_number(unit)) for unit in units.values()):
        return {}
    return units if any(speed_unit(unit) or seconds_in(unit) for unit in units.values()) else {}


def _known(cells: list[str], options: ReadOptions) -> int:
    words = [cell for cell in cells[:1000] if cell and not cell[0].isdigit() and len(cell) < 100]
    mapped = mapped_columns(words, options, Remarks())
    # A wildcard also matches a whole line that was split at the wrong separator, but counts once there.
    return sum(at in mapped or names.is_known(word) for at, word in enumerate(words))
