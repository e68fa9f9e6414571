"""Gust speeds: their units, fill values and bounds."""

import re

import numpy as np

from gustcast.arrays import Bools, Floats
from gustcast.io.cells.numbers import numbers
from gustcast.io.columns.layout import Layout
from gustcast.io.columns.names import speed_unit_within
from gustcast.io.table import Chunk
from gustcast.units import MAX_SPEED, METRES_PER_SECOND, Unit, is_impossible, speed_unit

_FILL_VALUES = np.array([-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9])
_HEIGHT = re.compile(r"\d+ ?m")


class SpeedReader:
    """A unit that the file declares comes before the user's."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._unit_column, self._obs_unit_column = layout.find("units"), layout.find("obs_units")
        self.units: dict[Unit, None] = {}
        """Those that were met."""
        self.declared = True
        """Whether the file gave the unit of every speed."""

    def check_members(self, members: list[int]) -> None:
        """A unit above the first member alone, as a merged cell leaves it, must not rescale just that one."""
        units = {self._declared(at): self._layout.table.names[at] for at in reversed(members)}
        other = next((unit for unit in units if unit not in (None, self._layout.options.units)), None)
        if other and None in units and self._unit_column is None:
            raise self._layout.table.error(
                f"gives {units[other]!r} in {other}, and no unit for {units[None]!r}. "
                f"Give each member its unit, or --units {other}."
            )

    def read(self, chunk: Chunk, at: int, *, observed: bool = False) -> Floats:
        """In m/s, with NaN for gaps and fill values."""
        column = chunk[at]
        values = numbers(column)
        if len(negative := np.flatnonzero(values < 0)):
            wrong = np.zeros(len(values), dtype=bool)
            wrong[negative] = ~np.isclose(values[negative, None], _FILL_VALUES, rtol=1e-6).any(axis=1)
            column.refuse(wrong, "is a negative speed. Mark a gap with an empty cell, NA or -999.")
            values = np.where(values < 0, np.nan, values)
        values = values * self._factor(chunk, at, ~np.isnan(values), observed=observed)
        column.refuse(
            is_impossible(values),
            f"is more than {MAX_SPEED:g} m/s. If the speeds are in km/h, kt or mph, say so with --units. "
            "If it marks a gap, write an empty cell, NA or -999.",
        )
        return values

    def _factor(self, chunk: Chunk, at: int, given: Bools, *, observed: bool) -> Floats | float:
        options = self._layout.options
        flagged = (options.obs_units if observed else None) or (
            None if options.units == "m/s" else options.units
        )
        declared, unit_column = self._declared(at), self._unit_column
        if observed and self._obs_unit_column is not None:
            declared, unit_column = None, self._obs_unit_column
        if declared is None and unit_column is not None:
            column = chunk[unit_column]
            texts, which = column.distinct()
            factors = np.array(
                [self._met(unit, flagged) if unit else np.nan for unit in map(speed_unit, texts)]
            )
            problem = "is not m/s, km/h, kt or mph. Keep only the gusts, or give --exclude for this column."
            column.refuse(np.isnan(factors)[which] & given, problem)  # A gap needs no unit.
            return factors[which]
        self.declared &= declared is not None
        return self._met(declared or flagged or "m/s", flagged)

    def _met(self, unit: Unit, flagged: Unit | None) -> float:
        if flagged and flagged != unit:
            message = f"Speeds were read in {unit}, as the file declares, not in {flagged}."
            self._layout.remarks.add(message, file=self._layout.table.origin.label)
        self.units[unit] = None
        return METRES_PER_SECOND[unit]

    def _declared(self, at: int) -> Unit | None:
        table = self._layout.table
        text = self._layout.declared_unit(at)
        if text is None or _HEIGHT.fullmatch(text):
            # The German weather service's column FX_911 is always in m/s.
            text = "m/s" if self._layout.spelling(at) == "fx911" else speed_unit_within(table.names[at])
            text = text or table.speed_units
        if text and not speed_unit(text):
            raise table.error(f"gives its gusts in {text!r}, which is not m/s, km/h, kt or mph.")
        return speed_unit(text) if text else None
