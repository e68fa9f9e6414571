"""Describing the training data for the manifest, and recognising them later."""

import logging
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.methods.features import (
    SPATIAL_PREDICTORS,
    STATION_ATTRIBUTES,
    day_of_year_cosine,
    ensemble_mean,
    hour_of_day,
)
from gustcast.registry.manifest import Dataset, Lead, PredictorRange, Station
from gustcast.support.arrays import Bools, Floats, Ints
from gustcast.values.periods import DEFAULT_GUST_PERIOD, same_period
from gustcast.values.sources import common_source
from training.data.screening import Screening

log = logging.getLogger(__name__)

_STRONG_ENSEMBLE_QUANTILE = 0.98
_HASHES_PER_LEAD = 32
"""The manifest keeps this many hashes of cases, by which undated training data are recognised later."""
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""2**64 divided by the golden ratio, as in Fibonacci hashing. Stored hashes depend on it."""


class DatasetBuilder:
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
            usual_gust=self._screening.usual_gusts.get(name),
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
    """Return the gust period of one lead time's cases. Raises InputError if they have several."""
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
    """Return a station's position and height from the latest rows that give them, since it may have moved."""
    attributes = {}
    for name in STATION_ATTRIBUTES:
        values = cases.predictor(name)[rows] if name in cases.predictor_names else np.empty(0)
        if len(known := values[~np.isnan(values)]):
            attributes[name] = float(known[-1])
    if "alt" in attributes and "model_alt" in attributes:
        attributes.setdefault("orog", attributes["alt"] - attributes["model_alt"])
    return attributes


def _column_ranges(names: tuple[str, ...], values: Floats) -> dict[str, PredictorRange]:
    """Return the minimum, mean and maximum of each column that has any values."""
    known = ~np.isnan(values)
    counts, totals = known.sum(axis=0), values.sum(axis=0, where=known)
    lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    return {
        name: PredictorRange(minimum=low, mean=total / count, maximum=high)
        for name, count, total, low, high in zip(names, counts, totals, lowest, highest, strict=True)
        if count
    }


def during_training(cases: Cases, dataset: Dataset) -> Bools | None:
    """Mark the cases that are valid within the training period. Return None if either side has no dates."""
    if not (cases.dated and dataset.start and dataset.end):
        return None
    start, end = (np.datetime64(moment.replace(tzinfo=None)) for moment in (dataset.start, dataset.end))
    return (cases.valid_time >= start) & (cases.valid_time <= end)


def seen_in_training(cases: Cases, dataset: Dataset) -> bool:
    """Tell whether any case was trained on, by station and period or, without dates, by its values."""
    if (during := during_training(cases, dataset)) is not None:
        return not dataset.stations.keys().isdisjoint(cases.station[during].tolist())
    return bool(
        np.isin([probe for lead in dataset.leads for probe in lead.probes], _case_hashes(cases)).any()
    )


def _case_hashes(cases: Cases) -> Ints:
    """Hash each case's gusts. Cases with equal members, such as calms, repeat by chance and are skipped."""
    numbers = np.column_stack([cases.obs, cases.ensemble])
    numbers[np.isnan(numbers)] = 0
    if cases.ensemble.shape[1] > 1:
        numbers = numbers[numbers[:, 1] != numbers[:, 2]]
    else:  # A single member and its gust repeat by chance too, so a hash covers three cases in a row.
        numbers = np.hstack([numbers[2:], numbers[1:-1], numbers[:-2]])
    hashes = np.zeros(len(numbers), dtype=np.uint64)
    for column in numbers.T:
        hashes = (hashes ^ np.round(column * 1000).astype(np.uint64)) * _HASH_MULTIPLIER
    return (hashes >> np.uint64(11)).astype(np.intp)  # 53 bits, which any JSON reader keeps exactly.
