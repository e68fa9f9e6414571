"""What the checks find."""

from typing import Literal, NamedTuple

from gustcast.support.arrays import Ints

FindingKind = Literal[
    "placeholder", "spike", "stuck", "false_calm", "units", "repeated", "jump", "collapse", "called_off"
]


class Finding(NamedTuple):
    kind: FindingKind
    rows: Ints
    """The positions of the suspect values in the arrays that were checked."""
    message: str
    """The cause, in a sentence for the user."""
