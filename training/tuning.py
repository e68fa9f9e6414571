"""Searching a grid of settings on the validation period."""

import json
import tempfile
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gustcast.errors import InputError
from gustcast.methods import POOLED
from gustcast.support.arrays import Arrays
from gustcast.support.workers import Pool
from training.config import Config, method_settings
from training.data.survey import Survey
from training.fitting.plan import MethodPlan
from training.fitting.runner import fit_methods
from training.fitting.workspace import Workspace

Grid = dict[str, list[dict[str, Any]]]
"""For each method, its candidate settings."""


@dataclass(frozen=True)
class Trial:
    values: dict[str, Any]
    crps: float | None
    """The mean over the cases that all the method's candidates share. None if it could not be fitted."""
    cases: int


def expand_grid(config: Config) -> Grid:
    """Return every combination of settings. A list holds alternatives unless it is itself a valid value."""
    grid: Grid = {}
    for method, table in config.items():
        choices = [_alternatives(method, setting, value) for setting, value in table.items()]
        grid[method] = [dict(zip(table, values, strict=True)) for values in product(*choices)]
        for values in grid[method]:
            method_settings(method, values)
    return grid


def search(grid: Grid, survey: Survey, workers: Pool, *, seed: int) -> dict[str, list[Trial]]:
    """Return the trials of each method that has alternatives, best first. Nothing is published."""
    searched = {method: candidates for method, candidates in grid.items() if len(candidates) > 1}
    plans = [MethodPlan(POOLED, method_settings(POOLED, grid.get(POOLED, [{}])[0]), survey.dataset)]
    for method, candidates in searched.items():
        plans += [
            MethodPlan(method, method_settings(method, each), survey.dataset, final=False)
            for each in candidates
        ]
    with tempfile.TemporaryDirectory(prefix="gustcast-tune-") as folder:
        workspace = Workspace(Path(folder))
        results = fit_methods(plans, survey, workspace, workers, seed=seed)[1:]
        return {
            method: _trials(
                method, candidates, [one.scores(workspace) for one in results if one.method.name == method]
            )
            for method, candidates in searched.items()
        }


def as_toml(config: Config) -> str:
    """Format a config as TOML. JSON spells numbers, truth values, text and lists as TOML does."""
    lines = []
    for method, table in config.items():
        lines += [f"[{method}]", *(f"{name} = {json.dumps(value)}" for name, value in table.items()), ""]
    return "\n".join(lines)


def _alternatives(method: str, setting: str, value: Any) -> list[Any]:
    if not isinstance(value, list) or not value:
        return [value]
    try:
        method_settings(method, {setting: value})
    except InputError:
        return value
    return [value]


def _trials(method: str, candidates: list[dict[str, Any]], scores: list[Arrays]) -> list[Trial]:
    scored = [each["ids"] for each in scores if len(each["ids"])]
    shared = reduce(np.intersect1d, scored) if scored else np.empty(0, dtype=np.int64)
    if not len(shared):
        raise InputError(
            f"There are too few cases before the validation period to compare settings of {method}."
        )
    trials = []
    for values, each in zip(candidates, scores, strict=True):
        crps = each["crps"][np.isin(each["ids"], shared)]
        trials.append(Trial(values, float(crps.mean(dtype=float)) if len(crps) else None, len(crps)))
    return sorted(trials, key=lambda trial: np.inf if trial.crps is None else trial.crps)
