"""A pass over an archive: what it holds, and how it splits into fitting and validation."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.arrays import Floats, Ints
from gustcast.background import feed
from gustcast.cases import Cases, members_needed
from gustcast.console import progress
from gustcast.directions import with_components
from gustcast.errors import InputError
from gustcast.features import (
    SPATIAL_PREDICTORS,
    STATION_ATTRIBUTES,
    day_of_year_cosine,
    ensemble_mean,
    hour_of_day,
)
from gustcast.io import Archive
from gustcast.methods.packing import narrowed
from gustcast.periods import DEFAULT_GUST_PERIOD, same_period
from gustcast.registry.manifest import Dataset, Lead, PredictorRange, Station
from gustcast.sources import common_source
from gustcast.times import Moment, time_argument
from gustcast.units import is_impossible
from training.data.findings import log_findings
from training.data.periods import validation_start
from training.data.screening import Screening, screen
from training.methods.base import FEWEST_CASES

log = logging.getLogger(__name__)

_STRONG_ENSEMBLE_QUANTILE = 0.98
_HASHES_PER_LEAD = 32
"""The manifest keeps so many hashes of cases, by which undated training data are recognised later."""

Rows = NDArray[Any] | slice


@dataclass(frozen=True, kw_only=True)
class Survey:
    archive: Archive
    screening: Screening
    dataset: Dataset
    fingerprint: str
    """Changes with any value that training would use, and with the split."""
    left_out: int
    """Cases without a sound observation, with too few members, beyond the limits, or after `until`."""
    until: np.datetime64 | None
    valid_from: np.datetime64 | None
    usable_rows: dict[float, Rows]
    """By lead time, which of the archive's rows `load` gives."""

    def load(self, lead_time: float, *, predictors: bool = True) -> Cases:
        """One lead time's usable cases, in time order."""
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
    """With `overlap`, a second thread examines each lead time while the next is loaded."""
    archive = _with_components(archive)
    start = None if valid_from is None else time_argument("--valid-from", valid_from)
    end = None if until is None else time_argument("--until", until, end_of_day=True)
    screening = screen(archive, until=end, overlap=overlap) if quality_control else Screening()
    log_findings(screening.findings)
    return _survey(archive, screening, start, end, overlap=overlap)


def _with_components(archive: Archive) -> Archive:
    return Archive(
        archive.lead_times,
        lambda lead_time: with_components(archive.load(lead_time)),
        lambda lead_time: archive.load(lead_time, predictors=False),
    )


def _survey(
    archive: Archive,
    screening: Screening,
    valid_from: np.datetime64 | None,
    until: np.datetime64 | None,
    *,
    overlap: bool,
) -> Survey:
    builder, digest = _DatasetBuilder(screening), hashlib.sha256()
    usable_rows: dict[float, Rows] = {}
    loaded = 0

    def load(lead_time: float) -> Cases:
        nonlocal loaded
        cases = screening.clean(archive.load(lead_time))
        loaded += len(cases)
        usable_rows[lead_time] = _usable_rows(cases, until)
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
            f"{'' if until is None else f' and are valid by {until}'}; training needs {FEWEST_CASES}. {hint}"
        )
    times = builder.cases_by_valid_time
    if valid_from is None:
        valid_from = validation_start(times)
    elif not times:
        raise InputError("--valid-from needs dates, and the data have no init_time.")
    elif not np.datetime64(min(times)) < valid_from <= np.datetime64(max(times)):
        raise InputError(
            f"--valid-from {valid_from} must leave cases on both sides. "
            f"They are valid from {min(times)} to {max(times)}."
        )
    digest.update(str(valid_from).encode())
    return Survey(
        archive=archive,
        screening=screening,
        dataset=builder.dataset(valid_from),
        fingerprint=digest.hexdigest()[:16],
        left_out=loaded - count,
        until=until,
        valid_from=valid_from,
        usable_rows=usable_rows,
    )


