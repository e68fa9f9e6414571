"""The values of an archive that an operator has vouched for. Quality control keeps them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from gustcast.cases import Cases
from gustcast.io import Archive
from gustcast.support.arrays import Bools


class Confirmations(NamedTuple):
    """Each function returns which of some cases are confirmed in that respect."""

    members: Callable[[Cases], Bools]
    observations: Callable[[Cases], Bools]


class ConfirmedArchive(Archive):
    def __init__(
        self, lead_times: Iterable[float], load: Callable[[float], Cases], confirmations: Confirmations
    ) -> None:
        super().__init__(lead_times, load)
        self.confirmations = confirmations
