"""The one order in which a file, a flag and a guess decide a unit or a zone.

What a file formally declares comes first, then a flag, and last what a title's prose suggests. A declaration
or a guess that is not understood decides nothing, and is asked about unless a flag settles it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from gustcast.tables.cells.zones import ZONE_HINT, zone_of
from gustcast.values.units import METRES_PER_SECOND, Unit, scaled_speed_unit

Value = TypeVar("Value")
Scaled = tuple[Unit, float]
"""A unit of speed, and the factor in front of it."""


@dataclass(frozen=True, slots=True)
class Question(Generic[Value]):
    """Something that must be known of a file's values."""

    subject: str
    """The values in a word, such as `times`."""
    parse: Callable[[str], Value | None]
    default: str
    choices: str
    """What the flag takes."""
    doubts_flag: bool = False
    """Whether a declaration that is not understood may well contradict the flag, as K does km/h."""

    def settle(
        self,
        error: Callable[[str], Exception],
        note: Callable[[str], None],
        *,
        flag: str,
        declared: str | None = None,
        given: str | None = None,
        guessed: str | None = None,
    ) -> Value:
        """Return the answer, with a notice of any other. `given` is the value of `flag`."""
        understood = declared if declared and self.parse(declared) else None
        text = understood or given or declared or guessed or self.default
        if (value := self.parse(text)) is None:
            says = f"gives its {self.subject} in {text[:60]!r}" if declared else f"mentions {text[:60]}"
            raise error(f"{says}, which is unclear. Give {flag} with {self.choices}.")
        read = f"{self.subject.capitalize()} were read in {text}"
        if understood and given and self.parse(given) != value:
            note(f"{read}, as the file declares, not in {given}.")
        elif declared and not understood and self.doubts_flag:
            note(f"{read}, as {flag} says, although the file gives them in {declared[:60]!r}.")
        elif guessed and not declared and given and self.parse(guessed) not in (value, None):
            note(f"{read}, as {flag} says, although a line above the table mentions {guessed}.")
        elif guessed and not declared and not given and value != self.parse(self.default):
            note(f"{read}, which a line above the table mentions. If that is wrong, give {flag}.")
        return value


TIMES = Question("times", zone_of, "UTC", ZONE_HINT)
SPEEDS = Question(
    "speeds", scaled_speed_unit, "m/s", "m/s, km/h, kt, mph or a part such as '0.1 m/s'", doubts_flag=True
)


def unit_text(unit: Scaled) -> str:
    return unit[0] if unit[1] == 1 else f"{unit[1]:g} {unit[0]}"


def in_metres_per_second(unit: Scaled) -> float:
    return METRES_PER_SECOND[unit[0]] * unit[1]
