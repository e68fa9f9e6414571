"""Options that the commands of training share."""

from pathlib import Path
from typing import Annotated

import typer

from training.release.gate import Activation

NOT_ACTIVATED = 3
"""The exit status when a version was trained but not activated."""

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Past forecasts with observations.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="METHOD.SETTING=VALUE", help="Overrides --config.")
]
ValidFrom = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Start of the validation period. Default: the last year or fifth."),
]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="Leave out cases valid after this day or time.")
]
Jobs = Annotated[int, typer.Option(help="Processes to fit in; -1 for one a core.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same models.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="URL", help="Fit on the workers of this Dask scheduler.")
]
NoQualityControl = Annotated[
    bool, typer.Option("--no-quality-control", help="Use every observation and member, however suspect.")
]
Activate = Annotated[
    Activation,
    typer.Option(help="When to serve the new version. if-better first checks it against the active one."),
]
