"""What quality control leaves out of real storms, and what months of knots cost on real data."""

import logging
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table

from benchmarks.quality import crps_by_case
from gustcast.cases import Cases
from gustcast.io import Observations, read_cases, read_observations
from gustcast.operations.ingest import Post, ingest
from gustcast.store import Database, StoredObservation
from gustcast.store.monitoring import suspect_observations
from gustcast.store.records import EARLIEST
from gustcast.support.console import say, show
from gustcast.values.units import METRES_PER_SECOND
from training.data.screening import screen_observations

STORM = 25
POSTS = {"germany_daily": 520, "brittany_2014": 744, "typhoon_wipha": 160}
"""In how many posts each file arrives: about one a week, one an hour, and one every ten minutes."""
_KNOTS_DAYS = np.timedelta64(120, "D")


def suspect_in_service(observed: Observations, posts: int) -> list[float]:
    """Post the observations in time order, and return those that end up suspect."""
    times = observed.valid_time.astype(np.int64)
    rows = list(map(StoredObservation, observed.station.tolist(), times.tolist(), observed.value.tolist()))
    with tempfile.TemporaryDirectory() as folder, closing(Database(f"{folder}/storms.db")) as database:
        for part in np.array_split(np.argsort(times, kind="stable"), posts):
            with database.writing() as connection:
                ingest(connection, [Post(observations=[rows[at] for at in part])], {})
        with database.reading() as connection:
            return [row.value for row in suspect_observations(connection, EARLIEST)]


def show_left_out(data: Path) -> None:
    table = Table(
        "file", "values", "storm gusts", "inspect", "of them storms", "service", "of them storms", box=None
    )
    for name, posts in POSTS.items():
        observed = read_observations(data / "storms" / f"{name}.parquet")
        storms, (_, kept) = np.count_nonzero(observed.value >= STORM), screen_observations(observed)
        suspect = np.array(suspect_in_service(observed, posts))
        counts = (
            len(observed) - len(kept),
            storms - np.sum(kept >= STORM),
            len(suspect),
            np.sum(suspect >= STORM),
        )
        table.add_row(name, *(f"{count:,}" for count in (len(observed), storms, *counts)))
    say("Left out, without forecasts")
    show(table)


def show_cost_of_knots(title: str, past: Cases, test: Cases, starts: list[str]) -> None:
    """Put four months of one station into knots, from each of the `starts`, and score that station."""
    stations, rises = np.unique(past.station), []
    clean = crps_by_case(past, test, "emos", quality_control=True)
    for number, start in enumerate(np.array(starts, dtype="datetime64[s]")):
        station = stations[number % len(stations)]
        spoilt = (
            (past.station == station) & (past.valid_time >= start) & (past.valid_time < start + _KNOTS_DAYS)
        )
        dirty = replace(past, obs=np.where(spoilt, past.obs / METRES_PER_SECOND["kt"], past.obs))
        own = test.station == station
        scores = (crps_by_case(dirty, test, "emos", quality_control=on) for on in (False, True))
        rises.append([100 * (crps[own].sum() / clean[own].sum() - 1) for crps in scores])
    for label, column in zip(("unchecked", "checked"), np.transpose(rises), strict=True):
        say(f"{title}, {label}: its CRPS rises by {column.mean():.1f} %, at most {column.max():.1f} %")


def main(
    data: Annotated[Path, typer.Argument(exists=True, help="Holds storms/, melbourne/ and rea6/.")],
) -> None:
    logging.disable(logging.WARNING)
    show_left_out(data)
    say("\nFour months of knots at one station")
    cases = read_cases(data / "melbourne/cases.parquet")
    cases = cases.take(~np.isnan(cases.obs) & (cases.lead_time > 0) & (cases.lead_time <= 24))
    early = cases.valid_time < np.datetime64("2019-08-01")
    show_cost_of_knots(
        "Melbourne", cases.take(early), cases.take(~early), ["2018-06", "2018-09", "2018-12", "2019-03"]
    )
    cases = read_cases(data / "rea6/train.parquet")
    cases = cases.take(np.isin(cases.station, np.unique(cases.station)[::18]))
    years = cases.valid_time.astype("datetime64[Y]").astype(int) + 1970
    starts = [f"{year}-{month:02}" for year in (2001, 2002, 2003) for month in (5, 7)]
    show_cost_of_knots("REA6", cases.take(years <= 2003), cases.take(years > 2003), starts)


if __name__ == "__main__":
    typer.run(main)
