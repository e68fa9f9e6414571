"""Rows that repeat a case: exact copies are dropped, and any others are an error."""

from collections.abc import Sequence

import numpy as np

from gustcast.errors import InputError
from gustcast.support.arrays import Bools, Floats
from gustcast.tables.assembly.batches import ForecastFile, Keys, first_occurrences
from gustcast.tables.assembly.spool import CaseSpool
from gustcast.tables.notices import FileNotices


def exact_copies(
    keys: Keys, spool: CaseSpool, files: Sequence[ForecastFile], columns: Sequence[str]
) -> Bools:
    """Return which rows of one lead time copy an earlier row. Raise InputError if two rows conflict."""
    dated = not np.isnat(keys["init_time"][0])
    fields = ("station", "init_time") if dated else ("station", "mean")
    first = first_occurrences(*(keys[field] for field in fields))
    copies = np.zeros(len(keys), dtype=bool)
    repeats = np.flatnonzero(first != np.arange(len(keys)))
    if not len(repeats):
        return copies
    rows = np.union1d(repeats, first[repeats])
    target = np.full(len(keys), -1)
    target[rows] = np.arange(len(rows))
    values = np.empty((len(rows), 1 + spool.members + len(columns)))
    values[:, 0] = keys["obs"][rows]
    members = values[:, 1 : 1 + spool.members]
    spool.fill(keys["lead_time"][0], target, members, [(columns, values[:, 1 + spool.members :])])
    if dated:
        wrong = differ(values, values[target[first[rows]]])
        if wrong.any():
            at, column = np.unravel_index(wrong.argmax(), wrong.shape)
            pair = [first[rows[at]], rows[at]]
            name = ["obs", *(f"member {number + 1}" for number in range(spool.members)), *columns][column]
            raise conflict(keys[pair], files, name, values[target[pair], column])
        periods = keys["gust_period"]
        if (wrong := abs(periods - periods[first]) > 0).any():
            pair = [first[wrong.argmax()], wrong.argmax()]
            raise conflict(keys[pair], files, "gust_period", periods[pair])
        copies[repeats] = True
        return copies
    # Without dates, equal values are the only sign of a copy. Two calm days can both have all members at
    # zero, so only rows with some spread count.
    has_spread = np.fmax.reduce(members, axis=1) > np.fmin.reduce(members, axis=1)
    values[np.isnan(values)] = np.nan  # NaN has many bit patterns, and the rows are compared as bytes.
    seen: dict[tuple[int, bytes], int] = {}
    for row in rows[has_spread].tolist():
        copies[row] = seen.setdefault((first[row], values[target[row]].tobytes()), row) != row
    return copies


def differ(these: Floats, those: Floats) -> Bools:
    """Return where values differ by more than the rounding of single precision."""
    return ~np.isclose(these, those, rtol=2e-7, atol=0, equal_nan=True)


def conflict(pair: Keys, files: Sequence[ForecastFile], name: str, values: Floats) -> InputError:
    first, second = (files[key["file"]].origin.place(key["row"]) for key in pair)
    start = pair["init_time"][0]
    run = "" if np.isnat(start) else f", run ({start}Z)"
    one, other = ("a gap" if np.isnan(value) else f"{value:.8g}" for value in values)
    given_start = files[0].layout.options.init_time is not None
    cure = "The file is not one run, so add init_time to it." if given_start else "Remove one of them."
    return InputError(
        f"{second} conflicts with {first}: they have the same station{run} and lead time "
        f"({pair['lead_time'][0]:g} h), but {name} is {other} and {one}. {cure}"
    )


def note_duplicates(dropped: Keys, files: Sequence[ForecastFile], notices: FileNotices) -> None:
    if len(dropped):
        first = dropped[np.lexsort((dropped["row"], dropped["file"]))[0]]
        notices.add(describe_duplicates(len(dropped), files[first["file"]].origin.place(first["row"])))


def describe_duplicates(count: int, first: str) -> str:
    return f"Dropped {count:,} exact duplicate {'row' if count == 1 else 'rows'}. The first is {first}."
