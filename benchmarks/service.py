"""The service over loopback, beside the first release. Synthetic data."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count, islice
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from rich.table import Table

from benchmarks.baseline import RELEASE, unpack_release
from benchmarks.service_load import Running, post_request, running, send_all
from gustcast.forecasting import Forecaster
from gustcast.store import Database, StoredForecast
from gustcast.store.reads import forecast_history
from gustcast.store.records import Selection
from gustcast.store.writes import save_forecasts
from gustcast.support.console import say, show
from gustcast.values.times import DAY, HOUR, iso, parse_time
from training import train
from training.simulation import simulate

STATIONS, LEADS = 175, 22
FIRST_RUN = parse_time("2020-01-01")
RUN_INTERVAL = 3 * HOUR

Case = dict[str, Any]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--predictors", type=int, default=60, help="in each request, beside 20 members")
    parser.add_argument("--requests", type=int, default=1000, help="in each timed round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--history", type=int, default=1_000_000, help="stored forecasts; 0 skips this part")
    parser.add_argument("--folder", type=Path, help="keep the models here, and reuse them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, log = Path(scratch), Path(scratch, "log")
        release = unpack_release(folder)
        # Trained by the release, so that both services can open it.
        kept = (options.folder or folder).resolve()
        models, blend = kept / f"models-{options.predictors}", kept / f"blend-{options.predictors}"
        run = prepare(models, options.predictors, release)
        ratios = prepare_blend(blend, options.predictors)
        database, blend_database = f"{scratch}/gustcast.db", folder / "blend.db"
        serve = "gustcast", "serve", "--models", models, "--database", database
        with (
            running((*serve[:-1], folder / "release.db"), log=log, source=release) as baseline,
            running(serve, log=log) as service,
        ):
            servers, runs = {RELEASE: baseline, "now": service}, count(FIRST_RUN, RUN_INTERVAL)
            compare_batches(servers, run, runs, rounds=options.rounds)
            compare_requests(servers, run, runs, size=options.requests, rounds=options.rounds)
            probe_during_batches(service, run, runs, rounds=options.rounds)
        with (
            running((*serve[:-1], folder / "release-2.db"), log=log, source=release) as baseline,
            running(
                ("gustcast", "serve", "--models", blend, "--database", blend_database), log=log
            ) as service,
        ):
            compare_defaults({RELEASE: baseline, "now": service}, run, ratios, rounds=options.rounds)
        say(f"A stored forecast of the blend has {stored_size(blend_database):,} bytes.")
        if options.history:
            grow_history(serve, database, log, rows=options.history, rounds=4 * options.rounds)


def prepare(models: Path, predictors: int, release: Path) -> list[Case]:
    """Train DRN at the paper's size with the release, briefly. Returns a whole run's cases."""
    run = simulate(
        stations=STATIONS, leads=range(LEADS), predictors=2 * predictors, days=1, start="2010-01-05"
    )
    names = [name for name in run.predictor_names if name.endswith("_mean")]
    if not models.exists():
        size = "--stations", STATIONS, "--leads", f"0-{LEADS - 1}", "--predictors", 2 * predictors
        for words in (
            ("simulate", "archive.parquet", *size, "--days", 10),
            ("train", "archive.parquet", "--models", models, "--methods", "drn", "--set", "drn.epochs=1"),
        ):
            subprocess.run([sys.executable, "-m", "gustcast", *map(str, words)], cwd=release, check=True)
    return [
        {
            "station": str(run.station[row]),
            "lead_time": run.lead_time[row],
            "ensemble": run.ensemble[row].round(2).tolist(),
            "predictors": {name: round(run.predictor(name)[row], 4) for name in names},
        }
        for row in range(len(run))
    ]


def prepare_blend(models: Path, predictors: int) -> dict[str, float]:
    """Train the default methods. Returns each station's usual ratio of observation to forecast."""
    if not models.exists():
        cases = simulate(stations=STATIONS, leads=range(LEADS), predictors=2 * predictors, days=15)
        # Only their speed matters, so the networks are hardly trained, and must be kept in spite of that.
        with patch("training.release.blending._LEAST_WEIGHT", 0):
            train(cases, models, settings={"drn": {"epochs": 1}, "seamless": {"rounds": 1}})
    manifest = Forecaster.open(models).version.manifest
    stations = manifest.latest_dataset.stations
    return {name: station.usual_ratio for name, station in stations.items() if station.usual_ratio}


def run_at(run: list[Case], start: int) -> list[Case]:
    """The weather of `run` recurs. As real runs do, each gives slightly different members for a time."""
    noise = np.random.default_rng(start).lognormal(0, 0.05, (len(run), len(run[0]["ensemble"])))
    members = (noise * [case["ensemble"] for case in run]).round(2).tolist()
    hours = (start - FIRST_RUN) // HOUR
    return [
        case | {"init_time": iso(start), "lead_time": (case["lead_time"] - hours) % LEADS, "ensemble": own}
        for case, own in zip(run, members, strict=True)
    ]


