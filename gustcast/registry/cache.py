"""Loaded models, bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable

from gustcast.registry.model import Model

DEFAULT_CACHE_BYTES = 512 * 2**20


class ModelCache:
    """Drops the least recently used models. Safe to share between threads and between versions."""

    def __init__(self, max_bytes: int = DEFAULT_CACHE_BYTES) -> None:
        self.max_bytes = max_bytes
        self.used_bytes = 0
        self._entries: OrderedDict[str, tuple[Model, int]] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, checksum: str, size: int, load: Callable[[], Model]) -> Model:
        """Return the model with this checksum. If it is not cached, `load` it and count `size` bytes."""
        with self._lock:
            if checksum in self._entries:
                self._entries.move_to_end(checksum)
                return self._entries[checksum][0]
        # Outside the lock, so that one slow file does not hold up requests for other models.
        model = load()
        with self._lock:
            if checksum not in self._entries and size <= self.max_bytes:
                self._entries[checksum] = (model, size)
                self.used_bytes += size
                while self.used_bytes > self.max_bytes:
                    _, (_, freed) = self._entries.popitem(last=False)
                    self.used_bytes -= freed
        return model
