"""One unit of fitting. A task carries all that it needs, so it gives the same result wherever it runs."""

import hashlib
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import gustcast
from gustcast.cases import Cases
from gustcast.errors import GustcastError
from gustcast.methods import BLEND, METHODS
from gustcast.methods.blend.combination import Summary
from gustcast.registry import Model
from gustcast.registry.model import Format
from gustcast.registry.plain_arrays import dump_arrays
from gustcast.support.arrays import Arrays, Bools, Ints
from training.data.periods import last_fifth
from training.data.validation import NOT_SCORED, score_validation
from training.methods import trainer
from training.methods.base import Context, Fitted, Settings, TooLittleDataError


@dataclass(frozen=True, kw_only=True)
class Task:
    method: str
    settings: Settings
    seed: int
    cases: Cases
    validation_ids: Ints
    """(n,): a number that identifies each validation case in the archive, and `NOT_SCORED` for the others."""
    scored: bool
    """Whether to score the validation cases."""
    final: bool
    """Whether to return models."""
    pooled_trial: bytes | None
    """The pooled EMOS as fitted without the validation period. A fit that leaves it out is called a trial."""
    pooled_final: bytes | None
    gustcast_version: str = gustcast.__version__

    @property
    def size(self) -> int:
        return self.cases.ensemble.nbytes + self.cases.predictors.nbytes


@dataclass(frozen=True, kw_only=True)
class Export:
    content: bytes
    file_format: Format
    stations: list[str] | None
    details: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class TaskOutcome:
    exports: list[Export]
    trial: bytes | None
    """With the scope `all`, the model that did not see the validation period."""
    scores: Arrays
    """The scored validation cases' `ids`, `crps` and `pit`. Blended methods add the fields of `Summary`."""
    skipped: int
    notes: Counter[str]
    seconds: float


def derive_seed(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:4]) // 2


def run_task(task: Task) -> TaskOutcome:
    if task.gustcast_version != gustcast.__version__:
        raise GustcastError(
            f"A worker has gustcast {gustcast.__version__}, and this command {task.gustcast_version}. "
            "Install the same version everywhere."
        )
    fits = _Fits(task)
    with threadpool_limits(1):
        started = time.thread_time()
        if fits.trainer.scope in ("station", "stacked"):
            for station, rows in task.cases.rows_by_station().items():
                fits.fit_and_score(station, rows)
        else:
            fits.fit_and_score(None, slice(None))
        return fits.outcome(time.thread_time() - started)


class _Fits:
    def __init__(self, task: Task) -> None:
        self.trainer = trainer(task.method)
        self._task = task
        self._pooled_trial, self._pooled_final = (
            None if content is None else Model.from_bytes(content, "joblib")
            for content in (task.pooled_trial, task.pooled_final)
        )
        self._fitted: dict[str | None, Fitted] = {}
        self._trial: bytes | None = None
        self._skipped = 0
        summarised = METHODS[task.method].blended or task.method == BLEND
        names = ("crps", "pit", *(Summary._fields if summarised else ()))
        self._scores = {name: np.full(len(task.cases), np.nan, dtype=np.float32) for name in names}

    def fit_and_score(self, station: str | None, rows: Ints | slice) -> None:
        task = self._task
        cases, validation = task.cases.take(rows), task.validation_ids[rows] != NOT_SCORED
        scored = task.scored and validation.any()
        if self.trainer.refit:
            trial = self._fit(cases.take(~validation), station, self._pooled_trial) if scored else None
            fitted = self._fit(cases, station, self._pooled_final) if task.final else None
        else:
            # A short archive may have a lead time that lies wholly on one side of the split.
            split = validation.any() and not validation.all()
            held_out = validation if split else last_fifth(cases)
            fitted = self._fit(cases, station, self._pooled_trial, held_out)
            trial = fitted if scored and (split or self.trainer.scope == "all") else None
        if trial is not None:
            self._score(trial, station, np.arange(len(task.cases))[rows][validation])
        if fitted is not None:
            self._fitted[station] = fitted
        elif task.final:
            self._skipped += 1

    def outcome(self, seconds: float) -> TaskOutcome:
        scored = ~np.isnan(self._scores["crps"])
        return TaskOutcome(
            exports=self._exports() if self._task.final and self._fitted else [],
            trial=self._trial,
            scores={
                "ids": self._task.validation_ids[scored].astype(np.int64),
                **{name: values[scored] for name, values in self._scores.items()},
            },
            skipped=self._skipped,
            notes=Counter(note for fitted in self._fitted.values() for note in fitted.notes),
            seconds=seconds,
        )

    def _fit(
        self, cases: Cases, station: str | None, pooled: Model | None, held_out: Bools | None = None
    ) -> Fitted | None:
        task = self._task
        if len(cases) < max(self.trainer.min_cases(task.settings), 1):
            return None
        context = Context(
            settings=task.settings,
            seed=derive_seed(task.seed, station),
            validation=np.zeros(len(cases), dtype=bool) if held_out is None else held_out,
            pooled=pooled,
        )
        try:
            return self.trainer.fit(cases, context)
        except TooLittleDataError:
            return None

    def _score(self, fitted: Fitted, station: str | None, rows: Ints) -> None:
        """Score the validation rows as the service would forecast them: from the exported file."""
        model = fitted.model if fitted.trial is None else fitted.trial
        if self.trainer.scope == "stacked":
            model = _stack({station: model})
        content, file_format = _serialise(model)
        if self.trainer.scope == "all":
            self._trial = content
        if fitted.stations is not None:
            rows = rows[np.isin(self._task.cases.station[rows], fitted.stations)]
        if len(rows):
            cases = self._task.cases.take(rows)
            forecast = METHODS[self._task.method].predict(Model.from_bytes(content, file_format), cases)
            scores = self._scores
            scores["crps"][rows], scores["pit"][rows] = score_validation(forecast, cases.obs)
            if "centre" in scores:
                scores["centre"][rows], scores["width"][rows] = Summary.of(forecast)

    def _exports(self) -> list[Export]:
        if self.trainer.scope == "stacked":
            stacked = _stack({station: fitted.model for station, fitted in self._fitted.items()})
            details = {
                str(station): fitted.details for station, fitted in self._fitted.items() if fitted.details
            }
            return [_export(stacked, stacked["stations"].tolist(), details)]
        return [
            _export(fitted.model, fitted.stations if station is None else [station], fitted.details)
            for station, fitted in self._fitted.items()
        ]


def _stack(models: dict[str | None, Any]) -> Arrays:
    names = next(iter(models.values()))
    stacked = {name: np.stack([model[name] for model in models.values()]) for name in names}
    return {"stations": np.array(list(models)), **stacked}


def _serialise(model: Arrays | bytes) -> tuple[bytes, Format]:
    return (model, "onnx") if isinstance(model, bytes) else (dump_arrays(model), "joblib")


def _export(model: Arrays | bytes, stations: list[str] | None, details: dict[str, Any]) -> Export:
    content, file_format = _serialise(model)
    return Export(content=content, file_format=file_format, stations=stations, details=details)
