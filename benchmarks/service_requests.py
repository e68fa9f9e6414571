"""Synthetic models and requests for the benchmarks of the service and its databases."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from gustcast.methods import BLEND
from gustcast.registry import Registry
from gustcast.support.console import say
from gustcast.values.times import HOUR, iso, parse_time
from training import train
from training.simulation import simulate

STATIONS, LEADS = 175, 22
"""The size of a run in the paper's study."""
FIRST_RUN = parse_time("2020-01-01")
_TRAINING_DAYS = 15
"""With under 14 days the models lack each station's usual ratio, and observations take a slower path."""


@dataclass(frozen=True, kw_only=True)
class Workload:
    """Makes HTTP requests from the weather of one run, which recurs every `LEADS` hours."""

    models: Path
    cases: list[dict[str, Any]]
    usual_ratios: dict[str, float]
    """Each station's ratio of observation to forecast in training."""

    def batch(self, start: int, method: str = "drn") -> bytes:
        return _post("/forecast/batch", {"cases": self._run_at(start), "method": method})

    def singles(self, start: int) -> Iterator[bytes]:
        return (_post("/forecast", case | {"method": "drn"}) for case in self._run_at(start))

    def observations(self, start: int, stop: int) -> bytes:
        """Return a post of hourly observations, within about 15 % of what the models expect."""
        rng = np.random.default_rng(start)
        rows = []
        for time in range(start, stop, HOUR):
            for case in self.cases:
                if case["lead_time"] == (time - FIRST_RUN) // HOUR % LEADS:
                    expected = median(case["ensemble"]) * self.usual_ratios.get(case["station"], 1)
                    value = round(expected * rng.lognormal(0, 0.15), 1)
                    rows.append({"station": case["station"], "valid_time": iso(time), "value": value})
        return _post("/observations", {"observations": rows})

    def _run_at(self, start: int) -> list[dict[str, Any]]:
        """Return a run's cases. As with real runs, its members for a time differ a little from the last's."""
        members = np.array([case["ensemble"] for case in self.cases])
        members *= np.random.default_rng(start).lognormal(0, 0.05, members.shape)
        hours = (start - FIRST_RUN) // HOUR
        return [
            case
            | {"init_time": iso(start), "lead_time": (case["lead_time"] - hours) % LEADS, "ensemble": own}
            for case, own in zip(self.cases, members.round(2).tolist(), strict=True)
        ]


def prepare(folder: Path, *, stations: int, predictors: int) -> Workload:
    """Train the default methods unless `folder` has them, and simulate a run for them to answer."""
    models = folder / f"models-{stations}-{predictors}"
    # The simulator counts a variable's mean and its spread as two predictors, and only the means are sent.
    size: dict[str, Any] = {"stations": stations, "leads": range(LEADS), "predictors": 2 * predictors}
    if Registry(models).active() is None:
        # Only their speed in serving matters, so the networks are hardly trained.
        brief = {"drn": {"epochs": 1}, "seamless": {"rounds": 1}}
        train(simulate(days=_TRAINING_DAYS, **size), models, settings=brief)
    manifest = Registry(models).open().manifest
    weighted = {rank.method for ranking in manifest.rankings for rank in ranking.ranks if rank.weight}
    say(f"auto blends its baseline with: {', '.join(sorted(weighted - {BLEND})) or 'no other method'}")

    run = simulate(days=1, start="2010-01-05", **size)
    means = [name for name in run.predictor_names if name.endswith("_mean")]
    cases = [
        {
            "station": str(run.station[row]),
            "lead_time": run.lead_time[row],
            "ensemble": run.ensemble[row].round(2).tolist(),
            "predictors": {name: round(run.predictor(name)[row], 4) for name in means},
        }
        for row in range(len(run))
    ]
    trained = manifest.latest_dataset.stations
    ratios = {name: station.usual_ratio for name, station in trained.items() if station.usual_ratio}
    return Workload(models=models, cases=cases, usual_ratios=ratios)


def _post(path: str, content: dict[str, Any]) -> bytes:
    """Return the request as it goes over the wire, so that encoding it is not timed."""
    body = json.dumps(content).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body
