"""What a method's fit file provides, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict

from gustcast.cases import Cases
from gustcast.registry import Model
from gustcast.registry.manifest import Dataset
from gustcast.support.arrays import Arrays, Bools

FEWEST_CASES = 8
"""Twice the coefficients of EMOS, the simplest method: nothing can be fitted to less."""


class Settings(BaseModel):
    """A method's settings: `--set METHOD.FIELD=VALUE`, or the table `[METHOD]` in a config file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Settings)


class TooLittleDataError(Exception):
    """Raised by a fit, so that its station or lead time is skipped and counted."""


@dataclass(frozen=True, kw_only=True)
class Context(Generic[S]):
    settings: S
    seed: int
    """Derived from `--seed`, the station and the lead time, so that the order of work does not matter."""
    validation: Bools
    """(n,): the cases to stop early on, which are the validation period or else the last fifth."""
    pooled: Model | None = None
    """The pooled EMOS, fitted without the validation period unless this is the final fit of `refit`."""


@dataclass(frozen=True, kw_only=True)
class Fitted:
    model: Arrays | bytes
    """Plain arrays for a joblib file, or the bytes of an ONNX file."""
    stations: list[str] | None = None
    """The stations that the model serves, if its scope is `lead`."""
    details: dict[str, Any] = field(default_factory=dict)
    """JSON values for the manifest."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told. Equal notes are counted, and printed once."""
    trial: Arrays | bytes | None = None
    """A model that has not seen the validation period, to be scored there in place of one that has."""


class Cost(NamedTuple):
    """The estimated time of one call of `fit`, and the size of its model."""

    seconds: float
    size: float
    """In bytes."""


Scope = Literal["station", "stacked", "lead", "all"]
"""What one call of `fit` is given, and what becomes of its result.

station  one station at one lead time; a file each
stacked  the same, but all stations' arrays have the same shapes, and are stacked along a new first axis
         in one file a lead time, beside the array `stations`
lead     all stations at one lead time; a file each
all      all stations and lead times, sampled down to `Trainer.sample_size` cases; one file
"""


@dataclass(frozen=True, kw_only=True)
class Trainer(Generic[S]):
    """`fit` gets cases in time order, each with an observation and enough members.

    Their predictors are those that `predictors` chose, prepared as they are in serving.
    """

    settings: type[S]
    fit: Callable[[Cases, Context[S]], Fitted]
    scope: Scope
    refit: bool = True
    """Fit without the validation period for ranking, then on everything. If False, one fit sees both."""
    predictors: Callable[[list[str]], list[str]] = lambda names: []
    costly: bool = False
    """Whether fits are so slow that the method is ranked on a sample of the stations only."""
    min_cases: Callable[[S], int] = lambda settings: 1
    """A station or lead time with fewer cases than this is skipped."""
    sample_size: Callable[[S], int] = lambda settings: 1_000_000
    cost: Callable[[S, float, int], Cost] = lambda settings, cases, predictors: Cost(5e-6 * cases, 1000)
    """Estimates a fit from its numbers of cases and predictors. `train` prints the sum over all fits."""
    check: Callable[[S, Dataset], None] = lambda settings, dataset: None
    """Raises InputError, before any fitting, if the settings do not suit the data."""
