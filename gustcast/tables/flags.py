"""No flag is passed over in silence: a reading ends by naming those that had no effect on any file."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

log = logging.getLogger(__name__)

CASE_FLAGS = ("--stations", "--observations", "--init-time", "--lead-time", "--gust-period", "--source")
"""These have an effect whenever cases are read."""
_REASONS = dict.fromkeys(CASE_FLAGS, "no file holds forecasts") | {
    "--station": "each file has a column of stations",
    "--obs-units": "no file has observations",
    "--timezone": "it applies to no time without an offset",
    "--obs-timezone": "no file of observations has times without an offset",
    "--daily-date": "no file has daily values",
    "--variable": "nothing has that name",
    "--points": "no file is a grid",
    "--date-format": "no date is written that way",
    "--decimal": "no file has numbers as text",
    "--encoding": "no file is text",
}


@contextmanager
def noticing(options: ReadOptions, outer: FileNotices | None = None) -> Iterator[FileNotices]:
    """Collect notices, and log them when the block ends, even in an error, since one may explain that.

    Readings that share their flags pass on the `outer` notices, as a flag need only apply to one of them.
    """
    if outer:
        yield outer
        return
    notices = FileNotices()
    try:
        yield notices
        _check_flags(options, notices)
    finally:
        for message in notices.messages():
            log.warning(message)


def _check_flags(options: ReadOptions, notices: FileNotices) -> None:
    """A flag that finds nothing to apply to is no error, since one set of flags serves files that differ."""
    flags = [f"--column {ours}={theirs}" for ours, theirs in options.columns.items()]
    flags += [f"--exclude {pattern}" for pattern in options.exclude]
    flags += [f"--missing {code}" for code in options.missing]
    for flag in _REASONS:
        name = flag.removeprefix("--").replace("-", "_")
        flags += [flag] if getattr(options, name) != getattr(ReadOptions(), name) else []
    for flag in flags:
        if flag not in notices.used_flags:
            notices.add(f"{flag} has no effect: {_REASONS.get(flag, 'no file has or needs such a column')}.")
