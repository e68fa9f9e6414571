"""The role of each column of a table."""

from collections import Counter, defaultdict
from dataclasses import replace
from shlex import quote

from gustcast.errors import InputError, listing
from gustcast.tables import limits, names
from gustcast.tables.cells.dates import seconds_in
from gustcast.tables.headings import metres_in
from gustcast.tables.mapping import (
    MEMBERS,
    SPEED_TARGETS,
    chosen_columns,
    column_flags,
    gap_codes,
    is_excluded,
)
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import Chunk, Column, Table


class Layout:
    """Finds a table's columns by their roles. A column is identified by its position."""

    def __init__(self, table: Table, options: ReadOptions, notices: FileNotices) -> None:
        self.table, self.options, self.notices = table, options, notices
        limits.check_size(table.origin.label, len(table.names), limits.COLUMNS, "Remove some.", "columns")
        self.chosen = chosen_columns(table.names, options, notices)
        """What the user said of columns."""
        if table.extracted:
            self.chosen = {at: each for at, each in self.chosen.items() if not names.role_of(each.name)}
        mapped = {at: choice.name for at, choice in self.chosen.items()}
        for at, settled in table.roles.items():
            if at not in mapped and settled not in (*mapped.values(), *table.names):
                mapped[at] = settled
        self.chosen_speeds = [at for at, name in mapped.items() if name in SPEED_TARGETS]
        """The columns that the user named as members, or as the gust."""
        self.chosen_members = [at for at, name in mapped.items() if name == MEMBERS]
        self.others: dict[int, str] = {}
        """The columns without a role, under the names that the user gave them or else their own."""
        self._candidates: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        for at, name in enumerate(table.names):
            is_speed = mapped.get(at) in (*SPEED_TARGETS, *names.COMPONENTS)
            if is_speed or is_excluded(name, options, notices, wildcards=False):
                continue
            # A column that is merely named `zone` is more often a region, so that role is not its own name.
            if role := "zone" if mapped.get(at) == "zone" else names.role_of(mapped.get(at, name)):
                # The user's choice outranks every usual name.
                self._candidates[role].append((-1 if at in mapped else names.rank_of(name), at))
            elif name.strip() and (at in mapped or name not in mapped.values()):
                self.others[at] = mapped.get(at, name)
        if twice := [name for name, count in Counter(self.others.values()).items() if count > 1]:
            raise table.error(f"has two columns named {twice[0]!r}. Rename or remove one.")

    @property
    def is_joined(self) -> bool:
        """Whether this is a file of `--observations`, so that flags without `obs` are meant for others."""
        return self.table.origin.label in map(str, self.options.observations)

    def note(self, message: str) -> None:
        self.notices.add(message, file=self.table.origin.label)

    def doubt(self, at: int, role: str, meaning: str, *, ask: bool = False) -> None:
        """Point out an unused column that may have a role: by an error if `ask`, or else by a notice."""
        name = self.table.names[at]
        cure = f"Give {column_flags(name, role)} or --exclude {quote(name)}."
        doubt = f"has {name!r}, which may be {meaning}. {cure}"
        if ask:
            raise self.table.error(doubt)
        self.note(f"The file {doubt}")

    def find(self, role: str) -> int | None:
        """Return the column with one of `names.ROLES`. Raise InputError if two are equally likely."""
        ranked = sorted(self._candidates.get(role, ()))
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            first, second = (self.table.names[at] for _, at in ranked[:2])
            cure = "Remove one." if first == second else f"Choose with {column_flags(first, role)}."
            raise self.table.error(f"has two columns that could be {role}: {first!r} and {second!r}. {cure}")
        return ranked[0][1] if ranked else None

    def candidates(self, role: str) -> list[int]:
        return [at for _, at in self._candidates.get(role, ())]

    def has(self, role: str) -> bool:
        return role in self._candidates

    def require(self, role: str) -> int:
        if (at := self.find(role)) is None:
            other_cure = ", or the only station with --station ID" if role == "station" else ""
            raise self.lacks(f"{role} column", f"Name it with --column {role}=NAME{other_cure}.")
        return at

    def lacks(self, what: str, cure: str) -> InputError:
        columns = listing((repr(name[:40]) for name in self.table.names if name), limit=15)
        return self.table.error(f"has no {what}. Its columns are {columns}. {cure}")

    def spelling(self, at: int) -> str:
        return names.spelling(self.table.names[at])

    def single_speed(self, role: str) -> int | None:
        """Find the one column of gusts in a long table or a file of observations. Errors name it `role`."""
        found = (
            self.chosen_speeds
            or [at for at, name in self.others.items() if self.is_chosen_variable(name)]
            or [at for at, name in self.others.items() if names.is_gust(name)]
            or [at for at, name in self.others.items() if names.is_value(name)]
        )
        if len(found) > 1:
            choices = listing(self.table.names[at] for at in found)
            raise self.table.error(f"has several gust columns: {choices}. Choose with --column {role}=NAME.")
        return found[0] if found else None

    def is_chosen_variable(self, name: str) -> bool:
        wanted = self.options.variable
        if chosen := wanted is not None and names.letters(name) == names.letters(wanted):
            self.notices.used_flags.add("--variable")
        return chosen

    def values(self, chunk: Chunk, at: int) -> Column:
        """Return a column of gusts or of a predictor, with the gap codes of the file and of `--missing`."""
        column, codes = chunk[at], list(self.table.gap_codes)
        if self.options.missing:
            roles = [role for role in self._candidates if at in self.candidates(role)]
            codes += gap_codes(self.options, self.notices, column.name, *roles)
        return replace(column, gap_codes=codes) if codes else column

    def declared_unit(self, at: int) -> str | None:
        """Return the unit that the file gives, or else the one in a flag such as `--column 'alt [ft]=h'`."""
        given = names.split_unit(self.chosen[at].name)[1] if at in self.chosen else None
        name = self.table.names[at]
        unit = self.table.units.get(at) or names.split_unit(name)[1]
        settles = given and any(read(given) and not read(unit or "") for read in (seconds_in, metres_in))
        if unit in (None, "", "-") or settles:
            return given
        if given and given != unit:
            self.note(f"Column {name!r} was read in {unit}, as the file declares, not in {given}.")
        return unit
