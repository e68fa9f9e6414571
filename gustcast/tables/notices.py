"""Warnings about files, each given once however many files it is true of."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from gustcast.errors import listing

log = logging.getLogger(__name__)


class FileNotices:
    def __init__(self) -> None:
        self._files: dict[str, dict[str, None]] = {}
        self.used_flags: set[str] = set()
        """Those values of `--column` and `--exclude` that some file had a column for."""

    def add(self, message: str, *, file: str | None = None) -> None:
        self._files.setdefault(message, {}).update({file: None} if file else {})

    def messages(self) -> list[str]:
        return [
            f"{listing(files, limit=3)}: {text}" if files else text for text, files in self._files.items()
        ]


@contextmanager
def logged_notices() -> Iterator[FileNotices]:
    """Warns at the end of the block, also before an error, which a remark may explain."""
    notices = FileNotices()
    try:
        yield notices
    finally:
        for message in notices.messages():
            log.warning(message)
