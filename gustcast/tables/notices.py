"""Notices about files. Each is given once, with all the files that it applies to."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from gustcast.errors import listing

log = logging.getLogger(__name__)


class FileNotices:
    def __init__(self) -> None:
        self._files: dict[str, dict[str, None]] = {}
        self.used_flags: set[str] = set()
        """The flags, such as `--exclude run`, that had an effect on some file."""

    def add(self, message: str, *, file: str | None = None) -> None:
        self._files.setdefault(message, {}).update({file: None} if file else {})

    def messages(self) -> list[str]:
        return [
            f"{listing(files, limit=3)}: {text}" if files else text for text, files in self._files.items()
        ]


@contextmanager
def logged_notices() -> Iterator[FileNotices]:
    """Log the notices when the block ends, even if it ends in an error, since a notice may explain that."""
    notices = FileNotices()
    try:
        yield notices
    finally:
        for message in notices.messages():
            log.warning(message)
