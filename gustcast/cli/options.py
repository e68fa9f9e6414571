"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_MODELS = Path("models")

ModelsOption = Annotated[Path, typer.Option("--models", envvar="GUSTCAST_MODELS", help="The models folder.")]

DEFAULT_DATABASE = "sqlite:///gustcast.db"

DatabaseOption = Annotated[
    str,
    typer.Option(
        envvar="GUSTCAST_DATABASE", metavar="URL", help="The service's SQLite file or database URL."
    ),
]
SinceOption = Annotated[
    str | None, typer.Option(metavar="DATE", help="Leave out earlier runs, such as those before an upgrade.")
]
