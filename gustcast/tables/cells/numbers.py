"""Numbers as people and programs write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustcast.support.arrays import Bools, Floats
from gustcast.tables.table import MISSING, Column, Notation

STARTS_A_VALUE = re.compile(r"\s*[+-]?[.,]?\d")
"""Matches the start of a number or a date."""

_FILL_VALUES = (-999, -999.9, -999.99, -9999, -9999.9, -99999)
_SPEED_FILL_VALUES = (-99, -99.9, -99.99, *_FILL_VALUES)
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a decimal or a thousand.
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d+)?")
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{decimal}]\d*)?")
    for decimal, other in _OTHER_MARK.items()
}
_NOT_A_NUMBER = "is not a number. Correct it, or leave the cell empty."


def notation_of(cells: Iterable[str], *, decimal: str | None) -> Notation:
    """Return the notation that the user names, or else the one that most unambiguous cells use."""
    if decimal:
        return Notation(decimal, groups_digits=True)
    votes: Counter[str] = Counter()
    grouped = set()
    for cell in map(_normalised, cells):
        if not _AMBIGUOUS.fullmatch(cell):
            for mark in _OTHER_MARK:
                if mark in cell and (_PLAIN.fullmatch(cell) or _GROUPED[mark].fullmatch(cell)):
                    votes[mark] += 1
                    if _OTHER_MARK[mark] in cell:
                        grouped.add(mark)
    mark = "," if votes[","] > votes["."] else "."
    return Notation(mark, groups_digits=mark in grouped)


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(_normalised(text)))


def numbers(column: Column) -> Floats:
    """Return the numbers, with NaN for gaps. Raise InputError for a word or an infinity."""
    values, words = numbers_and_words(column)
    column.refuse(words, _NOT_A_NUMBER)
    return values


def numbers_and_words(column: Column) -> tuple[Floats, Bools]:
    """Return the numbers, and which cells hold something else. Those cells are NaN among the numbers."""
    kind, count = column.cells.type, len(column.cells)
    words = np.zeros(count, dtype=bool)
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        values = _doubles(column.cells)
    elif not pa.types.is_string(kind):
        return np.full(count, np.nan), column.cells.is_valid().to_numpy(zero_copy_only=False)
    elif (plain := _plain_numbers(column.cells, column.table.notation)) is not None:
        values = plain
    else:
        gaps, notation = {code.lower() for code in column.gap_codes}, column.table.notation
        parsed, which = column.parse(
            lambda text: math.nan if text.lower() in gaps else _number(text, notation)
        )
        values = np.array(parsed, dtype=float)[which]
        words = np.array([number is None for number in parsed])[which]
    values = without_codes(values, column.gap_codes)
    column.refuse(np.isinf(values), "is not a finite number. Correct it, or leave the cell empty.")
    return values, words


def without_codes(values: Floats, gap_codes: Iterable[str]) -> Floats:
    for code in filter(is_number, gap_codes):
        # The tolerance is that of single precision, in which 999.9 is stored as 999.90002.
        is_gap = np.isclose(values, float(_normalised(code).replace(",", ".")), rtol=1e-7, atol=0)
        values = np.where(is_gap, np.nan, values)
    return values


def _doubles(cells: pa.Array) -> Floats:
    values: Floats = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return values


def _plain_numbers(cells: pa.Array, notation: Notation) -> Floats | None:
    """Convert a column quickly, or return None unless it has only gaps and plain numbers."""
    if notation.decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        _doubles(cells[:8])  # A cast fails slowly, so a padded column should fail early.
        return _doubles(cells)
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
    cells = pc.if_else(pc.is_in(pc.ascii_lower(cells), pa.array(MISSING)), None, cells)
    try:
        _doubles(cells[:8])
        return _doubles(cells)
    except pa.ArrowInvalid:
        return None


def _number(text: str, notation: Notation) -> float | None:
    text = _normalised(text)
    other = _OTHER_MARK[notation.decimal]
    if text in MISSING:
        return math.nan
    if _AMBIGUOUS.fullmatch(text) and other in text:
        if notation.groups_digits:
            return float(text.replace(other, ""))
        raise ValueError(
            f"is {text.replace(other, '.')} or {text.replace(other, '')}. "
            f"Name the file's decimal mark: --decimal '{other}' or --decimal '{notation.decimal}'."
        )
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    for decimal, pattern in _GROUPED.items():
        if pattern.fullmatch(text):
            return float(text.replace(_OTHER_MARK[decimal], "").replace(",", "."))
    return None


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("\u2212", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ '\u2019]", "", text)
    return text


def is_fill(values: Floats, *, speeds: bool = False) -> Bools:
    """Return where there is a fill value. Except in `speeds`, -99 is a real value, such as a heat flux."""
    fill: Bools = abs(values) > 1e30  # NetCDF's default fill value is about 1e37.
    codes = _SPEED_FILL_VALUES if speeds else _FILL_VALUES
    if (low := values <= max(codes)).any():
        fill[low] |= np.isclose(values[low][:, None], codes, rtol=1e-6).any(axis=1)
    return fill
