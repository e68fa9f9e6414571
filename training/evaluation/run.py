"""One pass over an archive, a lead time and a batch at a time."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gustcast.areas import Areas
from gustcast.cases import Cases
from gustcast.errors import InputError, NoModelError
from gustcast.forecasting import Forecaster
from gustcast.io import Archive
from gustcast.methods import AUTO, RAW
from gustcast.methods.directions import with_components
from gustcast.scores import observation_resolution
from gustcast.support.arrays import Floats, Ints
from gustcast.support.console import progress
from gustcast.values.rounding import gauge_steps
from gustcast.values.stations import KnownStations
from gustcast.values.units import MAX_SPEED, WARNING_THRESHOLDS, is_impossible
from training.data.description import seen_in_training
from training.data.findings import log_findings
from training.data.screening import Screening, screen
from training.evaluation.answers import TRUTH, MethodScorer
from training.evaluation.details import Details, time_steps
from training.evaluation.importance import Importance
from training.evaluation.joined import JoinedTrial
from training.evaluation.results import EvaluationResult, Sample
from training.evaluation.score_table import ScoreTable, StrongCases
from training.evaluation.sums import coverage_codes
from training.evaluation.tail_table import TailTable
from training.evaluation.updates import UpdateTrial

_BATCH_ROWS = 4096
"""IDR and QRF answer with hundreds of points a case, so a whole lead time would not fit."""

_LEAST_SHARED = 0.25
"""A method is left out of the comparison if less than this share of the cases would remain with it."""


def run_evaluation(
    archive: Archive,
    forecaster: Forecaster,
    *,
    methods: Sequence[str] | None = None,
    thresholds: Sequence[float] = WARNING_THRESHOLDS,
    with_report: bool = False,
    with_importance: bool = False,
    quality_control: bool = True,
    areas: Areas | None = None,
) -> EvaluationResult:
    """Score the methods on an archive. `with_report` also gathers the sums that `write_report` needs."""
    manifest = forecaster.version.manifest
    speeds = _checked_thresholds(thresholds, with_report=with_report)
    scorer = MethodScorer(forecaster, _choose_methods(forecaster, methods), speeds)
    if methods and AUTO in methods:
        # Auto passes over a damaged model in silence, and that model's own method may not be scored.
        forecaster.version.verify()
    screening = screen(archive) if quality_control else Screening()
    log_findings(screening.findings)
    table, tails, sample = ScoreTable(scorer.names), TailTable(scorer.names, speeds), Sample()
    strong = StrongCases(scorer.names, speeds)
    details = Details(scorer.names, warning_thresholds=speeds) if with_report else None
    importance = Importance(forecaster.version, scorer.names) if with_importance else None
    updated = [name for name in scorer.names if name != TRUTH][-1]  # This is `auto` if that is scored.
    updates = UpdateTrial(forecaster, updated, lead_times=len(archive.lead_times))
    joined = None
    if areas is not None:
        joined = JoinedTrial(forecaster, updated, areas, speeds, lead_times=len(archive.lead_times))
    known = KnownStations(name for dataset in manifest.datasets.values() for name in dataset.stations)
    predictors = {name for dataset in manifest.datasets.values() for name in dataset.predictors}
    seen: set[str] = set()

    def load(lead_time: float, sample: Sample) -> Cases:
        cases = sample.keep_observed(screening.clean(archive.load(lead_time)).with_canonical_ids(known))
        return with_components(cases, predictors)

    with progress("Evaluating", len(archive.lead_times)) as advance:
        for lead_time in archive.lead_times:
            cases = load(lead_time, sample)
            if not len(cases):
                advance(1)
                continue
            seen.update(name for name, data in manifest.datasets.items() if seen_in_training(cases, data))
            steps, resolution = time_steps(cases), observation_resolution(cases.obs)
            rounding = gauge_steps(cases.station, cases.obs)
            sample.coarsely_rounded += int(np.count_nonzero(rounding))
            updates.begin_lead_time(cases)
            if joined:
                joined.begin_lead_time(cases)
            for rows in _batches(cases):
                batch = cases.take(rows)
                answers = scorer.answer(batch, resolution=resolution, gauge_steps=rounding[rows])
                codes = coverage_codes(len(rows), {column: each.rows for column, each in answers.items()})
                table.add(lead_time, codes, answers)
                strong.add(batch, codes, answers)
                tails.add(batch.obs, codes, answers)
                updates.add(batch, answers.get(scorer.names.index(updates.method)))
                if joined:
                    joined.add(batch, answers.get(scorer.names.index(updated)))
                if details:
                    details.add(batch, steps[rows], codes, answers)
                advance(len(rows) / len(cases))
            if importance:
                importance.add(cases)

    if not sample.cases:
        raise InputError(
            f"None of the {sample.unobserved:,} cases has an observation. "
            "Add a column obs, or join a file with --observations."
        )
    own = {name: scores for each in scorer.names for name, scores in table.on_shared_cases([each]).items()}
    if not own:
        raise InputError(f"No case can be scored. {scorer.tallies[RAW].first_refusal}")
    compared = _comparable(table, own, at_least=1 if methods else _LEAST_SHARED * own[RAW]["n"])
    trained_on = {name for name, method in manifest.methods.items() if name != RAW and method.dataset in seen}
    if trained_on.intersection(scorer.tallies[AUTO].answered_by if AUTO in own else ()):
        trained_on.add(AUTO)
    again = (load(lead_time, Sample()) for lead_time in sample.lead_times)
    return EvaluationResult(
        manifest=manifest,
        sample=sample,
        own=own,
        shared=table.on_shared_cases(compared),
        by_lead=table.by_lead(compared),
        strong=strong.on_shared_cases(compared),
        own_tails={name: tails.on_shared_cases([name])[name] for name in own},
        shared_tails=tails.on_shared_cases(compared),
        updated_method=updates.method,
        updates=updates.scores(again, scorer.tallies[updates.method].answered_by),
        joined=joined.scores(scorer.tallies[updated].answered_by) if joined else {},
        tallies=scorer.tallies,
        trained_on=[name for name in own if name in trained_on],
        details=details,
        importance=importance,
    )


def _checked_thresholds(thresholds: Sequence[float], *, with_report: bool) -> Floats:
    speeds = np.unique(thresholds).astype(float)
    if (with_report and not len(speeds)) or not (speeds > 0).all() or is_impossible(speeds).any():
        raise InputError(f"Give thresholds above 0 and up to {MAX_SPEED:g} m/s.")
    return speeds


def _choose_methods(forecaster: Forecaster, wanted: Sequence[str] | None) -> list[str]:
    """Return the methods to score, in the tables' order. Raw and the truth are always among them."""
    available = [*forecaster.methods, AUTO]
    if unknown := [name for name in wanted or () if name not in available]:
        raise NoModelError(
            f"Method {unknown[0]!r} is not in model version {forecaster.version.name}. "
            f"It has: {', '.join(available)}."
        )
    return [*(name for name in available if not wanted or name in wanted or name == RAW), TRUTH]


def _batches(cases: Cases) -> Iterator[Ints]:
    """Yield batches of rows sorted by station, so that each local model is loaded once."""
    order = np.argsort(cases.station, kind="stable")
    for start in range(0, len(order), _BATCH_ROWS):
        yield order[start : start + _BATCH_ROWS]


def _comparable(table: ScoreTable, own: Mapping[str, Mapping[str, float]], *, at_least: float) -> list[str]:
    """Return the methods to compare. Those that answer fewest are dropped until enough cases are shared."""
    names = list(own)
    while table.on_shared_cases(names).get(RAW, {"n": 0})["n"] < at_least:
        names.remove(min((name for name in names if name != RAW), key=lambda name: own[name]["n"]))
    return names
