"""A service that starts from a week of training and runs `retrain` weekly, on Melbourne's archive."""

import contextlib
import io
import tempfile
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table

from benchmarks.replay import replay
from gustcast.cases import Cases
from gustcast.cli import main as gustcast
from gustcast.forecasting import Forecaster
from gustcast.io import read_cases
from gustcast.support.console import show
from training import train

_DAY = np.timedelta64(1, "D")
_STARTS = "2019-01-01,2019-05-01,2019-09-01,2020-01-01,2020-05-01"
_THIRD_MONTH = 60, 90
"""In days after the service starts."""


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="The folder that holds melbourne/.")],
    methods: str = "emos",
    starts: str = _STARTS,
) -> None:
    cases = read_cases(data / "melbourne/cases.parquet")
    columns = (
        "start",
        "cases",
        "activated",
        "never retrained",
        "retrained",
        "180 days, at start",
        "180 days, fresh",
    )
    table, rows = Table(*columns, title="CRPS in the third month, in m/s", box=None), []
    for start in starts.split(","):
        with tempfile.TemporaryDirectory() as folder:
            count, activated, crps = one_service(
                cases, np.datetime64(start), methods.split(","), Path(folder)
            )
        rows.append(crps)
        table.add_row(start, f"{count:,}", activated, *_figures(crps))
    table.add_row("mean", "", "", *_figures(np.mean(rows, axis=0).tolist()))
    show(table)


def one_service(
    cases: Cases, start: np.datetime64, methods: list[str], folder: Path
) -> tuple[int, str, list[float]]:
    """Return the number of test cases, how many versions were activated, and the CRPS of four rivals.

    Those are the first model, the retrained service, and two models of 180 days: one that ends when the
    service starts, and one that ends with its second month.
    """
    first, last = (start + days * _DAY for days in _THIRD_MONTH)
    models, database = folder / "models", f"sqlite:///{folder}/gustcast.db"
    initial = train(_known_at(cases, start, days=7), models, methods=methods)
    long = [
        train(_known_at(cases, end, days=180), folder / str(end), methods=methods) for end in (start, first)
    ]
    # The first week is replayed too, so that the database holds all that the service has been trained on.
    posted = cases.take((cases.init_time >= start - 7 * _DAY) & (cases.init_time < last))
    statuses = []
    with replay(posted, models, database) as service:
        for week in np.arange(start + 7 * _DAY, last, 7 * _DAY):
            service.advance_to(week)
            statuses.append(_retrain(models, database))
            service.http.post("/models/reload").raise_for_status()
        service.advance_to(posted.valid_time.max())
        # These valid times are forecast only by runs of the third month.
        begin = first + np.timedelta64(int(cases.lead_time.max()), "h")
        period = {"from": begin, "to": last}
        (served,) = service.results("/verification", method="auto", **period)
    test = posted.take((posted.valid_time >= begin) & (posted.valid_time <= last) & ~np.isnan(posted.obs))
    if served["n"] != len(test):
        raise RuntimeError(f"The service scored {served['n']} of {len(test)} cases.")
    crps = [
        _crps(Forecaster(initial), test),
        served["crps"],
        *(_crps(Forecaster(each), test) for each in long),
    ]
    return len(test), f"{statuses.count(0)} of {len(statuses)}", crps


def _known_at(cases: Cases, time: np.datetime64, *, days: int) -> Cases:
    return cases.take((cases.init_time >= time - days * _DAY) & (cases.valid_time < time))


def _retrain(models: Path, database: str) -> object:
    """Run `gustcast retrain`, and return its exit status."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            gustcast(["retrain", "--models", str(models), "--database", database])
    except SystemExit as ended:
        return ended.code
    return None


def _crps(forecaster: Forecaster, cases: Cases) -> float:
    return float(forecaster.forecast(cases).distribution.crps(cases.obs).mean())


def _figures(crps: list[float]) -> list[str]:
    """Format the scores, and say by how much the retrained service's exceeds each 180-day model's."""
    never, retrained, *long = crps
    return [
        f"{never:.3f}",
        f"{retrained:.3f}",
        *(f"{each:.3f} ({retrained / each - 1:+.1%})" for each in long),
    ]


if __name__ == "__main__":
    typer.run(main)
