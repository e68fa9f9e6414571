"""`auto` without a blend: the best ranked method that can answer safely.

Versions of format 1 are served this way, as is a later one whose blend file is damaged.
"""

from collections.abc import Sequence

import numpy as np

from gustcast.errors import MissingPredictorsError, NoModelError, listing
from gustcast.forecasting.answers import Answers
from gustcast.forecasting.notices import untrained_cause
from gustcast.forecasting.served_method import ServedMethod
from gustcast.methods import RAW
from gustcast.methods.features import ensemble_mean
from gustcast.support.arrays import Bools, Ints
from gustcast.values.notices import FALLBACK, Notice

_STORM_METHOD = "seamless"
"""It is asked first, whatever its rank, when the ensemble is well beyond the station's strongest."""


def answer_by_rank(answers: Answers, ranking: Sequence[ServedMethod], lead_time: float, rows: Ints) -> None:
    """Answer each of `rows`, which share a lead time, with the first method in `ranking` that safely can."""
    for served in ranking[1:]:
        if served.name == _STORM_METHOD:
            storms = rows[_saturated(answers, served, lead_time, rows)]
            answers.refuse(storms.tolist(), NoModelError("The ensemble is stronger than any in training."))
            _ask_where_safe(answers, served, lead_time, storms)
    if ranking[0].name != RAW:
        # Any calibrated model is a better second choice than the raw members.
        ranking = sorted(ranking, key=lambda served: served.name == RAW)
    for served in ranking:
        rows = np.array([row for row in rows.tolist() if row not in answers.methods], dtype=np.intp)
        _ask_where_safe(answers, served, lead_time, rows)


def _ask_where_safe(answers: Answers, served: ServedMethod, lead_time: float, rows: Ints) -> None:
    """Let one method answer the rows that are safe for it, with a notice where it is a fallback."""
    if not len(rows):
        return
    absent = served.preparer.absent(answers.cases_at(rows))
    if not served.method.follows_ensemble and not absent:
        unsafe = _unsafe(answers, served, lead_time, rows)
        cause = NoModelError(f"This case is too far out in the training data for {served.name}.")
        answers.refuse(rows[unsafe].tolist(), cause)
        rows = rows[~unsafe]
    answers.ask(served, lead_time, rows)
    for row, station in zip(rows.tolist(), answers.cases.station[rows].tolist(), strict=True):
        if row in answers.methods and (
            why := untrained_cause(served, station, lead_time) or _fallback_cause(answers, row, absent)
        ):
            answers.prepend_notice(row, Notice(FALLBACK, f"{served.name} answered. {why}"))


def _saturated(answers: Answers, served: ServedMethod, lead_time: float, rows: Ints) -> Bools:
    cases = answers.cases
    return served.saturates(cases.station[rows].tolist(), lead_time, ensemble_mean(cases.ensemble[rows]))


def _unsafe(answers: Answers, served: ServedMethod, lead_time: float, rows: Ints) -> Bools:
    """Flag the rows for which the method has a model, but may understate the gust."""
    unsafe = _saturated(answers, served, lead_time, rows)
    if not served.method.extrapolates:
        unsafe |= served.preparer.prepare(answers.cases_at(rows)).outside.any(axis=1)
    paths = served.paths(answers.cases.station[rows].tolist(), lead_time)
    return unsafe & np.array([path is not None for path in paths], dtype=np.bool_)


def _fallback_cause(answers: Answers, row: int, absent: list[str]) -> str | None:
    refusal = answers.refusals.get(row)
    if isinstance(refusal, MissingPredictorsError):
        return f"A better ranked method needs the predictors {listing(refusal.predictors)}."
    if refusal is not None:
        return str(refusal)
    return f"It ran without the predictors {listing(absent)}." if absent else None