def seen_in_training(cases: Cases, dataset: Dataset) -> bool:
    """Whether any of the cases were trained on: by station and period or, without dates, by their values."""
    if cases.dated and dataset.start and dataset.end:
        start, end = (np.datetime64(moment.replace(tzinfo=None)) for moment in (dataset.start, dataset.end))
        during = (cases.valid_time >= start) & (cases.valid_time <= end)
        return not dataset.stations.keys().isdisjoint(cases.station[during].tolist())
    return bool(
        np.isin([probe for lead in dataset.leads for probe in lead.probes], _case_hashes(cases)).any()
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


def _case_hashes(cases: Cases) -> Ints:
    """A hash of each case's gusts. Skips cases with equal members, such as calms, which repeat by chance."""
    numbers = np.column_stack([cases.obs, cases.ensemble])
    numbers[np.isnan(numbers)] = 0
    if cases.ensemble.shape[1] > 1:
        numbers = numbers[numbers[:, 1] != numbers[:, 2]]
    else:  # A single member and its gust repeat by chance too, so a hash covers three cases in a row.
        numbers = np.hstack([numbers[2:], numbers[1:-1], numbers[:-2]])
    hashes = np.zeros(len(numbers), dtype=np.uint64)
    for column in numbers.T:
        hashes = (hashes ^ np.round(column * 1000).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return (hashes >> np.uint64(11)).astype(np.intp)  # 53 bits, which any JSON reader keeps exactly.


class _DatasetBuilder:
    """Collects the description of an archive, one lead time after another."""

    def __init__(self, screening: Screening) -> None:
        self._screening = screening
        self.leads: list[Lead] = []
        self.cases_by_valid_time: Counter[datetime] = Counter()
        self._stations: dict[str, Station] = {}
        self._names: list[str] = []
        self._members = 0
        self._run_hours: set[float] = set()
        self._synthetic = False
        self._source: str | None = None
        self._extractions: dict[str, None] = {}
        self._station_names: dict[str, str] = {}

    def add(self, cases: Cases) -> None:
        if not len(cases):
            return
        self._members, self._synthetic = cases.ensemble.shape[1], self._synthetic or cases.synthetic
        self._source = common_source([self._source, cases.source])
        self._extractions |= dict.fromkeys(cases.extractions)
        self._station_names.update(cases.station_names)
        ranges = _column_ranges(cases.predictor_names, cases.predictors)
        self._names = [name for name in cases.predictor_names if name not in STATION_ATTRIBUTES]
        if cases.dated:
            times, counts = np.unique(cases.valid_time, return_counts=True)
            self.cases_by_valid_time.update(dict(zip(times.tolist(), counts.tolist(), strict=True)))
            self._run_hours.update(hour_of_day(np.unique(cases.init_time)).tolist())
            if "yday" not in self._names:
                self._names.append("yday")
                ranges |= _column_ranges(("yday",), day_of_year_cosine(cases.init_time)[:, None])
        means, strong = ensemble_mean(cases.ensemble), {}
        for station, rows in sorted(cases.rows_by_station().items()):
            strong[station] = float(np.quantile(means[rows], _STRONG_ENSEMBLE_QUANTILE))
            self._add_station(
                station, _latest_attributes(cases, rows), means[rows].max(), cases.obs[rows].max()
            )
        self.leads.append(
            Lead(
                lead_time=cases.lead_time[0],
                gust_period=_gust_period(cases),
                cases=len(cases),
                predictors={name: ranges[name] for name in self._names if name in ranges},
                strong_ensemble=strong,
                probes=np.sort(_case_hashes(cases))[:_HASHES_PER_LEAD].tolist(),
            )
        )

    def dataset(self, valid_from: np.datetime64 | None) -> Dataset:
        ranges = {name: found for name in self._names if (found := self._overall_range(name))}
        sites = [site.attributes for site in self._stations.values()]
        spatial = np.array([[site.get(name, np.nan) for name in SPATIAL_PREDICTORS] for site in sites])
        ranges |= _column_ranges(SPATIAL_PREDICTORS, spatial)
        varying = {name: span for name, span in ranges.items() if span.maximum > span.minimum}
        times = self.cases_by_valid_time
        return Dataset(
            synthetic=self._synthetic,
            source=self._source,
            extractions=list(self._extractions),
            cases=sum(lead.cases for lead in self.leads),
            members=self._members,
            start=min(times).replace(tzinfo=UTC) if times else None,
            end=max(times).replace(tzinfo=UTC) if times else None,
            valid_from=None if valid_from is None else datetime.fromisoformat(f"{valid_from}Z"),
            run_hour=min(self._run_hours) if len(self._run_hours) == 1 else None,
            predictors=varying,
            unused_predictors=[name for name in self._names if name not in varying],
            stations=dict(sorted(self._stations.items())),
            leads=self.leads,
            quality_control=self._screening.checked,
            findings=self._screening.findings,
        )

    def _add_station(
        self, name: str, attributes: Mapping[str, float], strongest: float, record: float
    ) -> None:
        before = self._stations.get(name, Station(attributes={}, strongest_ensemble=0, record=0))
        self._stations[name] = Station(
            name=self._station_names.get(name),
            attributes={**before.attributes, **attributes},
            strongest_ensemble=max(before.strongest_ensemble, strongest),
            record=max(before.record, record),
            usual_ratio=self._screening.usual_ratios.get(name),
        )

    def _overall_range(self, name: str) -> PredictorRange | None:
        leads = [lead for lead in self.leads if name in lead.predictors]
        if not leads:
            return None
        ranges = [lead.predictors[name] for lead in leads]
        return PredictorRange(
            minimum=min(span.minimum for span in ranges),
            mean=np.average([span.mean for span in ranges], weights=[lead.cases for lead in leads]),
            maximum=max(span.maximum for span in ranges),
        )


def _gust_period(cases: Cases) -> float:
    """The one period of a lead time's cases."""
    periods = cases.gust_period_or(np.nan)
    stated = np.unique(periods[~np.isnan(periods)])
    if not len(stated):
        return DEFAULT_GUST_PERIOD
    if not same_period(stated[0], stated[-1]):
        raise InputError(
            f"At lead time {cases.lead_time[0]:g} h the cases have gust periods from {stated[0]:g} to "
            f"{stated[-1]:g} h. Train on those of one period, or give --gust-period to treat all alike."
        )
    if np.isnan(periods).any() and not same_period(stated[0], DEFAULT_GUST_PERIOD):
        log.warning(
            f"At lead time {cases.lead_time[0]:g} h some cases have a gust period of {stated[0]:g} h, and "
            "others none. --observations joins those by the hour unless you give --gust-period."
        )
    return float(stated[0])


def _latest_attributes(cases: Cases, rows: Ints) -> dict[str, float]:
    """A station's position and height from its latest rows that give them, since it may have moved."""
    attributes = {}
    for name in STATION_ATTRIBUTES:
        values = cases.predictor(name)[rows] if name in cases.predictor_names else np.empty(0)
        if len(known := values[~np.isnan(values)]):
            attributes[name] = float(known[-1])
    if "alt" in attributes and "model_alt" in attributes:
        attributes.setdefault("orog", attributes["alt"] - attributes["model_alt"])
    return attributes


def _column_ranges(names: tuple[str, ...], values: Floats) -> dict[str, PredictorRange]:
    """The minimum, mean and maximum of each column that has any values."""
    known = ~np.isnan(values)
    counts, totals = known.sum(axis=0), values.sum(axis=0, where=known)
    lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    return {
        name: PredictorRange(minimum=low, mean=total / count, maximum=high)
        for name, count, total, low, high in zip(names, counts, totals, lowest, highest, strict=True)
        if count
    }
