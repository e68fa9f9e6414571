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
class Job:
    """One method with one choice of settings."""

    method: str
    settings: Settings
    dataset: Dataset
    final: bool = True
    """False to score it on the validation period without fitting the models to publish."""

    @property
    def trainer(self) -> Trainer[Any]:
        return trainer(self.method)

    @cached_property
    def preparer(self) -> PredictorPreparer:
        names = self.trainer.predictors(list(self.dataset.predictors))
        return PredictorPreparer(self.dataset, names, impute=METHODS[self.method].needs_predictors)


@dataclass(frozen=True, kw_only=True)
class Piece:
    """The part of a job that one task does."""

    job: Job
    lead_time: float | None = None
    stations: tuple[str, ...] | None = None
    scored: bool = True
    cases: int

    def key(self, *context: object) -> str:
        job = self.job
        parts = job.method, job.settings.model_dump(), job.final, self.lead_time, self.stations, self.scored
        return hashlib.sha256(repr((gustcast.__version__, parts, context)).encode()).hexdigest()


def make_job(method: str, settings: Settings, dataset: Dataset, *, final: bool = True) -> Job:
    """Raises InputError if the settings do not suit the data."""
    trainer(method).check(settings, dataset)
    return Job(method=method, settings=settings, dataset=dataset, final=final)


def plan(jobs: list[Job], dataset: Dataset) -> Iterator[Piece]:
    """Lead time by lead time, and the long tasks first, so that all workers finish together."""
    for job in jobs:
        if job.trainer.scope == "all":
            yield Piece(job=job, cases=min(dataset.cases, job.trainer.sample_size(job.settings)))
    sample = set(sorted(dataset.stations, key=derive_seed)[:RANKING_STATIONS])
    for lead in dataset.leads:
        for job in reversed(jobs):
            if job.trainer.scope == "lead":
                yield Piece(job=job, lead_time=lead.lead_time, cases=lead.cases)
            elif job.trainer.scope != "all":
                yield from _local_pieces(job, lead, sample)


def _local_pieces(job: Job, lead: Lead, sample: set[str]) -> Iterator[Piece]:
    stations = list(lead.strong_ensemble)
    per_station = max(lead.cases // len(stations), 1)
    # Small tasks share the work evenly; tiny ones would cost more in files and messages than in fitting.
    budget = _CASES_PER_TASK // 20 if job.trainer.costly else _CASES_PER_TASK
    size = min(max(budget // per_station, 1), _MAX_STATIONS_PER_TASK)
    for scored in (True, False) if job.final else (True,):
        group = [station for station in stations if (station in sample or not job.trainer.costly) == scored]
        for start in range(0, len(group), size):
            part = tuple(group[start : start + size])
            yield Piece(
                job=job, lead_time=lead.lead_time, stations=part, scored=scored, cases=per_station * len(part)
            )


class Loader:
    """Gives each piece its cases, holding one lead time in memory."""

    def __init__(self, survey: Survey, seed: int) -> None:
        self._survey = survey
        self._seed = seed
        self._held: dict[float, tuple[Cases, Ints, dict[str, Ints]]] = {}

    def load(self, piece: Piece) -> tuple[Cases, Ints]:
        """The cases with the method's predictors, and their validation ids."""
        if piece.lead_time is None:
            return self._sample(piece)
        cases, ids, by_station = self._lead(piece.lead_time)
        if piece.stations is not None:
            rows = np.concatenate([by_station[station] for station in piece.stations])
            cases, ids = cases.take(rows), ids[rows]
        return _prepared(piece.job, cases), ids

    def _sample(self, piece: Piece) -> tuple[Cases, Ints]:
        share = piece.cases / self._survey.dataset.cases
        parts = [self._sample_at(piece.job, lead.lead_time, share) for lead in self._survey.dataset.leads]
        self._held.clear()
        cases, ids = Cases.concatenate([part for part, _ in parts]), np.concatenate([ids for _, ids in parts])
        del parts
        order = np.argsort(cases.valid_time, kind="stable")
        return cases.take(order), ids[order]

    def _sample_at(self, job: Job, lead_time: float, share: float) -> tuple[Cases, Ints]:
        cases, ids, _ = self._lead(lead_time)
        # The same draws for every method, so that their samples overlap and can be compared.
        rows = np.random.default_rng(derive_seed(self._seed, lead_time)).random(len(cases)) < share
        return _prepared(job, cases.take(rows)), ids[rows]

    def _lead(self, lead_time: float) -> tuple[Cases, Ints, dict[str, Ints]]:
        if lead_time not in self._held:
            self._held.clear()
            cases, ids = load_with_ids(self._survey, lead_time)
            self._held[lead_time] = cases, ids, cases.rows_by_station()
        return self._held[lead_time]


def _prepared(job: Job, cases: Cases) -> Cases:
    """In parts, because preparing takes several temporary copies."""
    values = np.empty((len(cases), len(job.preparer.names)))
    for start in range(0, len(cases), _PREPARED_AT_ONCE):
        part = slice(start, start + _PREPARED_AT_ONCE)
        values[part] = job.preparer.prepare(cases.take(part)).cases.predictors
    return cases.with_predictors(job.preparer.names, values)
