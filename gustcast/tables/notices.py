"""Notices about files. Each is given once, with all the files that it applies to."""

from gustcast.errors import listing


class FileNotices:
    def __init__(self) -> None:
        self._files: dict[str, dict[str, None]] = {}
        self.used_flags: set[str] = set()
        """The flags, such as `--exclude run`, that had an effect on some file."""

    def add(self, message: str, *, file: str | None = None) -> None:
        self._files.setdefault(message, {}).update({file: None} if file else {})

    def messages(self) -> list[str]:
        return [f"{listing(own, limit=3)}: {text}" if own else text for text, own in self._files.items()]
