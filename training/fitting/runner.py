"""Running jobs to their end, without repeating what an earlier run finished."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gustcast.arrays import Arrays
from gustcast.console import progress
from gustcast.methods import POOLED
from gustcast.registry.plain_arrays import load_arrays
from training.data.survey import Survey
from training.fitting.plan import Job, Loader, Piece, plan
from training.fitting.tasks import Task, derive_seed
from training.fitting.workers import Workers
from training.fitting.workspace import Saved, Workspace

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    job: Job
    pieces: list[tuple[Piece, Saved]]

    def scores(self, workspace: Workspace) -> Arrays:
        """`ids`, `crps` and `pit` of all scored validation cases, ascending by id."""
        parts = [load_arrays(workspace.get(saved.scores)) for _, saved in self.pieces]
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        order = joined["ids"].argsort()
        return {name: values[order] for name, values in joined.items()}


def run_jobs(
    jobs: list[Job], survey: Survey, workspace: Workspace, workers: Workers, *, seed: int
) -> list[Result]:
    """One result a job, in order. The jobs include the pooled EMOS, which others start from."""
    runner = _Runner(survey, workspace, seed)
    leftovers = workspace.has_results()
    pooled = next(job for job in jobs if job.method == POOLED)
    [(_, saved)] = done = runner.run([pooled], workers)
    runner.pooled = saved.trial, saved.models[0].checksum
    done += runner.run([job for job in jobs if job is not pooled], workers)
    if leftovers and not runner.resumed:
        log.info("An unfinished run in this folder had other data or settings, and none of it was used.")
    return [Result(job, [(piece, saved) for piece, saved in done if piece.job is job]) for job in jobs]


class _Runner:
    def __init__(self, survey: Survey, workspace: Workspace, seed: int) -> None:
        self.pooled: tuple[str | None, str | None] = (None, None)
        self.resumed = 0
        self._survey = survey
        self._workspace = workspace
        self._seed = seed
        self._loader = Loader(survey, seed)

    def run(self, jobs: list[Job], workers: Workers) -> list[tuple[Piece, Saved]]:
        pieces = list(plan(jobs, self._survey.dataset))
        done = {piece: saved for piece in pieces if (saved := self._workspace.find(self._key(piece)))}
        self.resumed += len(done)
        if done and len(pieces) > 1:
            log.info(f"Resuming: {len(done)} of {len(pieces)} tasks were finished by an earlier run.")
        due = [piece for piece in pieces if piece not in done]
        with progress("Fitting", sum(piece.cases for piece in due)) as advance:
            for piece, outcome in workers.run(
                self._tasks(due), scratch=self._workspace.folder.resolve() / "queue"
            ):
                done[piece] = self._workspace.save(self._key(piece), outcome)
                advance(piece.cases)
        return [(piece, done[piece]) for piece in pieces]

    def _key(self, piece: Piece) -> str:
        return piece.key(self._survey.fingerprint, self._seed, self.pooled)

    def _tasks(self, pieces: list[Piece]) -> Iterator[tuple[Piece, Task]]:
        trial, final = (self._workspace.get(checksum) if checksum else None for checksum in self.pooled)
        return ((piece, self._task(piece, trial, final)) for piece in pieces)

    def _task(self, piece: Piece, pooled_trial: bytes | None, pooled_final: bytes | None) -> Task:
        cases, ids = self._loader.load(piece)
        return Task(
            method=piece.job.method,
            settings=piece.job.settings,
            seed=derive_seed(self._seed, piece.job.method, piece.lead_time),
            cases=cases,
            validation_ids=ids,
            # Without a trial of the pooled fit, whatever starts from it has seen the validation period.
            scored=piece.scored and (pooled_trial is not None or pooled_final is None),
            final=piece.job.final,
            stations=self._survey.dataset.stations if piece.lead_time is None else {},
            pooled_trial=pooled_trial or pooled_final,
            pooled_final=pooled_final,
        )
