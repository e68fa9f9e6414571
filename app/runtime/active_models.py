"""The model version that this process serves, which follows the models folder's pointer."""

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from gustcast.errors import RegistryError
from gustcast.forecasting import Forecaster
from gustcast.registry import ModelCache, Registry

log = logging.getLogger(__name__)

_RETRY_SECONDS = 30
"""A refused version may only have been copied in part, so it is tried again."""


@dataclass(frozen=True)
class RefusedVersion:
    version: str
    reason: str
    retry_at: float


class ActiveModels:
    """A request takes `forecaster` once, so a switch never mixes two versions in one reply."""

    def __init__(self, folder: Path, *, cache_bytes: int) -> None:
        """Read only the manifest, to be ready at once. Each file is checked when it is first used."""
        self.registry = Registry(folder)
        self.cache = ModelCache(cache_bytes)
        self.forecaster = Forecaster(self.registry.open(cache=self.cache))
        self.refusal: RefusedVersion | None = None
        self._switching = threading.Lock()

    def follow(self) -> None:
        """Switch if the pointer has moved. A version that is refused leaves the old one serving."""
        refusal = self.refusal
        try:
            if refusal and refusal.version == self.registry.active() and time.monotonic() < refusal.retry_at:
                return
            self.reload()
        except (RegistryError, OSError) as error:
            log.error("Still serving version %s. %s", self.forecaster.version.name, error)

    def reload(self) -> None:
        """Serve the version that the pointer names, once all its files are verified."""
        with self._switching:
            name = self.registry.active()
            if name != self.forecaster.version.name:
                try:
                    self._serve(self._verified(name))
                except RegistryError as error:
                    self.refusal = RefusedVersion(name or "", str(error), time.monotonic() + _RETRY_SECONDS)
                    raise
            self.refusal = None

    def activate(self, name: str) -> None:
        """Verify a version, serve it, and move the pointer so that all other processes follow."""
        with self._switching, self.registry.lock():
            forecaster = self._verified(name)
            self.registry.point_to(name)
            self._serve(forecaster)
            self.refusal = None

    def _verified(self, name: str | None) -> Forecaster:
        forecaster = Forecaster(self.registry.open(name, cache=self.cache))
        forecaster.version.verify()
        return forecaster

    def _serve(self, forecaster: Forecaster) -> None:
        self.forecaster = forecaster
        log.info("Serving model version %s.", forecaster.version.name)
