"""Columns of text that say one thing of a whole file, such as its weather model."""

from gustcast.tables import names
from gustcast.tables.cells.numbers import numbers_and_words
from gustcast.tables.columns.layout import Layout
from gustcast.tables.table import MISSING, Chunk

_MAX_TEXTS = 20


def marked_synthetic(layout: Layout, chunk: Chunk) -> bool:
    """Whether a column `synthetic` is true in any of these rows."""
    if (at := layout.find("synthetic")) is None:
        return False
    flags = {text.lower() for text in chunk[at].distinct()[0]}
    return bool(flags - {"false", "f", "no", "0", "0.0", *MISSING})


class LabelColumn:
    """Collects the texts of the column `name`. If it holds only numbers, it stays a predictor."""

    def __init__(self, layout: Layout, name: str) -> None:
        self.column = next((at for at, own in layout.others.items() if names.words(own) == name), None)
        self.texts: list[str] = []
        """The first few distinct texts."""

    def read(self, chunk: Chunk) -> None:
        if self.column is not None and numbers_and_words(chunk[self.column])[1].any():
            texts = [text for text in chunk[self.column].distinct()[0] if text.lower() not in MISSING]
            self.texts = list(dict.fromkeys([*self.texts, *texts]))[:_MAX_TEXTS]
