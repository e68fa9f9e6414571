"""The models folder: its versions, and the pointer to the active one."""

import shutil
from pathlib import Path

from filelock import FileLock

from gustcast.errors import RegistryError, listing
from gustcast.registry.cache import ModelCache
from gustcast.registry.version import Version
from gustcast.support.files import write_atomically


class Registry:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.versions_folder = self.folder / "versions"
        self._pointer = self.folder / "ACTIVE"

    def versions(self) -> list[str]:
        """Return the versions' names, oldest first."""
        return sorted(path.name for path in self.versions_folder.glob("[!.]*") if path.is_dir())

    def active(self) -> str | None:
        try:
            return self._pointer.read_text(encoding="utf-8", errors="replace").strip()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def open(self, version: str | None = None, *, cache: ModelCache | None = None) -> Version:
        """Open the named version or the active one. Raises RegistryError if missing, damaged or too new."""
        name = self.active() if version is None else version
        if name is None:
            raise RegistryError(
                f"{self.folder} holds no trained models. "
                f"Run `gustcast train FILE --models {self.folder}`, or name another folder with --models."
            )
        if name not in self.versions():
            raise RegistryError(
                f"There is no model version {name!r}. The versions are: {listing(reversed(self.versions()))}."
            )
        return Version(self.versions_folder / name, cache=cache)

    def activate(self, version: str) -> None:
        """Verify a version, then switch the pointer to it atomically."""
        with self.lock():
            self.open(version).verify()
            self.point_to(version)

    def point_to(self, version: str) -> None:
        """Make a version the active one without verifying it. The caller must hold `lock`."""
        write_atomically(self._pointer, f"{version}\n".encode())

    def prune(self, *, keep: int) -> list[str]:
        """Delete all but the newest `keep` versions and the active one, and return the names deleted."""
        with self.lock():
            old = [name for name in self.versions()[::-1][keep:] if name != self.active()]
            for name in old:
                # Renamed first, so that an interrupted deletion leaves no half version to activate.
                (self.versions_folder / name).rename(self.versions_folder / f".pruned-{name}")
            for leftover in self.versions_folder.glob(".pruned-*"):
                shutil.rmtree(leftover)
        return old

    def lock(self) -> FileLock:
        """Return the lock to hold while changing the active version or the set of versions."""
        if not self.folder.is_dir():
            raise RegistryError(f"There is no models folder {self.folder}. Name one with --models.")
        return FileLock(self.folder / ".lock")
