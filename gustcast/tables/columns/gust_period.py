"""The period of each case's gust: from `--gust-period`, from a column, or from the gust's name."""

from collections.abc import Callable, Sequence

import numpy as np

from gustcast.support.arrays import Floats
from gustcast.tables.cells.dates import hours
from gustcast.tables.columns.layout import Layout
from gustcast.tables.headings import period_in_name, possible_period
from gustcast.tables.table import Chunk
from gustcast.values.limits import MAX_GUST_PERIOD
from gustcast.values.periods import DEFAULT_GUST_PERIOD, same_period


def read_gust_periods(layout: Layout, chunk: Chunk, members: list[int]) -> Floats:
    """Return hours, or NaN where none is given. A period of 0, as files have at lead time 0, is a gap."""
    table, at, chosen = layout.table, layout.find("gust_period"), layout.options.gust_period
    stated = np.full(len(chunk.rows), np.nan)
    if at is not None:
        stated = hours(chunk[at], unit=layout.declared_unit(at), optional=True)
        stated[stated == 0] = np.nan
        if chosen is None:
            reason = f"is not a period of up to {MAX_GUST_PERIOD} hours. Correct it, or give --gust-period."
            chunk[at].refuse((stated < 0) | (stated > MAX_GUST_PERIOD), reason)
    elif chosen is None:
        headings = [table.gust_name] if table.gust_name else [table.names[at] for at in members]
        stated[:] = (24 if table.daily else named_period(headings, table.error)) or np.nan
    if chosen is None:
        return stated
    note_replaced_period(stated, chosen, layout.note)
    return np.full(len(stated), chosen, dtype=float)


def note_replaced_period(stated: Floats, chosen: float, note: Callable[[str], None]) -> None:
    if len(others := stated[(stated > 0) & ~same_period(stated, chosen)]):
        note(f"--gust-period {chosen:g} replaces the file's own period of {others[0]:g} h.")


def named_period(headings: Sequence[str], error: Callable[[str], Exception]) -> int:
    """Return the hours that all of a gust's names give, or 0. Ask about any that could be something else."""
    known, possible = ({read(name) for name in headings} for read in (period_in_name, possible_period))
    if len(known) == 1 and 0 < min(known) <= MAX_GUST_PERIOD:
        return min(known)
    if len(possible) == 1 and DEFAULT_GUST_PERIOD < min(possible) <= MAX_GUST_PERIOD:
        raise error(
            f"has {headings[0]!r}, whose name may give the period of the gust. "
            f"If it does, give --gust-period {min(possible)}, and otherwise the true period."
        )
    return 0
