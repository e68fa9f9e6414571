"""Tables with a row for each parameter, of which only the gust's are wanted."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gustcast.errors import listing
from gustcast.support.arrays import Ints
from gustcast.tables import names
from gustcast.tables.cells.numbers import is_number
from gustcast.tables.columns.layout import Layout
from gustcast.tables.table import Table

_PARAMETER = re.compile(r"(param(eter)?|variable|var|element|shortname|quantity|measurement)(id|name|code)?")
_ABOUT_A_GUST = re.compile(r"dir|time|hour_of|ratio|factor|flag|qual")
_NO_GUST = re.compile(
    r".*(wind|speed|temp|pres|precip|rain|humid|dir).*|(10)?(si|ff|fm|fh|ws|u|v)(10m?)?|2t|t2m"
)


def gust_rows(layout: Layout) -> Table:
    """Drop the rows of other parameters, whose values would otherwise pass for gusts."""
    table = layout.table
    columns = [at for at, name in layout.others.items() if _PARAMETER.fullmatch(names.letters(name))]
    has_values = layout.has("obs") or layout.chosen_speeds or any(map(names.is_value, layout.others.values()))
    return replace(table, blocks=_gust_blocks(layout, columns[0])) if columns and has_values else table


def _gust_blocks(layout: Layout, column: int) -> Iterator[tuple[Ints, list[pa.Array]]]:
    table, wanted = layout.table, layout.options.variable
    seen: dict[str, None] = {}
    chosen = None
    for chunk in table.chunks():
        texts, which = chunk[column].distinct()
        if all(is_number(text) or not text for text in texts) and wanted not in texts and not seen:
            yield chunk.rows, chunk.arrays  # A column of numbers is a predictor, whatever its name.
            continue
        seen |= dict.fromkeys(texts)
        gusts = [wanted] if wanted in seen else [name for name in seen if _is_gust(name)]
        if not gusts and len(seen) == 1 and not _NO_GUST.fullmatch(names.words(texts[0])):
            gusts = texts
            layout.note(f"The only parameter, {texts[0]!r}, was taken for the gust.")
        if len(gusts) > 1 or (chosen and gusts != [chosen]):
            raise table.error(f"has the parameters {listing(seen)}. Choose the gust with --variable.")
        chosen = gusts[0] if gusts else None
        if chosen and names.component_of(chosen):
            raise table.error(f"has {chosen!r}, one component of the gust. Give each a column of its own.")
        if wanted in seen:
            layout.notices.used_flags.add("--variable")
        kept = np.array([text == chosen for text in texts])[which]
        yield chunk.rows[kept], [array.filter(kept) for array in chunk.arrays]
    if seen and chosen is None:
        raise table.error(f"has no gust among its parameters {listing(seen)}. Name it with --variable.")


def _is_gust(parameter: str) -> bool:
    words = names.words(parameter)
    is_other = _ABOUT_A_GUST.search(words) or names.component_of(parameter)
    return names.is_gust(parameter) or ("gust" in words and not is_other)
