"""Columns of text that say one thing of a whole file, such as its weather model."""

from gustcast.errors import listing
from gustcast.io.cells.numbers import numbers_and_words
from gustcast.io.columns import names
from gustcast.io.columns.layout import Layout
from gustcast.io.table import MISSING, Chunk


class LabelColumn:
    """Numbers are no label: a column of them stays a predictor."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self._name = layout, name
        self.column = next((at for at, own in layout.others.items() if names.words(own) == name), None)
        self._texts: dict[str, None] = {}

    @property
    def value(self) -> str | None:
        """The column's text, if it has just one."""
        return next(iter(self._texts)) if len(self._texts) == 1 else None

    def read(self, chunk: Chunk) -> None:
        if self.column is None or len(self._texts) > 1:
            return
        if numbers_and_words(chunk[self.column])[1].any():
            texts = chunk[self.column].distinct()[0]
            self._texts |= dict.fromkeys(text for text in texts if text.lower() not in MISSING)

    def finish(self) -> None:
        if len(self._texts) > 1:
            self._layout.remarks.add(
                f"Column {self._name!r} has several values, such as {listing(list(self._texts)[:2])}, so it "
                f"is ignored. All cases must have the same {self._name}.",
                file=self._layout.table.origin.label,
            )
