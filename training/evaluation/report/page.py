"""Filling the page's template."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from gustcast import __version__
from gustcast.errors import listing
from gustcast.methods import AUTO, EPC, RAW
from gustcast.support.console import printable
from gustcast.support.files import write_atomically
from training.evaluation import wording
from training.evaluation.answers import TRUTH
from training.evaluation.comparison import MIN_TEST_CASES, Comparison
from training.evaluation.details import CUT_OFFS
from training.evaluation.importance import SAMPLE_SIZE, ranked
from training.evaluation.report.drawing import chart_style, look
from training.evaluation.report.importance_chart import FEATURES_DRAWN, importance_chart
from training.evaluation.report.joined_chart import joined_chart
from training.evaluation.report.score_charts import (
    calibration_chart,
    lead_time_chart,
    skill_chart,
    tail_chart,
)
from training.evaluation.report.station_map import station_map, winners
from training.evaluation.report.warning_charts import MIN_EVENTS, brier_chart, warning_chart
from training.evaluation.results import EvaluationResult
from training.evaluation.statistics import MIN_BOOTSTRAP_STEPS, block_length
from training.plurals import count


def write_report(evaluation: EvaluationResult, path: Path, *, sources: Sequence[str] = ()) -> None:
    """Write the report to `path`. The evaluation must have been run `with_report`."""
    assert evaluation.details is not None
    comparison = Comparison(evaluation.details, list(evaluation.shared))
    with chart_style():
        content = _scores(evaluation, comparison) | _stations(evaluation, comparison)
        content |= _importance(evaluation)
    page = _template().render(
        content, evaluation=evaluation, comparison=comparison, sources=listing(sources) if sources else None
    )
    write_atomically(path, printable(page).encode(errors="backslashreplace"))


def _scores(evaluation: EvaluationResult, comparison: Comparison) -> dict[str, Any]:
    shared = evaluation.shared
    candidates = [name for name in shared if name not in (AUTO, TRUTH)]
    return {
        "best": min(candidates, key=lambda name: shared[name]["crps"]),
        "skill_chart": skill_chart(comparison.names, comparison.crps_skill()),
        "calibration_chart": _calibration(evaluation, comparison),
        "tail_chart": tail_chart(evaluation.shared_tails, cases=evaluation.shared_cases),
        "lead_time_chart": lead_time_chart(evaluation.by_lead) if len(evaluation.by_lead) > 1 else None,
        "significance": comparison.significance(),
        "joined_charts": {kind: joined_chart(scores) for kind, scores in evaluation.joined.items()},
        "brier_chart": brier_chart(comparison),
        "warnings": [(scores, warning_chart(comparison.names, scores)) for scores in comparison.warnings()],
    }


def _calibration(evaluation: EvaluationResult, comparison: Comparison) -> str | None:
    """Draw the calibration chart, without raw if that is a single member and so has no rank histogram."""
    names = [name for name in comparison.names if name != RAW or not evaluation.sample.deterministic]
    if not names:
        return None
    counts = comparison.pit()[[comparison.names.index(name) for name in names]]
    return calibration_chart({name: evaluation.shared[name] for name in names}, counts)


def _stations(evaluation: EvaluationResult, comparison: Comparison) -> dict[str, Any]:
    trained = {
        name: (station.attributes["lon"], station.attributes["lat"])
        for dataset in evaluation.manifest.datasets.values()
        for name, station in dataset.stations.items()
        if {"lon", "lat"} <= station.attributes.keys()
    }
    coordinates = trained | comparison.details.coordinates
    best = winners(comparison.names, comparison.by_station())
    return {
        "winners": best,
        "wins": Counter(winner.method for winner in best).most_common(),
        "unplaced": sum(winner.station not in coordinates for winner in best),
        "station_map": station_map(best, coordinates),
    }


def _importance(evaluation: EvaluationResult) -> dict[str, Any]:
    measures = evaluation.importance.measures if evaluation.importance else {}
    by_method: dict[str, list[Any]] = {}
    for (name, measure), by_lead in measures.items():
        chart = importance_chart(name, measure, by_lead)
        by_method.setdefault(name, []).append((measure, ranked(by_lead), chart))
    return {"importance": by_method}


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(label=wording.label, count=count, number=_number)
    environment.globals.update(
        wording=wording,
        look=look,
        block_length=block_length,
        gustcast_version=__version__,
        AUTO=AUTO,
        RAW=RAW,
        EPC=EPC,
        TRUTH=TRUTH,
        CUT_OFFS=CUT_OFFS.tolist(),
        FEATURES_DRAWN=FEATURES_DRAWN,
        MIN_BOOTSTRAP_STEPS=MIN_BOOTSTRAP_STEPS,
        MIN_EVENTS=MIN_EVENTS,
        MIN_TEST_CASES=MIN_TEST_CASES,
        SAMPLE_SIZE=SAMPLE_SIZE,
    )
    return environment.get_template("page.html")


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else wording.NOT_AVAILABLE
