"""Which of the remaining columns are predictors, and their values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from shlex import quote

import numpy as np

from gustcast.errors import InputError
from gustcast.methods.directions import is_direction
from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.support.arrays import Floats
from gustcast.tables import names
from gustcast.tables.cells.numbers import is_fill, numbers, numbers_and_words
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.members import MemberColumns
from gustcast.tables.headings import metres_in
from gustcast.tables.mapping import column_flags, is_excluded
from gustcast.tables.member_statistics import member_statistics, statistic_names
from gustcast.tables.table import Chunk, Column

_BOUNDS = {"lat": 90, "lon": 360}
_HEIGHTS = ("alt", "model_alt", "orog")
_VERIF_FORECAST = re.compile(r"[pq]-?[\d.]+")
_ROWS_TO_TELL_A_COUNTER = 10  # In fewer rows, a real predictor may count upward by chance.


class Spellings:
    """Gives a predictor the same name in every file: the models' spelling, or else the first file's."""

    def __init__(self, trained: Sequence[str]) -> None:
        self.trained = frozenset(trained)
        # Models know a direction by its components, and a file has the direction itself.
        directions = [re.sub(r"_sin(?=$|_mean$)", "", name) for name in trained if "_sin" in name]
        self._known = dict.fromkeys([*trained, *filter(is_direction, directions)])

    def adopt(self, own: list[str]) -> list[str]:
        free = {names.letters(name): name for name in self._known if name not in own}
        adopted = [
            name
            if name in self._known
            else free.pop(names.letters(name), "") or free.pop(names.letters(names.split_unit(name)[0]), name)
            for name in own
        ]
        self._known |= dict.fromkeys(adopted)
        return adopted


@dataclass(slots=True)
class _Tally:
    """What a column has held so far."""

    numbers: int = 0
    words: int = 0
    first_word: InputError | None = None
    counts_rows: bool = True
    first_value: float = 0


class PredictorColumns:
    def __init__(
        self, layout: Layout, members: MemberColumns, spellings: Spellings, *, is_verif: bool
    ) -> None:
        self._layout = layout
        taken = {*members.gusts, *members.labels, *chain.from_iterable(members.other_variables.values())}
        own = {at: role for role in (*STATION_ATTRIBUTES, "yday") if (at := layout.find(role)) is not None}
        for at, name in layout.others.items():
            row_names = at == 0 and name in ("X", "V1", "X.1")
            forecast = is_verif and _VERIF_FORECAST.fullmatch(name)
            if not (at in taken or names.never_predictor(name) or row_names or forecast):
                own[at] = names.predictor_name(name)
        own = {at: own[at] for at in sorted(own) if not self._excluded(own[at], layout.table.names[at])}
        summaries = [
            (variable, name)
            for variable, columns in members.other_variables.items()
            if not all(self._excluded(layout.table.names[at]) for at in columns)
            for name in statistic_names(variable, spellings.trained)
            if not self._excluded(variable, name) and name not in own.values()
        ]
        for name in own.values():
            observed = names.may_be_observed(name) or (names.is_gust(name) and not layout.has("obs"))
            if observed and name not in spellings.trained:
                layout.note(
                    f"Column {name!r} is a predictor. If it was observed, give {column_flags(name, 'obs')}."
                )
        final_names = spellings.adopt([*own.values(), *(name for _, name in summaries)])
        if len(set(final_names)) < len(final_names):
            twice = next(name for name in final_names if final_names.count(name) > 1)
            raise layout.table.error(f"has two columns for the predictor {twice}. Remove one.")
        self.columns = dict(zip(final_names, own, strict=False))
        self._summaries = dict(zip((name for _, name in summaries), final_names[len(own) :], strict=True))
        self._variables = {variable: members.other_variables[variable] for variable, _ in summaries}
        self._trained = spellings.trained
        numeric = {*STATION_ATTRIBUTES, "yday", *spellings.trained}
        numeric |= {name for name in self.columns if name.endswith(("_mean", "_sd"))}
        self._tallies = {name: _Tally() for name in self.columns if name not in numeric}
        self.dropped: set[str] = set()
        """The columns that `finish` found to be text or row numbers."""
        self.counters: set[str] = set()

    def read(self, chunk: Chunk) -> dict[str, Floats]:
        values = {}
        for name, at in self.columns.items():
            column = self._layout.values(chunk, at)
            found = self._tallied(column, self._tallies[name]) if name in self._tallies else numbers(column)
            values[name] = predictor_values(found, name, column, self._layout)
        for variable, positions in self._variables.items():
            columns = [self._layout.values(chunk, at) for at in positions]
            members = np.array([predictor_values(numbers(each), "", each, self._layout) for each in columns])
            statistics = member_statistics(variable, members, self._trained)
            values |= {
                final: statistics[name] for name, final in self._summaries.items() if name in statistics
            }
        return values

    def finish(self) -> None:
        for name, tally in self._tallies.items():
            counter = tally.counts_rows and tally.numbers >= _ROWS_TO_TELL_A_COUNTER
            if tally.words or counter:
                self.dropped.add(name)
            if counter:
                self.counters.add(name)
            if counter or (tally.words and tally.numbers):
                cause = "numbers the rows" if counter else "holds more words than numbers"
                self._layout.note(f"Column {name!r} {cause}, so it is not a predictor.")

    def _excluded(self, *spellings: str) -> bool:
        return any(is_excluded(name, self._layout.options, self._layout.notices) for name in spellings)

    def _tallied(self, column: Column, tally: _Tally) -> Floats:
        values, words = numbers_and_words(column)
        if tally.counts_rows:
            tally.first_value = tally.first_value if tally.numbers else values[0]
            counted = tally.first_value + tally.numbers + np.arange(len(values))
            tally.counts_rows = tally.first_value in (0, 1) and np.array_equal(values, counted)
        tally.numbers += int(np.count_nonzero(~np.isnan(values)))
        tally.words += int(np.count_nonzero(words))
        if tally.words:
            reason = (
                f"is not a number. Correct it, leave the cell empty, or give --exclude {quote(column.name)}."
            )
            tally.first_word = tally.first_word or column.error(int(words.argmax()), reason)
            if tally.numbers >= tally.words:
                raise tally.first_word
        return values


def predictor_values(values: Floats, name: str, column: Column, layout: Layout) -> Floats:
    """Return the values with gaps for fill values, and with heights in metres."""
    fill = is_fill(values)
    if name in ("lat", "alt", "model_alt"):
        fill |= values == -99
    if fill.any():
        values = np.where(fill, np.nan, values)
        layout.note(
            f"Fill values such as {column.cells[int(fill.argmax())]} in {column.name!r} were read as gaps."
        )
    if name in _BOUNDS:
        column.refuse(abs(values) > _BOUNDS[name], f"is not within {_BOUNDS[name]} degrees of 0.")
    if name in _HEIGHTS:
        at = layout.table.names.index(column.name)
        factor = metres_in(unit := layout.declared_unit(at) or column.name)
        if factor is None and layout.declared_unit(at):
            doubt = f"is in {unit!r}, which is not m, km or ft."
            cure = column_flags(column.name, f"{name} [m]", f"{name} [ft]")
            if at in layout.table.units:
                raise column.error(0, f"{doubt} Give {cure} or --exclude {quote(column.name)}.")
            layout.note(f"Column {column.name!r} {doubt} It was read as metres. Settle that with {cure}.")
        return values * (factor or 1)
    return values
