"""Cases that are used a lead time at a time."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from gustcast.cases import Cases


class Archive:
    """Every lead time has the same members and predictors, and keeps the order of its rows."""

    def __init__(
        self,
        lead_times: Iterable[float],
        load: Callable[[float], Cases],
        load_without_predictors: Callable[[float], Cases] | None = None,
    ) -> None:
        self.lead_times = sorted(lead_times)
        self._load = load
        self._load_without_predictors = load_without_predictors or (lambda lead: _bare(load(lead)))

    @classmethod
    def of(cls, cases: Cases) -> Self:
        return cls(
            np.unique(cases.lead_time).tolist(),
            lambda lead: cases.take(cases.lead_time == lead),
            lambda lead: _bare(cases).take(cases.lead_time == lead),
        )

    def load(self, lead_time: float, *, predictors: bool = True) -> Cases:
        """The cases at one of `lead_times`, in arrays of their own. Without `predictors` it is faster."""
        return self._load(lead_time) if predictors else self._load_without_predictors(lead_time)


def _bare(cases: Cases) -> Cases:
    """Without predictors, and without a simulation's truth."""
    return replace(cases, predictor_names=(), predictors=np.empty((len(cases), 0)), truth=None)
