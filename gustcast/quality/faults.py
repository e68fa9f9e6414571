"""What the checks find."""

from typing import Literal, NamedTuple

from gustcast.arrays import Ints

FaultKind = Literal["placeholder", "spike", "stuck", "false_calm", "units", "repeated", "collapse"]


class Fault(NamedTuple):
    kind: FaultKind
    rows: Ints
    """The positions of the suspect values in the arrays that were checked."""
    message: str
    """The cause, in a sentence for the user."""
