"""The service over loopback, beside a FastAPI route that only parses the same body. Synthetic data."""

import argparse
import json
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count, cycle, islice
from pathlib import Path
from statistics import median
from typing import Any

from rich.table import Table

from benchmarks.service_load import Running, post_request, running, send_all
from gustcast.console import say, show
from gustcast.store import Database, StoredForecast
from gustcast.store.reads import forecast_history
from gustcast.store.records import Selection
from gustcast.store.writes import save_forecasts
from gustcast.times import DAY, iso, parse_time
from training import train
from training.simulation import simulate

STATIONS, LEADS = 175, 22
FIRST_RUN = parse_time("2020-01-01")

Case = dict[str, Any]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--predictors", type=int, default=60, help="in each request, beside 20 members")
    parser.add_argument("--requests", type=int, default=1000, help="in each timed round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--history", type=int, default=1_000_000, help="stored forecasts; 0 skips this part")
    parser.add_argument("--database", help="the URL of an empty database; by default a new SQLite file")
    parser.add_argument("--folder", type=Path, help="keep the models here, and reuse them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        models = (options.folder or Path(scratch)) / f"models-{options.predictors}"
        run = prepare(models, options.predictors)
        database, log = options.database or f"{scratch}/gustcast.db", Path(scratch, "log")
        serve = "gustcast", "serve", "--models", models, "--database", database
        parse_only = "uvicorn", "benchmarks.service_peer:app", "--no-access-log"
        runs = count(FIRST_RUN, DAY)
        with running(serve, log=log) as service, running(parse_only, log=log) as peer:
            single = compare_requests(service, peer, run, runs, size=options.requests, rounds=options.rounds)
            time_batches(service, run, runs, single=single, rounds=options.rounds)
        if options.history:
            grow_history(serve, database, log, rows=options.history, rounds=4 * options.rounds)


def prepare(models: Path, predictors: int) -> list[Case]:
    """Train DRN at the paper's size, briefly since only its speed matters. Returns a whole run's cases."""
    size: dict[str, Any] = {"stations": STATIONS, "leads": range(LEADS), "predictors": 2 * predictors}
    archive, run = simulate(days=10, **size), simulate(days=1, start="2010-01-05", **size)
    names = [name for name in run.predictor_names if name.endswith("_mean")]
    if not models.exists():
        train(archive, models, methods=["drn"], settings={"drn": {"epochs": 1}})
    return [
        {
            "station": str(run.station[row]),
            "lead_time": run.lead_time[row],
            "ensemble": run.ensemble[row].round(2).tolist(),
            "predictors": {name: round(run.predictor(name)[row], 4) for name in names},
        }
        for row in range(len(run))
    ]


def compare_requests(
    service: Running, peer: Running, run: list[Case], runs: Iterator[int], *, size: int, rounds: int
) -> dict[str, float]:
    """Returns the seconds that a stored request takes under each load."""
    table = Table("load", "route", "requests/s", "of peer", "server CPU/request", box=None)
    routes = {"parse only": (peer, False), "DRN": (service, False), "DRN, stored": (service, True)}
    # Simultaneous requests share a call of a model only if they have the same lead time.
    shuffled = random.Random(0).sample(run, len(run))
    loads = {
        "16 connections, by lead time": (16, run),
        "16 connections, shuffled": (16, shuffled),
        "1 connection, shuffled": (1, shuffled),
    }
    warm_up = [case | {"init_time": iso(FIRST_RUN)} for case in run]
    service.http.post("/forecast/batch", json={"cases": warm_up, "method": "drn"}).raise_for_status()
    stored = {}
    for load, (connections, cases) in loads.items():
        dated = (case | {"init_time": iso(start)} for start in runs for case in cases)
        seconds: dict[str, list[float]] = {name: [] for name in routes}
        cpu = dict.fromkeys(routes, 0.0)
        for name, (server, store) in islice(cycle(routes.items()), rounds * len(routes)):
            bodies = (json.dumps(case | {"method": "drn", "store": store}) for case in islice(dated, size))
            requests = [post_request("/forecast", body.encode()) for body in bodies]
            cpu[name] -= server.cpu_seconds()
            seconds[name].append(send_all(server.port, requests, connections=connections) / size)
            cpu[name] += server.cpu_seconds()
        for name in routes:
            each = median(seconds[name])
            share, work = median(seconds["parse only"]) / each, cpu[name] / size / rounds
            table.add_row(load, name, f"{1 / each:,.0f}", f"{share:.0%}", f"{work * 1e6:.0f} us")
        stored[load] = median(seconds["DRN, stored"])
    show(table)
    return stored


def time_batches(
    service: Running, run: list[Case], runs: Iterator[int], *, single: dict[str, float], rounds: int
) -> None:
    def request() -> bytes:
        start = {"init_time": iso(next(runs))}
        body = {"cases": [case | start for case in run], "method": "drn"}
        return post_request("/forecast/batch", json.dumps(body).encode())

    cpu = service.cpu_seconds()
    seconds = median(send_all(service.port, [request()], connections=1) for _ in range(rounds))
    cpu = (service.cpu_seconds() - cpu) / rounds
    say(f"A stored batch of {len(run):,} cases: {seconds * 1e3:.0f} ms ({cpu * 1e3:.0f} ms of server CPU)")
    for load, alone in single.items():
        say(f"  a case costs 1/{alone * len(run) / seconds:.1f} of a stored request ({load})")

    waits = []
    with ThreadPoolExecutor(1) as background:
        batches = background.submit(send_all, service.port, [request() for _ in range(rounds)], connections=1)
        while not batches.done():
            waits.append(timed_get(service, "/health/live"))
            time.sleep(0.005)
        batches.result()
    say(f"/health/live meanwhile: median {median(waits) * 1e3:.1f} ms, longest {max(waits) * 1e3:.0f} ms")


def grow_history(serve: tuple[object, ...], database: str, log: Path, *, rows: int, rounds: int) -> None:
    """Copies of the newest run are stored as older runs, through the service's own store."""
    table = Table("stored forecasts", "GET /exceedance", "ratio", "server CPU", "resident memory", box=None)
    with closing(Database(database)) as opened:
        with opened.reading() as connection:
            newest = forecast_history(connection, Selection(), after=None, limit=STATIONS * LEADS)
        ages, first = count(1), None
        for target in (rows // 10, rows):
            while (stored := stored_count(opened)) < target:
                with opened.writing() as connection:
                    save_forecasts(connection, earlier(newest, next(ages) * DAY), {})
            with running(serve, log=log) as service:
                cpu = service.cpu_seconds()
                seconds = median(timed_get(service, "/exceedance?threshold=25") for _ in range(rounds))
                cpu = (service.cpu_seconds() - cpu) / rounds
                memory = service.process.memory_info().rss / 2**20
            first = first or seconds
            figures = f"{seconds * 1e3:.0f} ms", f"{seconds / first:.2f}", f"{cpu * 1e3:.0f} ms"
            table.add_row(f"{stored:,}", *figures, f"{memory:.0f} MiB")
    show(table)


def earlier(run: list[StoredForecast], seconds: int) -> list[StoredForecast]:
    return [
        row._replace(init_time=row.init_time - seconds, valid_time=row.valid_time - seconds) for row in run
    ]


def stored_count(database: Database) -> int:
    with database.reading() as connection:
        return int(connection.exec_driver_sql("SELECT count(*) FROM forecasts").scalar_one())


def timed_get(server: Running, path: str) -> float:
    started = time.perf_counter()
    server.http.get(path).raise_for_status()
    return time.perf_counter() - started


if __name__ == "__main__":
    main()
