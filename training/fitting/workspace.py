"""The results of finished tasks, on disk, so that an interrupted training resumes where it was."""

import hashlib
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from gustcast.registry.model import Format
from gustcast.registry.plain_arrays import dump_arrays
from gustcast.support.files import write_atomically
from training.fitting.tasks import TaskOutcome

log = logging.getLogger(__name__)


class SavedModel(BaseModel):
    checksum: str
    file_format: Format
    stations: list[str] | None
    details: dict[str, Any]


class SavedOutcome(BaseModel):
    """A `TaskOutcome`, with checksums in place of contents."""

    models: list[SavedModel]
    trial: str | None
    scores: str
    skipped: int
    notes: dict[str, int]
    seconds: float


class Workspace:
    """Stores files under their checksum, and each task's outcome under its `TaskPlan.key`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, key: str, outcome: TaskOutcome) -> SavedOutcome:
        saved = SavedOutcome(
            models=[
                SavedModel(
                    checksum=self.put(export.content),
                    file_format=export.file_format,
                    stations=export.stations,
                    details=export.details,
                )
                for export in outcome.exports
            ],
            trial=None if outcome.trial is None else self.put(outcome.trial),
            scores=self.put(dump_arrays(outcome.scores)),
            skipped=outcome.skipped,
            notes=outcome.notes,
            seconds=outcome.seconds,
        )
        write_atomically(self.folder / "tasks" / key, saved.model_dump_json().encode())
        return saved

    def find(self, key: str) -> SavedOutcome | None:
        """Return what an earlier training saved for this task, if all of it is still intact."""
        try:
            saved = SavedOutcome.model_validate_json((self.folder / "tasks" / key).read_bytes())
            checksums = filter(None, [saved.scores, saved.trial, *(model.checksum for model in saved.models)])
            intact = all(hashlib.sha256(self.get(checksum)).hexdigest() == checksum for checksum in checksums)
        except (FileNotFoundError, ValidationError):
            return None
        return saved if intact else None

    def has_results(self) -> bool:
        return any((self.folder / "tasks").glob("[!.]*"))

    def put(self, content: bytes) -> str:
        checksum = hashlib.sha256(content).hexdigest()
        write_atomically(self.path(checksum), content)
        return checksum

    def get(self, checksum: str) -> bytes:
        return self.path(checksum).read_bytes()

    def path(self, checksum: str) -> Path:
        return self.folder / "contents" / checksum


@contextmanager
def open_workspace(models: Path) -> Iterator[Workspace]:
    """Lock the models folder's workspace, waiting for any other training. Delete it if the block succeeds."""
    models.mkdir(parents=True, exist_ok=True)
    lock = FileLock(models / ".training.lock")
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        log.info(f"Another process is training into {models}. Waiting for it to end.")
        held = lock.acquire()
    with held:
        workspace = Workspace(models / ".unfinished")
        yield workspace
        shutil.rmtree(workspace.folder)
