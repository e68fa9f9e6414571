"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ModelsOption = Annotated[Path, typer.Option("--models", envvar="GUSTCAST_MODELS", help="The models folder.")]

DatabaseOption = Annotated[
    str,
    typer.Option(
        envvar="GUSTCAST_DATABASE", metavar="URL", help="The service's SQLite file or database URL."
    ),
]
SinceOption = Annotated[
    str | None, typer.Option(metavar="DATE", help="Leave out earlier runs, such as those before an upgrade.")
]
AreasOption = Annotated[Path | None, typer.Option(metavar="FILE", help="The areas to warn, as GeoJSON.")]
AreaKeyOption = Annotated[
    str | None, typer.Option(metavar="PROPERTY", help="Has each area's id, in place of the feature's own.")
]
AreaNameOption = Annotated[
    str | None, typer.Option(metavar="PROPERTY", help="Has each area's name.", show_default="name")
]
