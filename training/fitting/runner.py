"""Running the tasks of all methods, except those that an interrupted training has already finished."""

import logging
from dataclasses import dataclass

import numpy as np

from gustcast.methods import POOLED
from gustcast.registry import FORMAT_VERSION
from gustcast.registry.plain_arrays import load_arrays
from gustcast.support.arrays import Arrays
from gustcast.support.console import progress
from gustcast.support.workers import Pool
from training.data.survey import Survey
from training.fitting.loading import TaskLoader
from training.fitting.plan import MethodPlan, TaskPlan, plan_tasks
from training.fitting.tasks import Task, derive_seed
from training.fitting.workers import run_tasks
from training.fitting.workspace import SavedOutcome, Workspace

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MethodResult:
    method: MethodPlan
    tasks: list[tuple[TaskPlan, SavedOutcome]]

    def scores(self, workspace: Workspace) -> Arrays:
        """Return the `ids`, `crps` and `pit` of all scored validation cases, sorted by id."""
        parts = [load_arrays(workspace.get(saved.scores)) for _, saved in self.tasks]
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        order = joined["ids"].argsort()
        return {name: values[order] for name, values in joined.items()}


def fit_methods(
    methods: list[MethodPlan], survey: Survey, workspace: Workspace, workers: Pool, *, seed: int
) -> list[MethodResult]:
    """Fit the methods and return their results in order. One must be the pooled EMOS, which others need."""
    runner = _Runner(survey, workspace, seed)
    had_results = workspace.has_results()
    pooled = next(method for method in methods if method.name == POOLED)
    [(_, saved)] = done = runner.run([pooled], workers)
    runner.pooled = saved.trial, saved.models[0].checksum
    done += runner.run([method for method in methods if method is not pooled], workers)
    if had_results and not runner.resumed:
        log.info("An unfinished training in this folder had other data or settings, so none of it was used.")
    return [
        MethodResult(method, [(planned, saved) for planned, saved in done if planned.method is method])
        for method in methods
    ]


class _Runner:
    def __init__(self, survey: Survey, workspace: Workspace, seed: int) -> None:
        self.pooled: tuple[str | None, str | None] = (None, None)
        """The checksums of the pooled EMOS, as fitted without and with the validation period."""
        self.resumed = 0
        self._survey = survey
        self._workspace = workspace
        self._seed = seed
        self._loader = TaskLoader(survey, seed)

    def run(self, methods: list[MethodPlan], workers: Pool) -> list[tuple[TaskPlan, SavedOutcome]]:
        tasks = list(plan_tasks(methods, self._survey.dataset))
        done = {planned: saved for planned in tasks if (saved := self._workspace.find(self._key(planned)))}
        self.resumed += len(done)
        if done and len(tasks) > 1:
            log.info(f"Resuming: {len(done)} of {len(tasks)} tasks were finished earlier.")
        remaining = [planned for planned in tasks if planned not in done]
        trial, final = (self._workspace.get(checksum) if checksum else None for checksum in self.pooled)
        loaded = ((planned, self._task(planned, trial, final)) for planned in remaining)
        scratch = self._workspace.folder.resolve() / "queue"
        with progress("Fitting", sum(planned.cases for planned in remaining)) as advance:
            for planned, outcome in run_tasks(workers, loaded, scratch=scratch):
                done[planned] = self._workspace.save(self._key(planned), outcome)
                advance(planned.cases)
        return [(planned, done[planned]) for planned in tasks]

    def _key(self, planned: TaskPlan) -> str:
        return planned.key(FORMAT_VERSION, self._survey.fingerprint, self._seed, self.pooled)

    def _task(self, planned: TaskPlan, pooled_trial: bytes | None, pooled_final: bytes | None) -> Task:
        cases, ids = self._loader.load(planned)
        return Task(
            method=planned.method.name,
            settings=planned.method.settings,
            seed=derive_seed(self._seed, planned.method.name, planned.lead_time),
            cases=cases,
            validation_ids=ids,
            # If the only pooled fit has seen the validation period, so has any fit that starts from it.
            scored=planned.scored and (pooled_trial is not None or pooled_final is None),
            final=planned.method.final,
            pooled_trial=pooled_trial or pooled_final,
            pooled_final=pooled_final,
        )
