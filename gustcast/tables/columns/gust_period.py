"""The period of each case's gust: from `--gust-period`, from a column, or from the gust's name."""

from collections.abc import Callable, Sequence

import numpy as np

from gustcast.support.arrays import Floats
from gustcast.tables.cells.dates import hours
from gustcast.tables.columns.layout import Layout
from gustcast.tables.headings import period_in_name, possible_period
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import Chunk
from gustcast.values.limits import MAX_GUST_PERIOD
from gustcast.values.periods import DEFAULT_GUST_PERIOD, same_period


def read_gust_periods(layout: Layout, chunk: Chunk, headings: Sequence[str]) -> Floats:
    """Return hours, or NaN where none is given. A period of 0, as files have at lead time 0, is a gap."""
    table, at, chosen = layout.table, layout.find("gust_period"), layout.options.gust_period
    stated = np.full(len(chunk.rows), np.nan)
    if at is not None:
        stated = hours(chunk[at], unit=layout.declared_unit(at), optional=True)
        stated[stated == 0] = np.nan
        if chosen is None:
            reason = f"is not a period of up to {MAX_GUST_PERIOD} hours. Correct it, or give --gust-period."
            chunk[at].refuse((stated < 0) | (stated > MAX_GUST_PERIOD), reason)
    else:
        known = {period_in_name(name, table.gust_description) for name in headings}
        if table.daily or (len(known) == 1 and 0 < min(known) <= MAX_GUST_PERIOD):
            stated[:] = 24 if table.daily else min(known)
    if chosen is None:
        return stated
    note_replaced_period(stated, chosen, layout.note)
    return np.full(len(stated), chosen, dtype=float)


def note_replaced_period(stated: Floats, chosen: float, note: Callable[[str], None]) -> None:
    if len(others := stated[(stated > 0) & ~same_period(stated, chosen)]):
        note(f"--gust-period {chosen:g} replaces the file's own period of {others[0]:g} h.")


def doubt_named_period(
    headings: Sequence[str],
    leads: Floats,
    options: ReadOptions,
    error: Callable[[str], Exception],
    note: Callable[[str], None],
) -> None:
    """Ask about a name such as `gust_6h` in a file without a period, unless there is a likely answer."""
    hours, *others = set(map(possible_period, headings))
    if others or options.gust_period or not DEFAULT_GUST_PERIOD < hours <= MAX_GUST_PERIOD:
        return
    doubt = (
        f"has {headings[0]!r}, whose name may give the period of the gust. "
        f"If it does, give --gust-period {hours}, and otherwise the true period."
    )
    if not options.trained_gust_period and (leads != hours).any():
        raise error(doubt)
    note(f"The file {doubt}")
