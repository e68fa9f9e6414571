"""The period of each case's gust, from a column or from `--gust-period`."""

import numpy as np

from gustcast.support.arrays import Floats
from gustcast.tables.cells.dates import hours
from gustcast.tables.columns.layout import Layout
from gustcast.tables.table import Chunk
from gustcast.values.limits import MAX_GUST_PERIOD
from gustcast.values.periods import same_period


def read_gust_periods(layout: Layout, chunk: Chunk) -> Floats:
    """Return hours, or NaN where none is given. A period of 0, as files have at lead time 0, is a gap."""
    at, chosen = layout.find("gust_period"), layout.options.gust_period
    stated = np.full(len(chunk.rows), np.nan)
    if at is not None:
        stated = hours(chunk[at], unit=layout.declared_unit(at), optional=True)
        stated[stated == 0] = np.nan
        if chosen is None:
            reason = f"is not a period of up to {MAX_GUST_PERIOD} hours. Correct it, or give --gust-period."
            chunk[at].refuse((stated < 0) | (stated > MAX_GUST_PERIOD), reason)
    if chosen is None:
        return stated
    if len(others := stated[~np.isnan(stated) & ~same_period(stated, chosen)]):
        layout.note(f"--gust-period {chosen:g} replaces the file's own period of {others[0]:g} h.")
    return np.full(len(stated), chosen, dtype=float)
