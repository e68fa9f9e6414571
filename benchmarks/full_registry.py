"""Serving a registry with every method at 175 stations and 22 lead times, from synthetic data."""

import os
import socket
import subprocess
import time
from pathlib import Path
from typing import Annotated, Any

import httpx
import typer

from benchmarks.commands import command_line, resident_bytes
from gustcast.cases import Cases
from gustcast.methods import METHODS
from gustcast.registry import Registry
from gustcast.support.console import say
from training import train
from training.simulation import simulate

_BRIEF: dict[str, dict[str, Any]] = {
    **{name: {"epochs": 1} for name in ("drn", "bqn", "hen")},
    "idr": {"subsamples": 20},
    "qrf": {"trees": 40},
    "emos_gb": {"iterations": 10},
    "mbm": {"seasonal": False},
    "seamless": {"rounds": 1},
}


def main(
    folder: Annotated[Path, typer.Argument(help="For the models, which are reused if they are there.")],
    cache_mb: int = 32,
) -> None:
    registry = Registry(folder)
    if registry.active() is None:
        train(simulate(stations=175, days=40), folder, methods="all", settings=_BRIEF, jobs=2)
    files = registry.open().manifest.files
    say(
        f"{len(files):,} files, {sum(info.size for info in files.values()) / 1e6:.0f} MB; cache {cache_mb} MB"
    )

    run = simulate(stations=175, days=1, seed=1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    command = command_line("serve", "--models", folder, "--database", folder / "benchmark.db", "--port", port)
    environment = {**os.environ, "GUSTCAST_CACHE_MB": str(cache_mb), "GUSTCAST_LOG_LEVEL": "warning"}
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http:
        started = time.perf_counter()
        with subprocess.Popen(command, env=environment) as server:
            try:
                _wait_until_ready(http)
                seconds = time.perf_counter() - started
                say(f"ready after {seconds:.2f} s, with {resident_bytes(server.pid) / 1e6:.0f} MB")
                for turn in (1, 2):
                    peak = max(_request_all(http, run, method, server.pid) for method in METHODS)
                    say(f"every key requested, round {turn}: at most {peak / 1e6:.0f} MB")
            finally:
                server.terminate()


def _wait_until_ready(http: httpx.Client) -> None:
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            if http.get("/health/ready").is_success:
                return
        except httpx.TransportError:
            pass
        time.sleep(0.02)
    raise TimeoutError("The service did not become ready.")


def _request_all(http: httpx.Client, run: Cases, method: str, pid: int) -> int:
    """Post one batch for each lead time, and return the most memory that the service held after one."""
    peak = 0
    for rows in run.rows_by_lead().values():
        cases = [
            {
                "station": run.station[row],
                "init_time": f"{run.init_time[row]}Z",
                "lead_time": run.lead_time[row],
                "ensemble": run.ensemble[row].tolist(),
                "predictors": dict(zip(run.predictor_names, run.predictors[row].tolist(), strict=True)),
            }
            for row in rows
        ]
        reply = http.post("/forecast/batch", json={"cases": cases, "method": method, "store": False})
        if any(result.get("method") != method for result in reply.raise_for_status().json()["results"]):
            raise RuntimeError(f"{method} did not answer every case.")
        peak = max(peak, resident_bytes(pid))
    return peak


if __name__ == "__main__":
    typer.run(main)
