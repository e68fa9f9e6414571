"""Finding the ensemble among the columns."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from shlex import quote

from gustcast.cases import MIN_MEMBERS
from gustcast.errors import listing
from gustcast.methods.directions import is_direction
from gustcast.tables import names
from gustcast.tables.columns.layout import Layout
from gustcast.tables.headings import is_a_lag, words_of
from gustcast.tables.mapping import NAME_COMPONENTS, column_flags, is_excluded
from gustcast.tables.member_statistics import is_trained

_MODEL_NAMES = ("model", "modelname", "modelid")


@dataclass(frozen=True, slots=True)
class MemberColumns:
    gusts: list[int]
    """The members in numeric order, or the one column of a long table."""
    labels: list[int]
    """In a long table, the column or the two that say which member a row is."""
    other_variables: dict[str, list[int]]


def has_members(layout: Layout) -> bool:
    several_chosen = len(layout.chosen_speeds) > 1
    return bool(_families(layout) or several_chosen or layout.has("member") or _only_member(layout))


def model_column(layout: Layout) -> int | None:
    """Find the column of a long table whose members are several deterministic models."""
    return next((at for at, name in layout.others.items() if names.letters(name) in _MODEL_NAMES), None)


def find_members(layout: Layout) -> MemberColumns:
    families = _families(layout)
    if len(layout.chosen_speeds) > 1:
        gusts = _chosen(layout)
    else:
        gusts = _only_member(layout) or _gust_family(layout, families)
    if gusts:
        # `theta_e_850` and `theta_e_500` are no members, unless the gusts are numbered in the same way.
        own_marker = next((marker for (_, marker), columns in families.items() if columns == gusts), None)
        variables = {
            _variable_name(layout.others[columns[0]], variable): columns
            for (variable, marker), columns in families.items()
            if variable and marker and (len(marker) > 1 or marker == own_marker) and columns != gusts
        }
        _check_siblings(layout, gusts, {at for columns in variables.values() for at in columns})
        for at in set(layout.candidates("member")) & layout.chosen.keys():
            layout.note(f"The members are columns, so {layout.chosen[at].flag} only leaves a column out.")
        return MemberColumns(gusts, [], variables)
    if layout.has("member"):
        if (value := layout.single_speed("gust")) is None:
            raise layout.lacks("column of gusts", f"Name it with --column gust=NAME, or {NAME_COMPONENTS}.")
        chosen = [at for at in layout.chosen if at in layout.candidates("member")]
        return MemberColumns([value], chosen if len(chosen) == 2 else [layout.require("member")], {})
    if (model := model_column(layout)) is not None and (value := layout.single_speed("gust")) is not None:
        return MemberColumns([value], [model], {})
    raise layout.lacks(
        "ensemble (ens_1, ens_2, ...)",
        "Name them with a pattern, as in --column 'ens=run_*', or in a table with a row a member, give "
        "--column member=NAME. A file of observations goes after --observations.",
    )


def natural_order(label: str) -> list[tuple[int, str]]:
    """Return a sort key that puts m2 before m10, and a control run without a number first."""
    parts = re.findall(r"(\d{1,18})|(\D+)", label)
    if not any(digits for digits, _ in parts):
        return [(-2, label)]
    return [(int(digits), "") if digits else (-1, text) for digits, text in parts]


def _check_siblings(layout: Layout, gusts: list[int], summarised: Collection[int]) -> None:
    """Point out columns that are named like the members. Ask about lagged ones, which may hold the storm."""
    header, options = layout.table.names, layout.options
    last = names.split_unit(layout.others.get(gusts[-1], header[gusts[-1]]))[0]
    stem = [word for word in words_of(last) if not word.isdigit()]
    trained = {names.letters(name).removesuffix("mean") for name in options.trained_predictors}
    siblings, lagged = list[str](), list[str]()
    for at, name in layout.others.items():
        is_trained_on = names.letters(names.variable_of(name) or name) in trained
        if at in gusts or at in layout.chosen or is_trained_on or names.never_predictor(name):
            continue
        own = words_of(plain := names.split_unit(name)[0])
        extends = set(stem) <= set(own) and any(map(str.isdigit, own))
        is_lagged = extends and is_a_lag(plain, stem)
        is_alike = own[:1] == stem[:1] and (extends or names.CONTROL.fullmatch("_".join(own[1:])))
        is_sibling = is_lagged or names.is_gust_member(name) or (is_alike and at not in summarised)
        if is_sibling and not is_excluded(header[at], options, layout.notices):
            (lagged if is_lagged else siblings).append(header[at])
    if lagged and not layout.chosen_members:
        members, earlier = _patterns([header[at] for at in gusts]), _patterns(lagged)
        raise layout.table.error(
            f"has {listing(lagged, limit=3)}, which may be members of an earlier run. "
            f"Give {column_flags(f'{members},{earlier}', 'ens')} or --exclude {quote(earlier)}. "
            f"If they are predictors, give {column_flags(members, 'ens')}."
        )
    if siblings := siblings + lagged:
        layout.note(
            f"These are named like members, but were read as predictors: {listing(siblings)}. "
            "If one is a member, name all members with --column ens=."
        )


def _patterns(headings: list[str]) -> str:
    return ",".join(dict.fromkeys(re.sub(r"\d", "?", name) for name in headings))


def _chosen(layout: Layout) -> list[int]:
    columns = layout.chosen_speeds
    if all(re.search(r"\d", layout.table.names[at]) for at in columns):
        return sorted(columns, key=lambda at: natural_order(layout.table.names[at]))
    return columns


def _only_member(layout: Layout) -> list[int]:
    """Find the column of a deterministic forecast, if the user or its name says that it is a member."""
    if layout.has("member"):
        return []
    if layout.chosen_members:
        return layout.chosen_members
    if _families(layout):
        return []
    found = [at for at, name in layout.others.items() if names.is_gust_member(name)]
    return found if len(found) == 1 else []


def _families(layout: Layout) -> dict[tuple[str, str], list[int]]:
    """Group numbered columns by variable and marker. Each group has its control run first, then 1, 2, ..."""
    numbered: defaultdict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for at, name in layout.others.items():
        if member := names.member_of(name):
            variable, marker, number = member
            if (other := numbered[variable, marker].setdefault(number, at)) != at:
                raise layout.table.error(f"has member {number} twice: {layout.others[other]!r} and {name!r}.")
    found = {names.words(names.split_unit(name)[0]): at for at, name in layout.others.items()}
    for (variable, marker), columns in numbered.items():
        controls = [f"{variable or marker}_{suffix}" for suffix in ("control", "ctrl")]
        controls += [] if variable else ["control", "ctrl"]
        controls += [variable] if _bare_name_is_control(layout, variable) else []
        if control := next((name for name in controls if name in found), None):
            columns[-1] = found[control]
    return {
        family: [columns[number] for number in sorted(columns)]
        for family, columns in numbered.items()
        if len(columns) >= MIN_MEMBERS
    }


def _bare_name_is_control(layout: Layout, variable: str) -> bool:
    """Open-Meteo gives the control run the variable's bare name."""
    if is_direction(variable):
        return not is_trained(f"{variable}_mean", layout.options.trained_predictors)
    return variable.removesuffix("_max") in ("wind_gusts_10m", "windgusts_10m")


def _gust_family(layout: Layout, families: dict[tuple[str, str], list[int]]) -> list[int]:
    likely = (
        [family for family in families if layout.is_chosen_variable(family[0])]
        or [family for family in families if family == ("", "ens")]
        or [each for each in families if not each[0] or names.is_gust(each[0]) or names.is_value(each[0])]
    )
    if len(likely) == 1:
        return families[likely[0]]
    if not families or layout.has("member"):
        return []
    patterns = [re.sub(r"\d+(\D*)$", r"*\1", layout.others[families[each][0]]) for each in likely or families]
    raise layout.table.error(
        f"does not say which members are the gusts: it has {listing(patterns)}. "
        f"Name them, as in --column 'ens={patterns[0]}', or two components with {NAME_COMPONENTS}."
    )


def _variable_name(column: str, variable: str) -> str:
    """Return the variable as the file spells it."""
    found = re.match(r"[\W_]+".join(map(re.escape, variable.split("_"))), column.strip(), re.IGNORECASE)
    return found[0] if found else variable
