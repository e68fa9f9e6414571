"""Collecting the cases of several tables."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile

from gustcast.errors import listing
from gustcast.tables.assembly import spool
from gustcast.tables.assembly.collection import CaseCollection, UnopenedTable
from gustcast.tables.flags import noticing
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

log = logging.getLogger(__name__)


@contextmanager
def collect_tables(
    tables: Callable[[FileNotices], list[UnopenedTable]],
    options: ReadOptions,
    *,
    announce_default: bool = True,
    shared: FileNotices | None = None,
) -> Iterator[CaseCollection]:
    # The file has no name, so it vanishes even if the process is killed.
    with SpooledTemporaryFile(spool.BYTES_IN_MEMORY, prefix="gustcast-") as file:
        with noticing(options, shared) as notices:
            collection = CaseCollection(tables(notices), options, spool.CaseSpool(file), notices)
        without_lead = [each.origin.label for each in collection.files if not each.timing.has_lead]
        if without_lead and options.lead_time is None and announce_default:
            log.warning(
                f"{listing(without_lead, limit=3)}: No lead time, so the models' only one was used, "
                f"{options.default_lead_time:g} h. Give --lead-time if it is another."
            )
        yield collection
