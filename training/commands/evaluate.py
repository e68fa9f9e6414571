"""`gustcast evaluate`"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from gustcast.areas import areas_if_given
from gustcast.cli.inputs import for_models, input_paths, with_input_options
from gustcast.cli.options import AreaKeyOption, AreasOption, ModelsOption
from gustcast.cli.outputs import check_outputs
from gustcast.errors import InputError
from gustcast.forecasting import Forecaster
from gustcast.io import ReadOptions, open_archive
from gustcast.store import Database
from gustcast.store.evaluations import log_evaluation
from gustcast.support.console import say
from gustcast.support.files import write_atomically
from gustcast.values.defaults import DEFAULT_MODELS
from gustcast.values.units import METRES_PER_SECOND, WARNING_THRESHOLDS, Unit
from training.commands.options import NoQualityControl
from training.evaluation.report.page import write_report
from training.evaluation.run import run_evaluation
from training.evaluation.terminal import print_scores


@with_input_options
def evaluate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Forecasts with observations.")],
    *,
    models: ModelsOption = DEFAULT_MODELS,
    version: Annotated[str | None, typer.Option(help="A model version other than the active one.")] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="emos,drn", help="Score only these methods, and raw.")
    ] = None,
    json_out: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help="Write the scores as JSON.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")] = None,
    thresholds: Annotated[
        str | None,
        typer.Option(
            metavar="14,25",
            help="The warning thresholds, in --units; by default 14, 18, 25, 29 and 33 m/s.",
        ),
    ] = None,
    importance: Annotated[bool, typer.Option("--importance", help="Add feature importance.")] = False,
    areas: AreasOption = None,
    area_key: AreaKeyOption = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="Log the scores in the service's database.")
    ] = None,
    no_quality_control: NoQualityControl = False,
    read_options: ReadOptions,
) -> None:
    """Score the trained methods, raw and auto against observations."""
    inputs = [*input_paths(files, read_options), areas, Database(database).file if database else None]
    check_outputs({"--json": json_out, "--report": report}, inputs=inputs)
    speeds = _speeds(thresholds, read_options.units)
    read = areas_if_given(areas, key=area_key, name_key=None)
    forecaster = Forecaster.open(models, version=version)
    with open_archive(files, for_models(read_options, forecaster.version.manifest)) as archive:
        evaluation = run_evaluation(
            archive,
            forecaster,
            methods=[name.strip().lower() for name in (methods or "").split(",") if name.strip()],
            thresholds=speeds,
            with_report=report is not None,
            with_importance=importance,
            quality_control=not no_quality_control,
            areas=read if areas else None,
        )
    print_scores(evaluation)
    sources = [file.name for file in files]
    if json_out:
        write_atomically(json_out, json.dumps(evaluation.document(), indent=2).encode() + b"\n")
    if report:
        write_report(evaluation, report, sources=sources)
        say(f"Wrote the report to {report}.")
    if database:
        log_evaluation(
            database,
            model_version=forecaster.version.name,
            source=", ".join(sources),
            synthetic=evaluation.sample.synthetic,
            methods=evaluation.document()["methods"],
        )
        say("Logged the scores in the database.")


def _speeds(text: str | None, units: Unit) -> Sequence[float]:
    if text is None:
        return WARNING_THRESHOLDS
    try:
        return [float(word) * METRES_PER_SECOND[units] for word in text.split(",")]
    except ValueError:
        raise InputError(f"--thresholds takes speeds in {units}, such as 14,25, not {text!r}.") from None
