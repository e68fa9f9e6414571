"""Gust speeds: their units, fill values and bounds."""

import re

import numpy as np

from gustcast.support.arrays import Bools, Floats
from gustcast.tables.cells.numbers import numbers
from gustcast.tables.columns.layout import Layout
from gustcast.tables.names import scaled_unit_within, speed_unit_within
from gustcast.tables.table import Chunk
from gustcast.values.units import MAX_SPEED, METRES_PER_SECOND, Unit, is_impossible, scaled_speed_unit

_FILL_VALUES = np.array([-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9])
_DESCRIPTION = re.compile(r"\d+ ?(m|min|h|s)|max\w*|hourly|(last|letzte) \w+", re.IGNORECASE)
"""What a header may have in brackets that is no unit."""

_Scaled = tuple[Unit, float]
_SI: _Scaled = ("m/s", 1.0)


class SpeedReader:
    """Converts speeds to m/s. A unit that the file declares takes precedence over the user's flag."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._unit_column, self._obs_unit_column = layout.find("units"), layout.find("obs_units")
        self.units: dict[str, None] = {}
        """The units that were used so far."""
        self.declared = True
        """Whether the file gave the unit of every speed."""

    def check_members(self, members: list[int]) -> None:
        """Refuse a unit that heads only some members, as a merged cell leaves it, and would rescale those."""
        units = {self._declared(at): self._layout.table.names[at] for at in reversed(members)}
        other = next((unit for unit in units if unit not in (None, self._layout.options.speed_unit)), None)
        if other and None in units and self._unit_column is None:
            raise self._layout.table.error(
                f"gives {units[other]!r} in {_unit_text(other)}, and no unit for {units[None]!r}. "
                f"Give each member its unit, or --units {_unit_text(other)}."
            )

    def read(self, chunk: Chunk, at: int, *, observed: bool = False) -> Floats:
        """Return the speeds in m/s, with NaN for gaps and fill values."""
        column = self._layout.values(chunk, at)
        values = numbers(column)
        if len(negative := np.flatnonzero(values < 0)):
            wrong = np.zeros(len(values), dtype=bool)
            wrong[negative] = ~np.isclose(values[negative, None], _FILL_VALUES, rtol=1e-6).any(axis=1)
            column.refuse(wrong, "is a negative speed. If it marks a gap, name it with --missing.")
            values = np.where(values < 0, np.nan, values)
        values = values * self._factor(chunk, at, ~np.isnan(values), observed=observed)
        column.refuse(
            is_impossible(values),
            f"is more than {MAX_SPEED:g} m/s. If the speeds are in km/h, kt, mph or '0.1 m/s', say so with "
            f"{'--obs-units, or for all gusts with ' if observed else ''}--units. "
            "If it marks a gap, name it with --missing.",
        )
        return values

    def _factor(self, chunk: Chunk, at: int, given: Bools, *, observed: bool) -> Floats | float:
        options = self._layout.options
        own_flag = options.obs_speed_unit if observed else None
        flagged = own_flag or (None if options.speed_unit == _SI else options.speed_unit)
        declared, unit_column = self._declared(at, own_flag), self._unit_column
        if observed and self._obs_unit_column is not None:
            declared, unit_column = None, self._obs_unit_column
        if declared is None and unit_column is not None:
            column = chunk[unit_column]
            texts, which = column.distinct()
            units = map(scaled_speed_unit, texts)
            factors = np.array([self._use_unit(unit, flagged) if unit else np.nan for unit in units])
            reason = "is not m/s, km/h, kt or mph. Keep only the gusts, or give --exclude for this column."
            column.refuse(np.isnan(factors)[which] & given, reason)  # A gap needs no unit.
            return factors[which]
        if declared is None and own_flag is None:
            declared = self._implied(at, flagged)
        self.declared &= declared is not None
        return self._use_unit(declared or flagged or _SI, flagged)

    def _use_unit(self, unit: _Scaled, flagged: _Scaled | None) -> float:
        if flagged and flagged != unit:
            self._layout.note(
                f"Speeds were read in {_unit_text(unit)}, as the file declares, not in {_unit_text(flagged)}."
            )
        self.units[_unit_text(unit)] = None
        return METRES_PER_SECOND[unit[0]] * unit[1]

    def _declared(self, at: int, own_flag: _Scaled | None = None) -> _Scaled | None:
        table = self._layout.table
        text = scaled_unit_within(table.names[at]) or self._layout.declared_unit(at)
        if text is None or _DESCRIPTION.fullmatch(text):
            # The German weather service's column FX_911 is always in m/s.
            text = "m/s" if self._layout.spelling(at) == "fx911" else speed_unit_within(table.names[at])
            text = text or table.speed_units
        if not text:
            return None
        unit = scaled_speed_unit(text)
        # A legend may name several units, of which --obs-units chooses one.
        if unit is None and not (own_flag and own_flag in map(scaled_speed_unit, text.split(" or "))):
            raise table.error(f"gives its gusts in {text!r}, which is not m/s, km/h, kt or mph.")
        return unit

    def _implied(self, at: int, flagged: _Scaled | None) -> _Scaled | None:
        """Return the unit that the file's provider uses, or else the one that its title mentions."""
        table = self._layout.table
        if at in table.usual_units:
            return scaled_speed_unit(table.usual_units[at])
        mentioned = [scaled_speed_unit(text) for text in table.mentioned_units]
        if not mentioned or (flagged and flagged in mentioned):
            return flagged if mentioned else None
        if len(mentioned) > 1 or mentioned[0] is None:
            raise table.error(
                f"mentions {' and '.join(table.mentioned_units)} above its table. Head each column of gusts "
                "with its unit, as in 'obs (kt)'. Gusts must be in m/s, km/h, kt or mph."
            )
        if mentioned[0] != _SI:
            self._layout.note(
                f"Speeds were read in {_unit_text(mentioned[0])}, which a line above the table mentions."
            )
        return mentioned[0]


def _unit_text(unit: _Scaled) -> str:
    return unit[0] if unit[1] == 1 else f"{unit[1]:g} {unit[0]}"
