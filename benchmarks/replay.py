"""Replaying an archive through a service in this process: its runs and observations, in time order."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from fastapi.testclient import TestClient

from app.http import limits
from app.main import create_app
from app.settings import Settings
from gustcast.cases import Cases

_NEVER_STALE_HOURS = 1e6
"""An archive's runs are years old, and must still count as fresh."""


class Replay:
    """Posts each run at its start, and each observation at its valid time."""

    def __init__(self, http: TestClient, cases: Cases) -> None:
        self.http = http
        self._runs = cases.take(np.argsort(cases.init_time, kind="stable"))
        self._observed = _one_case_per_observation(cases)
        self._posted_cases = self._posted_observations = 0

    def advance_to(self, time: np.datetime64) -> None:
        """Post what has become known up to and including `time`: first the runs, then the observations."""
        stop = int(self._runs.init_time.searchsorted(time, side="right"))
        for part in _parts(self._runs, self._posted_cases, stop, limits.BATCH_CASES):
            self._post("/forecast/batch", cases=_as_cases(part), quantiles=[], thresholds=[])
        self._posted_cases = max(stop, self._posted_cases)

        stop = int(self._observed.valid_time.searchsorted(time, side="right"))
        for part in _parts(self._observed, self._posted_observations, stop, limits.OBSERVATIONS):
            self._post("/observations", observations=_as_observations(part))
        self._posted_observations = max(stop, self._posted_observations)

    def get(self, path: str, **query: Any) -> Any:
        """Return the JSON reply. Times in the query may be `datetime64`."""
        plain = {name: str(each) if isinstance(each, np.datetime64) else each for name, each in query.items()}
        return self.http.get(path, params=plain).raise_for_status().json()

    def results(self, path: str, **query: Any) -> list[dict[str, Any]]:
        """Return the rows of all pages."""
        page = self.get(path, **query)
        rows: list[dict[str, Any]] = page["results"]
        while page.get("next"):
            page = self.get(path, **query, cursor=page["next"])
            rows += page["results"]
        return rows

    def _post(self, path: str, **body: Any) -> None:
        self.http.post(path, json=body).raise_for_status()


@contextlib.contextmanager
def replay(cases: Cases, models: str | Path, database: str) -> Iterator[Replay]:
    """Yield a running service for `cases`, to which nothing has been posted yet."""
    settings = Settings(
        models=Path(models), database=database, stale_after_hours=_NEVER_STALE_HOURS, database_timeout=600
    )
    with TestClient(create_app(settings)) as http:
        yield Replay(http, cases)


def _one_case_per_observation(cases: Cases) -> Cases:
    """Return one case for each observed station and time, in time order. Several runs may cover it."""
    observed = cases.take(~np.isnan(cases.obs))
    keys = np.rec.fromarrays([observed.valid_time, observed.station])
    return observed.take(np.unique(keys, return_index=True)[1])


def _parts(cases: Cases, start: int, stop: int, size: int) -> Iterator[Cases]:
    return (cases.take(slice(first, min(first + size, stop))) for first in range(start, stop, size))


def _as_cases(cases: Cases) -> list[dict[str, Any]]:
    ensembles, predictors = (
        np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        for values in (cases.ensemble, cases.predictors)
    )
    return [
        {
            "station": str(cases.station[row]),
            "init_time": str(cases.init_time[row]),
            "lead_time": float(cases.lead_time[row]),
            "ensemble": ensembles[row],
            "predictors": dict(zip(cases.predictor_names, predictors[row], strict=True)),
        }
        for row in range(len(cases))
    ]


def _as_observations(cases: Cases) -> list[dict[str, Any]]:
    return [
        {"station": station, "valid_time": str(time), "value": value}
        for station, time, value in zip(
            cases.station.tolist(), cases.valid_time, cases.obs.tolist(), strict=True
        )
    ]
