"""The table of methods.

Method NAME predicts with `gustcast.methods.NAME.predict(model, cases)`, and is fitted by
`training.methods.NAME.TRAINER`. The cases that `predict` gets have at least one member each, and exactly
the predictors that the method was trained with, in the same order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

from gustcast.cases import Cases
from gustcast.distributions import Distribution
from gustcast.registry import Model

AUTO = "auto"
RAW = "raw"
POOLED = "emos_pooled"
EPC = "epc"
BLEND = "blend"


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    extrapolates: bool = True
    """False if it cannot forecast a gust above the largest it was trained on."""
    follows_ensemble: bool = False
    """True if its forecast grows with the ensemble by construction, however far beyond the training data."""
    days_to_learn: float | None = None
    """About how long an archive it needs to do well, which sets its prior weight. None if never blended."""
    needs_spread: bool = False
    """True if it cannot be trained on a deterministic forecast."""
    needs_predictors: bool = True
    """False if it copes without any of its predictors. It is then given NaN in place of imputed values."""

    @property
    def blended(self) -> bool:
        return self.days_to_learn is not None

    @cached_property
    def predict(self) -> Callable[[Model, Cases], Distribution]:
        function: Callable[[Model, Cases], Distribution] = import_module(f"{__name__}.{self.name}").predict
        return function


# From simple to complex. In the blend, a method that cannot answer leaves its weight to those above it.
_TABLE = (
    Method(RAW, "Raw ensemble", follows_ensemble=True),
    Method(EPC, "EPC", extrapolates=False),
    Method(POOLED, "Pooled EMOS", follows_ensemble=True),
    Method("emos", "EMOS", follows_ensemble=True, days_to_learn=90),
    Method("mbm", "MBM", days_to_learn=250, needs_spread=True),
    Method("idr", "IDR", extrapolates=False, days_to_learn=1000),
    Method("seamless", "Seamless", follows_ensemble=True, days_to_learn=1, needs_predictors=False),
    Method("emos_gb", "EMOS-GB", days_to_learn=500),
    Method("qrf", "QRF", extrapolates=False, days_to_learn=1000),
    Method("drn", "DRN", days_to_learn=250),
    Method("bqn", "BQN", days_to_learn=250),
    Method("hen", "HEN", extrapolates=False, days_to_learn=1000),
    Method(BLEND, "Blend", follows_ensemble=True, needs_predictors=False),
)
METHODS = {method.name: method for method in _TABLE}