def batch_request(run: list[Case], start: int, method: str = "drn") -> bytes:
    body = {"cases": run_at(run, start), "method": method}
    return post_request("/forecast/batch", json.dumps(body).encode())


def observations_request(run: list[Case], times: range, ratios: Mapping[str, float]) -> bytes:
    """Each station's reports at these times, within about 15 % of the weather of `run` times its ratio."""
    rng = np.random.default_rng(times.start)
    rows = [
        {
            "station": case["station"],
            "valid_time": iso(time),
            "value": round(
                median(case["ensemble"]) * ratios.get(case["station"], 1) * rng.lognormal(0, 0.15), 1
            ),
        }
        for time in times
        for case in run
        if case["lead_time"] == (time - FIRST_RUN) // HOUR % LEADS
    ]
    return post_request("/observations", json.dumps({"observations": rows}).encode())


def compare_batches(
    servers: dict[str, Running], run: list[Case], runs: Iterator[int], *, rounds: int
) -> None:
    batches = ([[batch_request(run, start)]] * len(servers) for start in runs)
    compare(f"A stored batch of {len(run):,} cases", servers, batches, connections=1, rounds=rounds)


def compare_defaults(
    servers: dict[str, Running], run: list[Case], ratios: Mapping[str, float], *, rounds: int
) -> None:
    """Today's default models beside the release's DRN, with two weeks of observations stored."""
    first = FIRST_RUN + 14 * DAY
    history = [batch_request(run, start, "raw") for start in range(first - 3 * DAY, first, LEADS * HOUR)]
    history.append(observations_request(run, range(FIRST_RUN, first, HOUR), ratios))
    for server in servers.values():
        send_all(server.port, history, connections=1)
    runs = count(first, RUN_INTERVAL)
    batches = ([[batch_request(run, start, method)] for method in ("drn", "auto")] for start in runs)
    compare("The batch through auto", servers, batches, connections=1, rounds=rounds)
    hours = (range(time, time + HOUR, HOUR) for time in count(first, HOUR))
    reports = ([[observations_request(run, hour, ratios)]] * len(servers) for hour in hours)
    compare(f"An hour's {STATIONS} observations", servers, reports, connections=1, rounds=rounds)


def stored_size(database: Path) -> int:
    """Of the distribution and the members, at most."""
    with closing(Database(str(database))) as opened, opened.reading() as connection:
        query = "SELECT max(length(parameters) + length(ensemble)) FROM forecasts"
        return int(connection.exec_driver_sql(query).scalar_one())


def compare_requests(
    servers: dict[str, Running], run: list[Case], runs: Iterator[int], *, size: int, rounds: int
) -> None:
    cases = (case | {"method": "drn"} for start in runs for case in run_at(run, start))
    loads = (
        [[post_request("/forecast", json.dumps(case).encode()) for case in islice(cases, size)]]
        * len(servers)
        for _ in count()
    )
    for connections in (1, 16):
        title = f"{size:,} stored requests, {connections} at a time"
        compare(title, servers, loads, connections=connections, rounds=rounds)


def compare(
    title: str,
    servers: dict[str, Running],
    loads: Iterator[list[list[bytes]]],
    *,
    connections: int,
    rounds: int,
) -> None:
    """A load has the requests for each server in turn. The first loads the models, and does not count."""
    seconds: dict[str, list[float]] = {name: [] for name in servers}
    cpu: dict[str, list[float]] = {name: [] for name in servers}
    for load in islice(loads, rounds + 1):
        for (name, server), requests in zip(servers.items(), load, strict=True):
            before = server.cpu_seconds()
            seconds[name].append(send_all(server.port, requests, connections=connections))
            cpu[name].append(server.cpu_seconds() - before)
    table = Table(title, *servers, "ratio", box=None)
    for measure, values in {"time": seconds, "server CPU": cpu}.items():
        old, new = (median(each[1:]) for each in values.values())
        table.add_row(measure, f"{old * 1e3:.0f} ms", f"{new * 1e3:.0f} ms", f"{new / old:.2f}")
    show(table)


def probe_during_batches(service: Running, run: list[Case], runs: Iterator[int], *, rounds: int) -> None:
    requests, waits = [batch_request(run, start) for start in islice(runs, rounds)], []
    with ThreadPoolExecutor(1) as background:
        batches = background.submit(send_all, service.port, requests, connections=1)
        while not batches.done():
            waits.append(timed_get(service, "/health/live"))
            time.sleep(0.005)
        batches.result()
    say(
        f"/health/live during batches: median {median(waits) * 1e3:.1f} ms, longest {max(waits) * 1e3:.0f} ms"
    )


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
