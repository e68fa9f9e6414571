"""Evaluation from Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.io import Archive
from gustcast.values.units import WARNING_THRESHOLDS
from training.evaluation.report.page import write_report
from training.evaluation.run import run_evaluation


def evaluate(
    cases: Cases | Archive,
    models: str | Path,
    *,
    version: str | None = None,
    methods: Sequence[str] | None = None,
    report: str | Path | None = None,
    thresholds: Sequence[float] = WARNING_THRESHOLDS,
    importance: bool = False,
    quality_control: bool = True,
) -> dict[str, Any]:
    """Score the trained methods, `raw` and `auto`, and return what `gustcast evaluate --json` writes.

    `models` is the folder of versions, and `version` one other than the active one. Events are verified at
    `thresholds` (m/s). `report` names an HTML file to write, and `importance` adds feature importance.
    `quality_control` leaves out false observations and members, as in training.
    Raises InputError if no case can be scored, NoModelError for a method that is not trained, and
    RegistryError for missing or damaged models.

    >>> from training import simulation, train
    >>> _ = train(simulation.simulate(stations=2, days=100, leads=[12]), "models", methods=["emos"])
    >>> later = simulation.simulate(stations=2, days=30, leads=[12], start="2011-01-01")
    >>> evaluate(later, "models")["methods"]["emos"]["n"]
    60
    """
    archive = Archive.of(cases) if isinstance(cases, Cases) else cases
    forecaster = Forecaster.open(models, version=version)
    evaluation = run_evaluation(
        archive,
        forecaster,
        methods=methods,
        thresholds=thresholds,
        with_report=report is not None,
        with_importance=importance,
        quality_control=quality_control,
    )
    if report is not None:
        write_report(evaluation, Path(report))
    return evaluation.document()
