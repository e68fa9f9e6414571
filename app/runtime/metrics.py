"""Prometheus metrics. With several workers each writes to a shared folder, and any of them reports all."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

from app.forecasts.answers import Answer

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_VERBS = frozenset({"GET", "HEAD", "POST"})


class Metrics:
    """No label takes users' text, so the number of series is bounded."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        requests = self._counter("requests", "HTTP requests.", "method", "route", "status")
        seconds = Histogram(
            "gustcast_request_seconds", "Time to reply.", ["route"], buckets=_SECONDS, registry=self._registry
        )
        # Looking a series up costs more than counting in it.
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)
        self._forecasts = cache(self._counter("forecasts", "Forecasts answered.", "method").labels)
        self._warnings = cache(self._counter("warnings", "Warnings in those forecasts.", "code").labels)
        self.observations = self._counter("observations", "Observations stored.")
        self._cache_bytes = self._gauge("model_cache_bytes", "Size of the loaded models, over all workers.")
        self._workers = self._gauge("model_workers", "Workers that serve a model version.", "version")
        self._refusals = self._gauge("model_refusals", "Workers that refuse the active model version.")
        self._version: str | None = None

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method if method in _VERBS else "other", route, status).inc()
        self._seconds(route).observe(seconds)

    def count_forecasts(self, answers: Sequence[Answer]) -> None:
        methods = [answer.row.method for answer in answers]
        for method in set(methods):
            self._forecasts(method).inc(methods.count(method))
        codes = [warning.code for answer in answers for warning in answer.warnings]
        for code in set(codes):
            self._warnings(code).inc(codes.count(code))

    def report_models(self, version: str, *, cache_bytes: int, refusing: bool) -> None:
        if self._version not in (None, version):
            self._workers.labels(self._version).set(0)
        self._version = version
        self._workers.labels(version).set(1)
        self._cache_bytes.set(cache_bytes)
        self._refusals.set(refusing)

    def render(self) -> bytes:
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


def _forget_dead_workers(folder: Path) -> None:
    """Their counts stay, but their gauges would be added to those of the workers that replaced them."""
    if os.name != "posix":
        return  # Elsewhere, asking after a process in this way would end it.
    for file in folder.glob("gauge_livesum_*.db"):
        try:
            os.kill(int(file.stem.rpartition("_")[2]), 0)
        except OSError:
            file.unlink(missing_ok=True)
