"""Prometheus metrics. With several workers each writes to a shared folder, and any of them serves all."""

import collections
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_VERBS = frozenset({"GET", "HEAD", "POST", "DELETE"})


class Metrics:
    """No label takes users' text, so the number of series is bounded."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._requests = self._counter("requests", "HTTP requests.", "method", "route", "status")
        self._seconds = Histogram(
            "gustcast_request_seconds", "Time to reply.", ["route"], buckets=_SECONDS, registry=self._registry
        )
        self._forecasts = self._counter("forecasts", "Forecasts answered.", "method")
        self._notices = self._counter("warnings", "Warnings in those forecasts.", "code")
        self.observations = self._counter("observations", "Observations stored.")
        self.failed_writes = self._counter("failed_writes", "Posts that were not stored.")
        self._cache_bytes = self._gauge("model_cache_bytes", "Size of the loaded models, over all workers.")
        self._workers = self._gauge("model_workers", "Workers that serve a model version.", "version")
        self._refusals = self._gauge("model_refusals", "Workers that refuse the active model version.")
        self._version: str | None = None

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method if method in _VERBS else "other", route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def count_forecasts(self, methods: Iterable[str], notice_codes: Iterable[str]) -> None:
        for counter, labels in ((self._forecasts, methods), (self._notices, notice_codes)):
            for label, count in collections.Counter(labels).items():
                counter.labels(label).inc(count)

    def record_models(self, version: str, *, cache_bytes: int, refusing: bool) -> None:
        if self._version not in (None, version):
            self._workers.labels(self._version).set(0)
        self._version = version
        self._workers.labels(version).set(1)
        self._cache_bytes.set(cache_bytes)
        self._refusals.set(refusing)

    def render(self, stations_by_problem: Mapping[str, int]) -> bytes:
        """The problems come from the database, so they are not summed over workers."""
        return self._render_counted() + generate_latest(_Problems(stations_by_problem))

    def _render_counted(self) -> bytes:
        if SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        _forget_dead_workers(Path(os.environ[SHARED_FOLDER]))
        everyone = CollectorRegistry()
        multiprocess.MultiProcessCollector(everyone)  # type: ignore[no-untyped-call]
        return generate_latest(everyone)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"gustcast_{name}", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(
            f"gustcast_{name}", meaning, labels, registry=self._registry, multiprocess_mode="livesum"
        )


class _Problems(Collector):
    def __init__(self, stations_by_problem: Mapping[str, int]) -> None:
        self._stations_by_problem = stations_by_problem

    def collect(self) -> Iterable[GaugeMetricFamily]:
        gauge = GaugeMetricFamily("gustcast_problem_stations", "Stations listed by /status.", labels=["code"])
        for code, count in self._stations_by_problem.items():
            gauge.add_metric([code], count)
        return [gauge]


def _forget_dead_workers(folder: Path) -> None:
    """Drop dead workers' gauges, which would be added to those of their replacements. Counters stay."""
    if os.name != "posix":
        return  # On Windows, `os.kill(pid, 0)` does not just test for the process: it signals it.
    for file in folder.glob("gauge_livesum_*.db"):
        try:
            os.kill(int(file.stem.rpartition("_")[2]), 0)
        except OSError:
            file.unlink(missing_ok=True)
