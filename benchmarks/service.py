"""Time the service over loopback, beside a floor that only parses and stores the same synthetic requests."""

import sqlite3
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count, islice
from pathlib import Path
from statistics import median
from typing import Annotated

import typer
from rich.table import Table

from benchmarks.service_load import Server, running, send_all, timed_get
from benchmarks.service_requests import FIRST_RUN, LEADS, STATIONS, Workload, prepare
from gustcast.support.console import say, show
from gustcast.values.times import DAY, HOUR

_RUN_INTERVAL = 3 * HOUR
_FIRST_TIMED_RUN = FIRST_RUN + 14 * DAY
"""Two weeks of observations come first, so that quality control has a history to read."""


def main(
    stations: int = STATIONS,
    predictors: Annotated[int, typer.Option(help="In each case, beside 20 members.")] = 60,
    requests: Annotated[int, typer.Option(min=1, help="Single requests in each round.")] = 500,
    rounds: Annotated[int, typer.Option(min=1)] = 7,
    history: Annotated[int, typer.Option(help="Also time reading with this many more forecasts stored.")] = 0,
    folder: Annotated[Path | None, typer.Option(help="Keep the models here, and reuse them.")] = None,
) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        workload = prepare(folder or scratch, stations=stations, predictors=predictors)
        database, log = scratch / "gustcast.db", scratch / "log"
        starts = count(_FIRST_TIMED_RUN, _RUN_INTERVAL)
        with (
            running(
                ["gustcast", "serve", "--models", workload.models, "--database", database], log
            ) as service,
            running(["benchmarks.service_floor", scratch / "floor.db"], log) as floor,
        ):
            _post_past(service, workload)
            _compare_loads(service, floor, workload, starts, requests=requests, rounds=rounds)
            _probe_during_batches(service, [workload.batch(start) for start in islice(starts, rounds)])
            say(f"A stored forecast's distribution and members take up to {_stored_bytes(database):,} bytes.")
            if history:
                _grow_history(service, workload, starts, forecasts=history, rounds=rounds)


def _post_past(service: Server, workload: Workload) -> None:
    """Store the observations up to the first timed run, and runs that cover their last three days."""
    starts = range(_FIRST_TIMED_RUN - 3 * DAY, _FIRST_TIMED_RUN, LEADS * HOUR)
    runs = [workload.batch(start, "raw") for start in starts]
    send_all(service.port, [*runs, workload.observations(FIRST_RUN, _FIRST_TIMED_RUN)])


def _compare_loads(
    service: Server, floor: Server, workload: Workload, starts: Iterator[int], *, requests: int, rounds: int
) -> None:
    table = Table("Load, all stored", "Time, ms", "Floor, ms", "Ratio", "Server CPU, ms", box=None)

    def compare(title: str, loads: Iterator[list[bytes]], *, connections: int = 1) -> None:
        """Add a row of medians for one request. A first round loads the models, and does not count."""
        times, floor_times, cpu_times = [], [], []
        for load in islice(loads, rounds + 1):
            cpu_before = service.cpu_seconds()
            times.append(send_all(service.port, load, connections=connections) / len(load))
            cpu_times.append((service.cpu_seconds() - cpu_before) / len(load))
            floor_times.append(send_all(floor.port, load, connections=connections) / len(load))
        ours, least, cpu = (1000 * median(each[1:]) for each in (times, floor_times, cpu_times))
        table.add_row(title, f"{ours:.2f}", f"{least:.2f}", f"{ours / least:.1f}", f"{cpu:.2f}")

    for method in ("drn", "auto"):
        batches = ([workload.batch(start, method)] for start in starts)
        compare(f"A run of {len(workload.cases):,} cases as one batch, by {method}", batches)
    hours = ([workload.observations(hour, hour + HOUR)] for hour in count(_FIRST_TIMED_RUN, HOUR))
    compare("An hour's observations, with 14 days stored", hours)
    singles = (request for start in starts for request in workload.singles(start))
    for connections in (1, 16):
        loads = (list(islice(singles, requests)) for _ in count())
        compare(f"A single request, {connections} at a time", loads, connections=connections)
    show(table)


def _probe_during_batches(service: Server, batches: list[bytes]) -> None:
    """Show how long a liveness probe waits while the service is busy."""
    waits = []
    with ThreadPoolExecutor(1) as background:
        sending = background.submit(send_all, service.port, batches)
        while not sending.done():
            waits.append(1000 * timed_get(service, "/health/live"))
            time.sleep(0.005)
        sending.result()
    say(f"/health/live during batches: median {median(waits):.1f} ms, longest {max(waits):.0f} ms")


def _stored_bytes(database: Path) -> int:
    with closing(sqlite3.connect(database)) as connection:
        query = "SELECT max(length(parameters) + length(ensemble)) FROM forecasts"
        return int(connection.execute(query).fetchone()[0])


def _grow_history(
    service: Server, workload: Workload, starts: Iterator[int], *, forecasts: int, rounds: int
) -> None:
    """Show whether `/exceedance` slows down as further runs are stored."""
    table = Table("Further forecasts", "GET /exceedance, ms", "Resident memory, MiB", box=None)
    posted = 0
    for target in (forecasts // 10, forecasts):
        while posted < target:
            send_all(service.port, [workload.batch(next(starts))])
            posted += len(workload.cases)
        seconds = median(timed_get(service, "/exceedance?threshold=25") for _ in range(rounds))
        memory = service.process.memory_info().rss / 2**20
        table.add_row(f"{posted:,}", f"{1000 * seconds:.0f}", f"{memory:.0f}")
    show(table)


if __name__ == "__main__":
    typer.run(main)
