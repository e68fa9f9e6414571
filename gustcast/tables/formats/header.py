"""Finding the header and the separator in the first lines of a text table."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gustcast.tables import names
from gustcast.tables.cells.numbers import STARTS_A_VALUE
from gustcast.tables.formats.providers import is_providers_name
from gustcast.tables.mapping import chosen_columns
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

LINES_ABOVE_HEADER = 1100
"""Open-Meteo lists up to 1,000 locations above its header."""
LINES_BELOW_HEADER = 20
"""The rows that confirm a header are among this many lines, which leaves room for comments."""
SURE_NAMES = 3
"""A line with this many known names is surely a header, and not a title."""
_LINES_AFTER_SURE_HEADER = 10  # A legend that lists the columns can stand just above the real header.
_LINES_OF_ANY_KIND = 200  # Further down, only lines with few digits are worth the time.
_PROSE = frozenset({"=", ":", "the", "of", "in"})

SPACES, SPACES_BUT_IN_TIMES = " ", "  "
SEPARATORS = (",", ";", "\t", "|", SPACES, SPACES_BUT_IN_TIMES)
_TOKENS = {
    SPACES: re.compile(r'"([^"]*)"|(\S+)'),
    SPACES_BUT_IN_TIMES: re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)'),
}
_COMMENT = re.compile(r"\s*(\"?#(?!N/A|[A-Z/0]+[!?])|```|//|%)")
"""A spreadsheet's error value starts with #, but is not a comment."""


@dataclass(frozen=True, slots=True)
class Header:
    line: int
    """Its position among the lines."""
    separator: str
    names: list[str]
    known: int
    """How many of the names gustcast knows."""


class _Rank(NamedTuple):
    """The evidence that a line is the header, from the strongest kind to the weakest."""

    fits_with_known_name: bool
    has_times_or_members: bool
    known: int
    fits_and_is_no_comment: bool
    exact_width: bool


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
    """Return the line with the most known names among those whose width fits the lines below them.

    A table of times or members is preferred to a table of stations above it.
    """
    best: Header | None = None
    best_rank = _Rank(False, False, -1, False, False)
    for at, line in enumerate(lines[:LINES_ABOVE_HEADER]):
        sure = best_rank.fits_with_known_name and best_rank.has_times_or_members
        if best and sure and best.known >= SURE_NAMES and at > best.line + _LINES_AFTER_SURE_HEADER:
            break
        if at > _LINES_OF_ANY_KIND and sum(map(str.isdigit, line[:200])) > len(line[:200]) / 4:
            continue
        below = [each for each in lines[at + 1 : at + LINES_BELOW_HEADER] if not is_comment(each)][:3]
        for separator in separators:
            split = splitter(separator)
            cells = [cell.strip() for cell in split(line.lstrip("#% "))]
            candidates = [cell for cell in cells[:1000] if _may_be_a_name(cell)]
            chosen = chosen_columns(candidates, options, FileNotices())
            known = _count_known(candidates, chosen)
            if separator in _TOKENS and not _PROSE.isdisjoint(cells):
                known = min(known, 1)
            rows = [split(each) for each in below]
            fits = _fits(cells, rows)
            rank = _Rank(
                fits and known > 0,
                known > 1
                and _names_times_or_members([*candidates, *(each.name for each in chosen.values())]),
                known,
                fits and not is_comment(line),
                separator not in _TOKENS or len(cells) in map(len, rows),
            )
            if rank > best_rank:
                best, best_rank = Header(at, separator, cells, known), rank
            if separator == "\t" and rank.fits_with_known_name and len(cells) > 2 and "  " not in line:
                break  # Spaces are then a part of the names, as in `time EST`.
    assert best is not None
    return best


def _fits(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the rows are about as wide as the cells, and hold a number or a date."""
    width = max((position + 1 for position, cell in enumerate(cells) if cell), default=0)
    fitting = [row for row in rows if width <= len(row) <= len(cells) + 1]
    return width > 1 and (not rows or any(STARTS_A_VALUE.match(cell) for row in fitting for cell in row))


def _may_be_a_name(cell: str) -> bool:
    """Rule out numbers, prose and units such as W/m2, which would pass for member 2 of W."""
    return 0 < len(cell) < names.LONGEST_NAME and not cell[0].isdigit() and not re.search(r"/m\d\W*$", cell)


def _names_times_or_members(cells: list[str]) -> bool:
    return any(names.member_of(cell) or names.role_of(cell) in names.TIME_ROLES for cell in cells)


def _count_known(cells: list[str], chosen: Iterable[int]) -> int:
    # A wildcard also matches a whole line that was split at the wrong separator, but counts once there.
    # So does a code for gaps, such as MM, that fills a row and is also the name of a column.
    known = {cell for cell in cells if names.is_known(cell) or is_providers_name(cell)}
    return len(known | {cells[at] for at in chosen})
