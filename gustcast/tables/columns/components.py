"""Tables that hold the gust as its two components."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gustcast.support.arrays import Ints
from gustcast.tables import names
from gustcast.tables.authority import in_metres_per_second
from gustcast.tables.cells.numbers import is_fill, numbers
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.members import natural_order
from gustcast.tables.headings import speed_unit_in
from gustcast.tables.mapping import NAME_COMPONENTS
from gustcast.tables.table import Table
from gustcast.values.units import scaled_speed_unit


def with_speeds(layout: Layout, table: Table) -> Table:
    """Put the length of each pair of components in place of the first, as `gust` or as `gust_m1`, ..."""
    if not (pairs := _pairs(layout)):
        return table
    headings, units = list(table.names), dict(table.units)
    factors: dict[int, float] = {}
    for number, (east, north) in enumerate(pairs, 1):
        unit, other = (speed_unit_in(table.names[at], layout.declared_unit(at)) for at in (east, north))
        if (first := scaled_speed_unit(unit or "")) and (second := scaled_speed_unit(other or "")):
            factors[north] = in_metres_per_second(second) / in_metres_per_second(first)
        elif unit != other:
            raise table.error("gives a known unit for only one component of the gust. Write it for both.")
        headings[east], headings[north] = "gust" if len(pairs) == 1 else f"gust_m{number}", ""
        units[east] = unit or ""

    def blocks() -> Iterator[tuple[Ints, list[pa.Array]]]:
        for chunk in table.chunks():
            arrays = list(chunk.arrays)
            for pair in pairs:
                values = np.array([numbers(layout.values(chunk, at)) for at in pair])
                values[is_fill(values, speeds=True)] = np.nan
                arrays[pair[0]] = pa.array(np.hypot(values[0], values[1] * factors.get(pair[1], 1)))
            yield chunk.rows, arrays

    name = table.gust_name or table.names[pairs[0][0]]
    return replace(table, names=headings, units=units, gust_name=name, blocks=blocks())


def _pairs(layout: Layout) -> list[tuple[int, int]]:
    """Return the components that the user names, or else those of a table that has no other gusts."""
    header = layout.table.names
    roles = {at: choice.name for at, choice in layout.chosen.items() if choice.name in names.COMPONENTS}
    if not roles:
        roles = {
            at: role
            for at in (*layout.chosen_speeds, *layout.others)
            if (role := names.component_of(header[at]))
        }
        variables = [names.variable_of(name) for at, name in layout.others.items() if at not in roles]
        tests = names.is_gust, names.is_value, layout.is_chosen_variable
        has_gusts = any(not name or test(name) for name in variables for test in tests)
        if set(layout.chosen_speeds) - set(roles) or (has_gusts and not layout.chosen_speeds):
            return []
    east, north = (
        sorted((at for at in roles if roles[at] == role), key=lambda at: natural_order(header[at]))
        for role in names.COMPONENTS
    )
    if len(east) != len(north) and layout.chosen.keys().isdisjoint(roles):
        return []
    members = [[_member_number(header[at], several=len(own) > 1) for at in own] for own in (east, north)]
    if members[0] != members[1]:
        raise layout.lacks("pair of components for each member", f"Name the pairs with {NAME_COMPONENTS}.")
    return list(zip(east, north, strict=True))


def _member_number(name: str, *, several: bool) -> list[int]:
    """In the name of a lone component, a number that is not marked as a member's may be a height."""
    return list(map(int, re.findall(r"\d+", name)[-1:])) if several or names.member_of(name) else []
