"""`gustcast export`"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from gustcast.cli.options import DatabaseOption, SinceOption
from gustcast.cli.outputs import check_outputs
from gustcast.errors import InputError
from gustcast.operations.archive import StoredCases
from gustcast.store.database import open_existing
from gustcast.support.console import say
from gustcast.tables.output.case_table import case_batches, check_table_name, write_batches
from gustcast.values.defaults import DEFAULT_DATABASE
from gustcast.values.times import time_argument


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .csv, .csv.gz or .parquet.")],
    database: DatabaseOption = DEFAULT_DATABASE,
    since: SinceOption = None,
) -> None:
    """Write the stored cases, with their predictors and observations, as a table that `train` reads."""
    check_table_name(out)
    start = None if since is None else time_argument("--since", since)
    with closing(open_existing(database)) as opened:
        check_outputs({"--out": out}, inputs=[opened.file])
        stored = StoredCases(opened, since=start)
        if not stored.cases_by_members:
            raise InputError(
                f"The database {opened.name} holds no sound cases{f' since {since}' if since else ''}."
            )
        parts = stored.parts(members=max(stored.cases_by_members), predictors=stored.predictor_names)
        synthetic = stored.any_synthetic()
        count = write_batches(case_batches(parts, synthetic=synthetic), out)
    say(f"Wrote {count:,} {'synthetic ' if synthetic else ''}cases to {out}.")
