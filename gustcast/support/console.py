"""Talking to a person at a terminal. Users' text is never read as markup or as control codes.

Only commands print. The library speaks through `logging`, which the command line shows with `showing_logs`.
"""

import io
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PIPE_WIDTH = 200
_LIBRARY_LOGGERS = [logging.getLogger(name) for name in ("gustcast", "training")]


def say(message: str) -> None:
    print(printable(message), flush=True)


def warn(message: str) -> None:
    print(f"Warning: {printable(message)}", file=sys.stderr, flush=True)


def show_error(message: str) -> None:
    print(f"Error: {printable(message)}", file=sys.stderr, flush=True)


def show(renderable: RenderableType) -> None:
    """Print a table. Output to a pipe or a file is not squeezed to a terminal's width."""
    _print_table(renderable, sys.stdout)


def log_table(log: logging.Logger, table: RenderableType) -> None:
    """Log a table as text. The command line draws it to fit the terminal."""
    text = io.StringIO()
    _print_table(table, text)
    log.info(text.getvalue().rstrip(), extra={"table": table})


def _print_table(table: RenderableType, file: TextIO) -> None:
    width = None if file.isatty() else _PIPE_WIDTH
    Console(file=file, markup=False, emoji=False, highlight=False, width=width).print(table)


def printable(text: str) -> str:
    """Escape control codes, with which a user's text could take over the terminal."""
    return _CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], text)


class _TerminalHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "table"):
            show(record.table)
        elif record.levelno >= logging.WARNING:
            warn(record.getMessage())
        else:
            say(record.getMessage())


@contextmanager
def showing_logs() -> Iterator[None]:
    """Print the library's log messages and draw its progress bars within the block."""
    handler = _TerminalHandler()
    levels = {logger: logger.level for logger in _LIBRARY_LOGGERS if not _is_shown(logger)}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)


def _is_shown(logger: logging.Logger) -> bool:
    return any(isinstance(handler, _TerminalHandler) for handler in logger.handlers)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a progress bar, which is drawn only for a command in a terminal."""
    console = Console(stderr=True)
    visible = console.is_terminal and any(map(_is_shown, _LIBRARY_LOGGERS))
    columns = TextColumn(description, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not visible, redirect_stdout=False
    ) as bars:
        task = bars.add_task(description, total=total)
        yield lambda amount: bars.advance(task, amount)
