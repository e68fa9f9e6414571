"""The one order in which a file, a flag and a guess decide a unit or a zone.

What a file formally declares comes first, then a flag, and last what a title's prose suggests. A declaration
or a guess that is not understood decides nothing, and is asked about unless a flag settles it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from gustcast.tables.cells.zones import ZONE_HINT, zone_of
from gustcast.tables.headings import has_unknown_words, speed_unit_in, zone_in_heading
from gustcast.tables.options import SPEED_HINT
from gustcast.values.units import METRES_PER_SECOND, Unit, scaled_speed_unit

Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Question(Generic[Value]):
    """Something that must be known of a file's values."""

    subject: str
    """The values in a word, such as `times`."""
    parse: Callable[[str], Value | None]
    in_name: Callable[[str], str | None]
    default: str
    choices: str
    """What the flag takes."""
    doubts_flag: bool = False
    """Whether a declaration that is not understood may well contradict the flag, as x10 does km/h."""

    def settle(
        self,
        error: Callable[[str], Exception],
        note: Callable[[str], None],
        flag: str,
        *,
        name: str = "",
        declared: str | None = None,
        given: str | None = None,
        guessed: str | None = None,
    ) -> Value:
        """Return the answer for the column `name`, with a notice of any other. `given` is from `flag`."""
        understood = declared if declared and self.parse(declared) else None
        text = understood or given or declared or guessed or self.default
        if (value := self.parse(text)) is None:
            says = f"gives its {self.subject} in {text[:60]!r}" if declared else f"mentions {text[:60]}"
            raise error(f"{says}, which is unclear. Give {flag} with {self.choices}.")
        read = f"{self.subject.capitalize()} were read in {text}"
        named = self.in_name(name.partition("(")[0].partition("[")[0])
        if understood and given and self.parse(given) != value:
            note(f"{read}, as the file declares, not in {given}.")
        elif understood and named and self.parse(named) != value:
            note(f"{read}, as the file declares, although the name {name!r} suggests otherwise.")
        elif not (declared or given or guessed) and has_unknown_words(name):
            note(f"{read}. If the name {name!r} says otherwise, give {flag}.")
        elif declared and not understood and self.doubts_flag:
            note(f"{read}, as {flag} says, although the file gives them in {declared[:60]!r}.")
        elif guessed and not declared and given and self.parse(guessed) not in (value, None):
            note(f"{read}, as {flag} says, although a line above the table mentions {guessed}.")
        elif guessed and not declared and not given and value != self.parse(self.default):
            note(f"{read}, which a line above the table mentions. If that is wrong, give {flag}.")
        return value


TIMES = Question("times", zone_of, zone_in_heading, "UTC", ZONE_HINT)
SPEEDS = Question("speeds", scaled_speed_unit, speed_unit_in, "m/s", SPEED_HINT, doubts_flag=True)


def check_speed_unit(text: str | None, error: Callable[[str], Exception], *, is_attribute: bool) -> None:
    """Refuse what no flag may settle: Beaufort, and an attribute or a key that names no speed."""
    if text and speed_unit_in(text) == "Beaufort":
        raise error("gives its gusts in 'Beaufort', which is too coarse. It needs their speeds.")
    if text and is_attribute and not scaled_speed_unit(text):
        raise error(f"gives its gusts in {text!r}, which is no speed. Correct it, or give --variable.")


def in_metres_per_second(unit: tuple[Unit, float]) -> float:
    return METRES_PER_SECOND[unit[0]] * unit[1]
