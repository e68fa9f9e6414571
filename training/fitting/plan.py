"""Splitting a method's work into tasks. Planning reads no data: a task's cases are loaded when it is due."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gustcast
from gustcast.methods import METHODS
from gustcast.methods.predictors import PredictorPreparer
from gustcast.registry.manifest import Dataset, Lead
from training.fitting.tasks import derive_seed
from training.methods import trainer
from training.methods.base import Settings, Trainer

RANKING_STATIONS = 20
"""Costly methods are ranked on this many stations."""

_CASES_PER_TASK = (10_000, 50_000)
"""A task has a hundredth of the archive's cases, within these limits. Smaller tasks share the work more
evenly, but each costs about 20 ms in files and messages."""
_CASES_PER_COSTLY_TASK = 500
_MAX_STATIONS_PER_TASK = 100


@dataclass(frozen=True, eq=False)
class MethodPlan:
    """One method with one choice of settings. Raises InputError if they do not suit the data."""

    name: str
    settings: Settings
    dataset: Dataset
    final: bool = True
    """False to score it on the validation period without fitting the models to publish."""

    def __post_init__(self) -> None:
        self.trainer.check(self.settings, self.dataset)

    @property
    def trainer(self) -> Trainer[Any]:
        return trainer(self.name)

    @cached_property
    def preparer(self) -> PredictorPreparer:
        names = self.trainer.predictors(list(self.dataset.predictors))
        return PredictorPreparer(self.dataset, names, impute=METHODS[self.name].needs_predictors)


@dataclass(frozen=True, kw_only=True)
class TaskPlan:
    """The share of a method's work that one task does. None stands for all lead times, or all stations."""

    method: MethodPlan
    lead_time: float | None = None
    stations: tuple[str, ...] | None = None
    scored: bool = True
    cases: int

    def key(self, *context: object) -> str:
        """Return a hash that identifies the task's result. `context` is whatever else that depends on."""
        method = self.method
        parts = (
            method.name,
            method.settings.model_dump(),
            method.final,
            self.lead_time,
            self.stations,
            self.scored,
        )
        return hashlib.sha256(repr((gustcast.__version__, parts, context)).encode()).hexdigest()


def plan_tasks(methods: list[MethodPlan], dataset: Dataset) -> Iterator[TaskPlan]:
    """Yield the tasks by lead time, and within one the slow methods first, so workers finish together."""
    for method in methods:
        if method.trainer.scope == "all":
            yield TaskPlan(
                method=method, cases=min(dataset.cases, method.trainer.sample_size(method.settings))
            )
    sample = set(sorted(dataset.stations, key=derive_seed)[:RANKING_STATIONS])
    for lead in dataset.leads:
        for method in reversed(methods):
            if method.trainer.scope == "lead":
                yield TaskPlan(method=method, lead_time=lead.lead_time, cases=lead.cases)
            elif method.trainer.scope != "all":
                yield from _station_tasks(method, lead, sample, dataset.cases)


def _station_tasks(method: MethodPlan, lead: Lead, sample: set[str], all_cases: int) -> Iterator[TaskPlan]:
    stations = list(lead.strong_ensemble)
    per_station = max(lead.cases // len(stations), 1)
    fewest, most = _CASES_PER_TASK
    budget = _CASES_PER_COSTLY_TASK if method.trainer.costly else min(max(all_cases // 100, fewest), most)
    size = min(max(budget // per_station, 1), _MAX_STATIONS_PER_TASK)
    for scored in (True, False) if method.final else (True,):
        group = [
            station for station in stations if (station in sample or not method.trainer.costly) == scored
        ]
        for start in range(0, len(group), size):
            part = tuple(group[start : start + size])
            yield TaskPlan(
                method=method,
                lead_time=lead.lead_time,
                stations=part,
                scored=scored,
                cases=per_station * len(part),
            )
