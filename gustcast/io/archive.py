"""Cases that are loaded one lead time at a time, so that a long archive need not fit in memory."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from gustcast.cases import Cases


class Archive:
    """Cases by lead time. Each has the same members and predictors, and keeps the order of its rows."""

    def __init__(
        self,
        lead_times: Iterable[float],
        load: Callable[[float], Cases],
        load_without_predictors: Callable[[float], Cases] | None = None,
    ) -> None:
        self.lead_times = sorted(lead_times)
        self._load = load
        self._load_without_predictors = load_without_predictors

    @classmethod
    def of(cls, cases: Cases) -> Self:
        return cls(
            np.unique(cases.lead_time).tolist(),
            lambda lead: cases.take(cases.lead_time == lead),
            lambda lead: without_predictors(cases).take(cases.lead_time == lead),
        )

    def load(self, lead_time: float, *, predictors: bool = True) -> Cases:
        """Return a copy of the cases at one of `lead_times`. Without `predictors` this is faster."""
        if predictors:
            return self._load(lead_time)
        return without_predictors((self._load_without_predictors or self._load)(lead_time))


def without_predictors(cases: Cases) -> Cases:
    """Drop the predictors, and also a simulation's truth, which training never reads."""
    return replace(cases, predictor_names=(), predictors=np.empty((len(cases), 0)), truth=None)
