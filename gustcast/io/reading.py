"""Reading files of cases."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile

from gustcast.cases import Cases
from gustcast.errors import listing
from gustcast.io.archive import Archive
from gustcast.io.assembly import spool
from gustcast.io.assembly.collection import CaseCollection
from gustcast.io.formats import Paths, as_paths
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import remarking

log = logging.getLogger(__name__)


def read_cases(paths: Paths, options: ReadOptions | None = None) -> Cases:
    """All cases of one file or several, in the order of their rows. Raises InputError for a doubtful file."""
    with collect(paths, options or ReadOptions()) as collection:
        return collection.load(collection.lead_times)


@contextmanager
def open_archive(paths: Paths, options: ReadOptions | None = None) -> Iterator[Archive]:
    """As `read_cases`, but only the lead time that is loaded takes memory."""
    with collect(paths, options or ReadOptions()) as collection:
        yield Archive(collection.lead_times, lambda lead_time: collection.load([lead_time]))


@contextmanager
def collect(paths: Paths, options: ReadOptions, *, announce_default: bool = True) -> Iterator[CaseCollection]:
    # The file has no name, so it vanishes even if the process is killed.
    with SpooledTemporaryFile(spool.BYTES_IN_MEMORY, prefix="gustcast-") as file:
        with remarking() as remarks:
            collection = CaseCollection(as_paths(paths), options, spool.CaseSpool(file), remarks)
        leadless = [each.origin.label for each in collection.files if not each.timing.has_lead]
        if leadless and options.lead_time is None and announce_default:
            log.warning(
                f"{listing(leadless, limit=3)}: No lead time, so the models' only one was used, "
                f"{options.default_lead_time:g} h. Give --lead-time if it is another."
            )
        yield collection
