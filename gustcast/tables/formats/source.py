"""A file that is being opened, and what it is opened for."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gustcast.errors import GustcastError, InputError, listing
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

Holding = Literal["forecasts", "observations", "stations"]


@dataclass(frozen=True, slots=True)
class Source:
    path: Path
    options: ReadOptions
    notices: FileNotices
    holding: Holding
    stack: ExitStack
    """Closes what a reader opens."""

    @property
    def label(self) -> str:
        return str(self.path)

    def error(self, reason: str) -> InputError:
        return InputError(f"{self.label} {reason}")

    def note(self, message: str) -> None:
        self.notices.add(message, file=self.label)

    def chosen(self, names: Sequence[str], kind: str) -> str | None:
        """Return the variable, data frame or sheet that `--variable` names, if any."""
        wanted = self.options.variable
        if wanted is None:
            return None
        if wanted in names:
            self.notices.used_flags.add("--variable")
            return wanted
        if self.holding == "forecasts":
            raise self.error(f"has no {kind} {wanted!r} for --variable. It has {listing(names, limit=30)}.")
        return None  # The flag is meant for the forecasts.

    @contextmanager
    def damaged(self, kind: str) -> Iterator[None]:
        """Treat any error as a damaged file, since parsing libraries raise errors of every type."""
        try:
            yield
        except (GustcastError, ImportError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:150] or type(error).__name__
            raise self.error(f"is damaged or incomplete: it cannot be read as a {kind} ({cause}).") from None
