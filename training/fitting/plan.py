"""Splitting a method's work into tasks. Planning reads no data: a task's cases are loaded when it is due."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import gustcast
from gustcast.arrays import Ints
from gustcast.cases import Cases
from gustcast.methods import METHODS
from gustcast.predictors import PredictorPreparer
from gustcast.registry.manifest import Dataset, Lead
from training.data.survey import Survey
from training.data.validation import load_with_ids
from training.fitting.tasks import derive_seed
from training.methods import trainer
from training.methods.base import Settings, Trainer

RANKING_STATIONS = 20
"""Costly methods are ranked on this many stations."""

_CASES_PER_TASK = 10_000
_MAX_STATIONS_PER_TASK = 100
_PREPARED_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class MethodPlan:
    """One method with one choice of settings."""

    name: str
    settings: Settings
    dataset: Dataset
    final: bool = True
    """False to score it on the validation period without fitting the models to publish."""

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
        """Identifies the task's result, for resuming. `context` is whatever else the result depends on."""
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


def plan_method(name: str, settings: Settings, dataset: Dataset, *, final: bool = True) -> MethodPlan:
    """Raises InputError if the settings do not suit the data."""
    trainer(name).check(settings, dataset)
    return MethodPlan(name=name, settings=settings, dataset=dataset, final=final)


def plan_tasks(methods: list[MethodPlan], dataset: Dataset) -> Iterator[TaskPlan]:
    """Ordered by lead time, and within one the slow methods first, so that workers finish together."""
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
                yield from _station_tasks(method, lead, sample)


def _station_tasks(method: MethodPlan, lead: Lead, sample: set[str]) -> Iterator[TaskPlan]:
    stations = list(lead.strong_ensemble)
    per_station = max(lead.cases // len(stations), 1)
    # Small tasks share the work evenly; tiny ones would cost more in files and messages than in fitting.
    budget = _CASES_PER_TASK // 20 if method.trainer.costly else _CASES_PER_TASK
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


class TaskLoader:
    """Loads the cases of planned tasks, with one lead time in memory at a time."""

    def __init__(self, survey: Survey, seed: int) -> None:
        self._survey = survey
        self._seed = seed
        self._loaded: dict[float, tuple[Cases, Ints, dict[str, Ints]]] = {}

    def load(self, planned: TaskPlan) -> tuple[Cases, Ints]:
        """The cases with the method's predictors, and their validation ids."""
        if planned.lead_time is None:
            return self._sample(planned)
        cases, ids, by_station = self._load_lead(planned.lead_time)
        if planned.stations is not None:
            rows = np.concatenate([by_station[station] for station in planned.stations])
            cases, ids = cases.take(rows), ids[rows]
        return _with_prepared_predictors(planned.method, cases), ids

    def _sample(self, planned: TaskPlan) -> tuple[Cases, Ints]:
        share = planned.cases / self._survey.dataset.cases
        parts = [
            self._sample_at(planned.method, lead.lead_time, share) for lead in self._survey.dataset.leads
        ]
        self._loaded.clear()
        cases, ids = Cases.concatenate([part for part, _ in parts]), np.concatenate([ids for _, ids in parts])
        del parts
        order = np.argsort(cases.valid_time, kind="stable")
        return cases.take(order), ids[order]

    def _sample_at(self, method: MethodPlan, lead_time: float, share: float) -> tuple[Cases, Ints]:
        cases, ids, _ = self._load_lead(lead_time)
        # The same draws for every method, so that their samples overlap and can be compared.
        rows = np.random.default_rng(derive_seed(self._seed, lead_time)).random(len(cases)) < share
        return _with_prepared_predictors(method, cases.take(rows)), ids[rows]

    def _load_lead(self, lead_time: float) -> tuple[Cases, Ints, dict[str, Ints]]:
        if lead_time not in self._loaded:
            self._loaded.clear()
            cases, ids = load_with_ids(self._survey, lead_time)
            self._loaded[lead_time] = cases, ids, cases.rows_by_station()
        return self._loaded[lead_time]


def _with_prepared_predictors(method: MethodPlan, cases: Cases) -> Cases:
    """Works in chunks, because preparing makes several temporary copies."""
    values = np.empty((len(cases), len(method.preparer.names)))
    for start in range(0, len(cases), _PREPARED_AT_ONCE):
        part = slice(start, start + _PREPARED_AT_ONCE)
        values[part] = method.preparer.prepare(cases.take(part)).cases.predictors
    return cases.with_predictors(method.preparer.names, values)
