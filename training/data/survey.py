"""A pass over an archive: what it holds, and how it splits into fitting and validation."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.cases import Cases, members_needed
from gustcast.errors import InputError
from gustcast.io import Archive
from gustcast.methods.directions import with_components
from gustcast.methods.packing import narrowed
from gustcast.registry.manifest import Dataset
from gustcast.support.background import feed
from gustcast.support.console import progress
from gustcast.values.times import Moment, time_argument
from gustcast.values.units import is_impossible
from training.data.confirmations import ConfirmedArchive
from training.data.description import DatasetBuilder
from training.data.findings import log_findings
from training.data.periods import validation_start
from training.data.screening import Screening, screen
from training.methods.base import FEWEST_CASES

Rows = NDArray[Any] | slice


@dataclass(frozen=True, kw_only=True)
class Survey:
    archive: Archive
    screening: Screening
    dataset: Dataset
    fingerprint: str
    """A hash of the values that training uses, and of the start of the validation period."""
    left_out: int
    """How many cases lack a sound observation or enough members, or lie beyond the limits or `until`."""
    until: np.datetime64 | None
    valid_from: np.datetime64 | None
    usable_rows: dict[float, Rows]
    """By lead time, which of the archive's rows `load` gives."""

    def load(self, lead_time: float, *, predictors: bool = True) -> Cases:
        """Return one lead time's usable cases, in time order."""
        cases = self.screening.clean_members(self.archive.load(lead_time, predictors=predictors))
        return cases.take(self.usable_rows[lead_time])


def take_survey(
    archive: Archive,
    *,
    valid_from: Moment | None = None,
    until: Moment | None = None,
    quality_control: bool = True,
    overlap: bool = False,
) -> Survey:
    """Check an archive's quality, describe its usable cases, and choose the validation period.

    With `overlap`, a second thread examines each lead time while the next is loaded.
    """
    confirmations = archive.confirmations if isinstance(archive, ConfirmedArchive) else None
    archive = _with_components(archive)
    start = None if valid_from is None else time_argument("--valid-from", valid_from)
    end = None if until is None else time_argument("--until", until, end_of_day=True)
    screening = (
        screen(archive, until=end, overlap=overlap, confirmations=confirmations)
        if quality_control
        else Screening()
    )
    log_findings(screening.findings)
    builder, digest = DatasetBuilder(screening), hashlib.sha256()
    usable_rows: dict[float, Rows] = {}
    loaded = 0

    def load(lead_time: float) -> Cases:
        nonlocal loaded
        cases = screening.clean(archive.load(lead_time))
        loaded += len(cases)
        usable_rows[lead_time] = _usable_rows(cases, end)
        cases = cases.take(usable_rows[lead_time])
        for values in _fingerprinted_values(cases) if len(cases) else ():
            digest.update(values)
        advance(1)
        return cases

    with progress("Surveying", len(archive.lead_times)) as advance:
        feed(map(load, archive.lead_times), builder.add, overlap=overlap)
    count = sum(lead.cases for lead in builder.leads)
    if count < FEWEST_CASES:
        hint = "If the observations are in another file, name it with --observations."
        if any(finding.left_out for finding in screening.findings):
            hint = "Quality control left out the values named above; --no-quality-control keeps them."
        raise InputError(
            f"Only {count} of {loaded} cases have an observation and enough members"
            f"{'' if end is None else f' and are valid by {end}'}; training needs {FEWEST_CASES}. {hint}"
        )
    times = builder.cases_by_valid_time
    if start is None:
        start = validation_start(times)
    elif not times:
        raise InputError("--valid-from needs dates, and the data have no init_time.")
    elif not np.datetime64(min(times)) < start <= np.datetime64(max(times)):
        raise InputError(
            f"--valid-from {start} must leave cases on both sides. "
            f"They are valid from {min(times)} to {max(times)}."
        )
    digest.update(str(start).encode())
    return Survey(
        archive=archive,
        screening=screening,
        dataset=builder.dataset(start),
        fingerprint=digest.hexdigest()[:16],
        left_out=loaded - count,
        until=end,
        valid_from=start,
        usable_rows=usable_rows,
    )


def _with_components(archive: Archive) -> Archive:
    return Archive(
        archive.lead_times,
        lambda lead_time: with_components(archive.load(lead_time)),
        lambda lead_time: archive.load(lead_time, predictors=False),
    )


def _usable_rows(cases: Cases, until: np.datetime64 | None) -> Rows:
    keep = ~np.isnan(cases.obs) & ~is_impossible(cases.obs)
    keep &= cases.member_count >= members_needed(cases.ensemble.shape[1])
    keep[list(cases.beyond_limits())] = False
    if until is not None:
        if not cases.dated:
            raise InputError("--until needs dates, and the data have no init_time.")
        keep &= cases.valid_time <= until
    rows = np.flatnonzero(keep)
    if cases.dated:
        # The order of rows in a file then has no effect on the models.
        rows = rows[np.lexsort((cases.station[rows], cases.init_time[rows]))]
    return slice(None) if np.array_equal(rows, np.arange(len(cases))) else narrowed(rows)


def _fingerprinted_values(cases: Cases) -> Iterator[bytes | memoryview]:
    yield repr((cases.predictor_names, cases.station.tolist(), cases.synthetic)).encode()
    for values in (cases.init_time.view("i8"), cases.lead_time, cases.ensemble, cases.obs, cases.predictors):
        yield np.ascontiguousarray(values).data
