"""From the predictors that cases come with to the ones that a method was trained on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np

from gustcast.cases import TIME, Cases
from gustcast.methods.features import SPATIAL_PREDICTORS, day_of_year_cosine
from gustcast.registry.manifest import Dataset
from gustcast.support.arrays import Bools, Floats, Ints

RANGE_MARGIN = 0.25
"""A predictor is well outside its training range when it is this share of the range's width beyond it."""
_LENIENT_DAYS = 7
"""After an archive of this length, a lenient margin is wider by the whole range."""


@dataclass(frozen=True, slots=True)
class Prepared:
    cases: Cases
    gaps: Bools
    """(n, p): where a value was missing."""
    outside: Bools
    """(n, p): where a value was well outside the training range, and was limited to its margin."""


class PredictorPreparer:
    """Selects, derives, imputes and limits one method's predictors, alike in training and serving."""

    def __init__(
        self, dataset: Dataset, names: Sequence[str], *, impute: bool = True, lenient: bool = False
    ) -> None:
        """With `lenient`, the ranges allow for the weather and the seasons that a short archive missed."""
        self.names = tuple(names)
        self._impute = impute
        self._spatial = np.array([name in SPATIAL_PREDICTORS for name in names], dtype=bool)
        self._positions = {station: position for position, station in enumerate(dataset.stations)}
        # The last row is for stations that training did not see.
        known = [*(station.attributes for station in dataset.stations.values()), {}]
        self._attributes = np.array([[row.get(name, np.nan) for name in names] for row in known])
        # A file's own `yday` may count days in place of their cosine. Such a one cannot be derived.
        yday = dataset.predictors.get("yday")
        self._derives_yday = "yday" in names and yday is not None and yday.maximum <= 1
        self._ranges = {
            lead.lead_time: _ranges(dataset, lead.lead_time, names, lenient) for lead in dataset.leads
        }
        self._overall_range = _ranges(dataset, None, names, lenient)

    def absent(self, cases: Cases) -> list[str]:
        """Return the predictors that the cases lack, and that cannot be derived from them."""
        lacking = _columns(self.names, cases.predictor_names).lacking
        return [name for name in lacking if not (name == "yday" and self._derives_yday and cases.dated)]

    def prepare(self, cases: Cases) -> Prepared:
        if not self.names:
            none = np.empty((len(cases), 0))
            return Prepared(cases.with_predictors((), none), none > 0, none > 0)
        values = self._gather(cases)
        leads = set(cases.lead_time.tolist())
        if len(leads) == 1:
            low, mean, high = self._ranges.get(leads.pop(), self._overall_range)
        else:
            low, mean, high = limits = np.empty((3, *values.shape))
            for lead_time, rows in cases.rows_by_lead().items():
                limits[:, rows] = self._ranges.get(lead_time, self._overall_range)[:, None]
        gaps = np.isnan(values)
        outside = (values < low) | (values > high)
        # On one case, `count_nonzero` takes a fraction of the time of `any`.
        if np.count_nonzero(outside):
            np.minimum(np.maximum(values, low, out=values), high, out=values)
        if np.count_nonzero(gaps):
            if self._impute:
                np.copyto(values, mean, where=gaps)
            # A station without a known altitude was trained without it: the request lacks nothing.
            gaps &= ~self._spatial
        return Prepared(cases.with_predictors(self.names, values), gaps, outside)

    def _gather(self, cases: Cases) -> Floats:
        """Return the cases' own values, with gaps filled from the station's attributes or the date."""
        positions = [self._positions.get(name, -1) for name in cases.station.tolist()]
        values: Floats = self._attributes.take(positions, axis=0)
        if self._derives_yday:
            values[:, self.names.index("yday")] = [_yday(time) for time in cases.init_time.tolist()]
        columns = _columns(self.names, cases.predictor_names)
        if columns.derives_orog:
            orog = cases.predictor("alt") - cases.predictor("model_alt")
            _overlay(values, [self.names.index("orog")], orog[:, None])
        _overlay(values, columns.targets, cases.predictors.take(columns.sources, axis=1))
        return values


@lru_cache(maxsize=4096)  # All cases of a run share it.
def _yday(init_time: datetime | None) -> float:
    return float(day_of_year_cosine(np.array([init_time], dtype=TIME))[0])


def _overlay(values: Floats, targets: Ints | list[int], given: Floats) -> None:
    """Copy `given` into the columns `targets` of `values`, except where it has gaps."""
    gaps = np.isnan(given)
    values[:, targets] = np.where(gaps, values[:, targets], given) if np.count_nonzero(gaps) else given


@dataclass(frozen=True, slots=True)
class _Columns:
    """Says where given predictors go: their column `sources[i]` is column `targets[i]` of the wanted."""

    sources: Ints
    targets: Ints
    lacking: list[str]
    derives_orog: bool


@lru_cache(maxsize=256)  # A client sends the same names with every request.
def _columns(wanted: tuple[str, ...], given: tuple[str, ...]) -> _Columns:
    source = {name: column for column, name in enumerate(given)}
    shared = [column for column, name in enumerate(wanted) if name in source]
    return _Columns(
        sources=np.array([source[wanted[column]] for column in shared], dtype=np.intp),
        targets=np.array(shared, dtype=np.intp),
        lacking=[name for name in wanted if name not in source and name not in SPATIAL_PREDICTORS],
        derives_orog="orog" in wanted and "alt" in source and "model_alt" in source,
    )


def _ranges(dataset: Dataset, lead_time: float | None, names: Sequence[str], lenient: bool) -> Floats:
    """Return (3, p): each predictor's lower limit, mean and upper limit at a lead time, or at any if None."""
    at_lead = next((lead.predictors for lead in dataset.leads if lead.lead_time == lead_time), {})
    ranges = np.empty((3, len(names)))
    share = RANGE_MARGIN
    if lenient and dataset.start and dataset.end:
        share += _LENIENT_DAYS / max((dataset.end - dataset.start).days, _LENIENT_DAYS / 2)
    for column, name in enumerate(names):
        overall = dataset.predictors[name]
        seen = at_lead.get(name, overall)
        margin = share * (overall.maximum - overall.minimum)
        ranges[:, column] = seen.minimum - margin, seen.mean, seen.maximum + margin
        if lenient and name == "yday" and overall.maximum <= 1:
            ranges[:, column] = -1, seen.mean, 1
    return ranges
