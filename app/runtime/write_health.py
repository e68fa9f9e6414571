"""Whether the database takes writes, and what was lost while it did not.

The database cannot be told of a failure until it works again. Until then each worker remembers its own, and
keeps a file fresh by which the other workers know. The file is empty, so that a full disk can hold it.
"""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from app.runtime.metrics import SHARED_FOLDER
from gustcast.operations.ingest import Post
from gustcast.operations.ingest.failures import as_failures
from gustcast.store.failed_writes import FailedWrite, FailureKey

_SMALLEST_PROBE, _LARGEST_PROBE = 2**20, 2**25
_BYTES_PER_ROW = 2000
"""A nearly full disk takes small writes. So the probe is about as large as the failed post."""
_MOST_UNRECORDED = 200_000
"""This many failures take some tens of megabytes. In a long outage, the earliest make room for the latest."""
_FRESH_SECONDS = 30
"""An older file was left by a worker that has died."""


class WriteHealth:
    def __init__(self) -> None:
        self.probe_bytes = 0
        """How large a write must succeed to show that the database works again, or 0 if none has failed."""
        self._unrecorded: dict[FailureKey, FailedWrite] = {}
        shared = os.environ.get(SHARED_FOLDER)
        self._file = Path(shared, f"writes-fail-{os.getpid()}") if shared else None

    @property
    def unrecorded(self) -> list[FailedWrite]:
        return list(self._unrecorded.values())

    def next_to_record(self, limit: int, posts: Iterable[Post] = ()) -> list[FailedWrite]:
        """Return the earliest failures up to `limit`, and also those that the `posts` may mend.

        A post mends only what is recorded. If those were recorded after it, they would count as lost.
        """
        if not self._unrecorded:
            return []
        posted = {each.key for post in posts for each in as_failures(post.forecasts, post.observations)}
        keys = {*islice(self._unrecorded, limit), *(posted & self._unrecorded.keys())}
        return [self._unrecorded[key] for key in keys]

    def note_failure(self, post: Post) -> None:
        for failure in as_failures(post.forecasts, post.observations):
            earlier = self._unrecorded.pop(failure.key, failure)
            self._unrecorded[failure.key] = failure if failure.init_time >= earlier.init_time else earlier
        for key in list(islice(self._unrecorded, max(len(self._unrecorded) - _MOST_UNRECORDED, 0))):
            del self._unrecorded[key]
        size = _BYTES_PER_ROW * (len(post.forecasts) + len(post.observations))
        self.probe_bytes = min(max(size, self.probe_bytes, _SMALLEST_PROBE), _LARGEST_PROBE)
        self.tell_other_workers()

    def note_success(self, recorded: Iterable[FailedWrite]) -> None:
        """Note a write that has succeeded, and has put these failures into the database."""
        if self.probe_bytes:
            done = set(recorded)
            self._unrecorded = {key: each for key, each in self._unrecorded.items() if each not in done}
            self.probe_bytes = self.probe_bytes if self._unrecorded else 0
            self.tell_other_workers()

    def tell_other_workers(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.touch() if self.probe_bytes else self._file.unlink(missing_ok=True)

    def failing(self) -> bool:
        """Return whether writes fail in this worker or in another."""
        if self.probe_bytes or not self._file:
            return bool(self.probe_bytes)
        with suppress(OSError):  # A file goes when its worker recovers.
            files = self._file.parent.glob("writes-fail-*")
            return any(time.time() - file.stat().st_mtime < _FRESH_SECONDS for file in files)
        return False
