"""Gust speeds: their units, fill values and bounds."""

from shlex import quote

import numpy as np

from gustcast.errors import listing
from gustcast.support.arrays import Bools, Floats
from gustcast.tables.authority import SPEEDS, check_speed_unit, in_metres_per_second
from gustcast.tables.cells.numbers import is_fill, numbers
from gustcast.tables.columns.layout import Layout
from gustcast.tables.headings import speed_unit_in
from gustcast.tables.mapping import NAME_COMPONENTS
from gustcast.tables.names import component_of, variable_of
from gustcast.tables.options import given_units, unit_text
from gustcast.tables.table import Chunk, Column
from gustcast.values.units import MAX_SPEED, is_impossible, scaled_speed_unit

_LISTED = 20  # Of the impossible values that are left out. The others are only counted.
_IF_A_GAP = "If it marks a gap, name it with --missing. To leave out all such values, give --drop-impossible."


class SpeedReader:
    """Converts speeds to m/s."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._unit_column, self._obs_unit_column = layout.find("units"), layout.find("obs_units")
        self._dropped, self._dropped_places = 0, list[str]()
        self._unchecked = list(layout.others)
        self.units: dict[str, None] = {}
        """The units that were used so far."""
        self.declared = True
        """Whether the file gave the unit of every speed."""

    def check_members(self, members: list[int]) -> None:
        """Refuse a unit that heads only some members, as a merged cell leaves it, and would rescale those."""
        table = self._layout.table
        texts = {self._declared(at): table.names[at] for at in reversed(members)}
        if None not in texts or self._unit_column is not None:
            return
        for text, name in texts.items():
            if (unit := scaled_speed_unit(text or "")) and unit != self._layout.options.speed_unit:
                raise table.error(
                    f"gives {name!r} in {unit_text(unit)}, and no unit for {texts[None]!r}. "
                    f"Give each member its unit, or --units '{unit_text(unit)}'."
                )

    def read(self, chunk: Chunk, at: int, *, observed: bool = False) -> Floats:
        """Return the speeds in m/s, with NaN for gaps and fill values."""
        column = self._layout.values(chunk, at)
        values = numbers(column)
        if (negative := values < 0).any():
            self._drop_or_refuse(column, negative & ~is_fill(values, speeds=True), "is a negative speed.")
            values = np.where(negative, np.nan, values)
        values = values * self._factor(chunk, at, ~np.isnan(values), observed=observed)
        values[wrong := is_impossible(values)] = np.nan
        self._drop_or_refuse(
            column,
            wrong,
            f"is more than {MAX_SPEED:g} m/s. If the speeds are in km/h, kt, mph or '0.1 m/s', say so with "
            f"{'--obs-units, or for all gusts with ' if observed else ''}--units.",
        )
        return values

    def finish(self) -> None:
        if self._dropped:
            places = listing(self._dropped_places, limit=_LISTED)
            self._layout.note(f"Impossible gusts were read as gaps, {self._dropped:,} in all: {places}.")

    def _drop_or_refuse(self, column: Column, wrong: Bools, reason: str) -> None:
        if not self._layout.options.drop_impossible:
            column.refuse(wrong, f"{reason} {_IF_A_GAP}")
        self._dropped += int(wrong.sum())
        for at in np.flatnonzero(wrong)[: _LISTED - len(self._dropped_places)].tolist():
            row = column.table.origin.describe_row(int(column.rows[at]))
            self._dropped_places.append(f"{column.cells[at]} in {row} of {column.name!r}")

    def _factor(self, chunk: Chunk, at: int, given: Bools, *, observed: bool) -> Floats | float:
        declared, unit_column = self._declared(at), self._unit_column
        if observed and self._obs_unit_column is not None:
            declared, unit_column = None, self._obs_unit_column
        if declared is not None or unit_column is None:
            factor = self._settle(at, declared, observed=observed)
            while declared is None and self._unchecked:  # Any column may hold units, whatever its name.
                other = self._unchecked.pop()
                unit = scaled_speed_unit(_without_namespace(str(chunk.arrays[other][0])))
                if unit and in_metres_per_second(unit) != factor:
                    self._layout.doubt(other, "units", "the unit of the gusts")
            return factor
        column = chunk[unit_column]
        texts, which = column.parse(_without_namespace)
        factors = [
            self._settle(at, text, observed=observed) if scaled_speed_unit(text) else np.nan for text in texts
        ]
        reason = f"is not m/s, km/h, kt or mph. Keep only the gusts, or give --exclude {quote(column.name)}."
        column.refuse(np.isnan(factors)[which] & given, reason)  # A gap needs no unit.
        return np.array(factors)[which]

    def _settle(self, at: int, declared: str | None, *, observed: bool) -> float:
        """Return the factor to m/s. `--units` also holds for observations, if nothing speaks against it."""
        layout, table = self._layout, self._layout.table
        own, general = given_units(layout.options, observed=observed), given_units(layout.options)
        if observed:
            layout.notices.used_flags.add("--obs-units")
        if declared is None and not (observed and own):
            declared = table.usual_units.get(at)
        mentioned = list(map(scaled_speed_unit, table.mentioned_units))
        unclear = declared is not None and scaled_speed_unit(declared) is None
        contradicted = layout.is_joined and mentioned and layout.options.speed_unit not in mentioned
        if observed and (unclear or (contradicted and declared is None)):
            general = None
        unit = SPEEDS.settle(
            table.error,
            layout.note,
            "--obs-units" if observed and (own or not general) else "--units",
            name="" if table.extracted else table.gust_name or variable_of(table.names[at]),
            declared=declared,
            given=None if table.extracted else own or general,
            guessed=" and ".join(table.mentioned_units),
        )
        self.declared &= (declared is not None and not unclear) or unit in mentioned
        self.units[unit_text(unit)] = None
        return in_metres_per_second(unit)

    def _declared(self, at: int) -> str | None:
        table, name = self._layout.table, self._layout.table.names[at]
        if component_of(name):
            raise table.error(f"has {name!r}, one component of the gust. Name both with {NAME_COMPONENTS}.")
        text = speed_unit_in(name, self._layout.declared_unit(at))
        check_speed_unit(text, table.error, is_attribute=False)
        # The German weather service's column FX_911 is always in m/s.
        return text or ("m/s" if self._layout.spelling(at) == "fx911" else table.speed_units) or None


def _without_namespace(cell: str) -> str:
    """Turn `wmoUnit:km_h-1` into `km_h-1`."""
    return cell.rpartition(":")[2].strip()
