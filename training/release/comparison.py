"""Scoring a new version beside the active one, and measuring what the scores can show."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import stdtrit

from gustcast.cases import Cases
from gustcast.distributions import Members
from gustcast.forecasting import Forecaster
from gustcast.methods import BLEND
from gustcast.registry import Version
from gustcast.registry.manifest import Dataset
from gustcast.registry.plain_arrays import load_arrays
from gustcast.support.arrays import Arrays, Bools, Floats, Ints, Strings, group_rows
from gustcast.values.stations import KnownStations
from training.data.description import during_training, seen_in_training
from training.data.survey import Survey
from training.data.validation import load_with_ids

_MOST_VALIDATION_CASES = 100_000
_MOST_OTHER_CASES = 30_000
"""Recent cases from before the validation period only show a bias, for which fewer are enough."""
_FEWEST_BLOCKS = 4
"""A standard error needs at least this many independent groups of cases."""
_CONFIDENCE = 0.95
_ERROR_PER_QUARTILE_RANGE = np.log(4) / np.log(9)
"""A logistic has a mean absolute error of ln(4) scales, and its quartiles are ln(9) scales apart."""


@dataclass(frozen=True)
class Ratio:
    """A ratio of two sums over some days, with one-sided confidence limits."""

    value: float
    lowest: float
    highest: float
    days: int

    @classmethod
    def of(cls, top: Floats, bottom: Floats, day: Ints, *, day_to_day_correlation: float = 0) -> Self:
        """Count each day once, however many stations, runs and lead times share its weather."""
        days, index = np.unique(day, return_inverse=True)
        if len(days) < 2 or not bottom.sum():
            return cls(value=np.nan, lowest=0, highest=np.inf, days=len(days))
        value = top.sum() / bottom.sum()
        # This is the variance of a ratio estimator, enlarged as for a first-order autoregression.
        variance = len(days) * np.bincount(index, weights=top - value * bottom).var(ddof=1)
        variance *= (1 + day_to_day_correlation) / (1 - day_to_day_correlation)
        margin = stdtrit(len(days) - 1, _CONFIDENCE) * np.sqrt(variance) / bottom.sum()
        return cls(value=value, lowest=value - margin, highest=value + margin, days=len(days))


@dataclass(frozen=True, kw_only=True)
class PairedScores:
    """How both versions did on the candidate's validation cases, and the active one on other recent cases."""

    station: Strings
    lead_time: Floats
    day: Ints
    """A number for each day. Without dates, each row of a station and lead time counts as a day."""
    recent: Bools
    """Whether the case is newer than the active version's data, and of a station and lead time in them."""
    obs: Floats
    raw: Floats
    """The CRPS of the raw ensemble."""
    candidate: Floats
    """The candidate's CRPS. It is NaN outside the validation period."""
    active: Floats
    """The active version's CRPS. It is NaN where it was fitted on the case, or gives no forecast."""
    active_mean: Floats
    """The mean of the active version's forecast, or NaN without one."""
    expected_error: Floats
    """The absolute error that the width of the active version's forecast implies, or NaN without one."""

    def __len__(self) -> int:
        return len(self.obs)

    def take(self, rows: Bools) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def compared(self) -> Self:
        """Keep the cases that have both scores."""
        return self.take(~np.isnan(self.active + self.candidate))

    def standard_error(self) -> float:
        """Return the standard error of the mean difference in CRPS.

        Errors are correlated within a day, so cases are grouped by day or, with too few days, by station.
        """
        difference = self.candidate - self.active
        for labels in (self.day, self.station, np.arange(len(self))):
            blocks = np.unique(labels, return_inverse=True)[1]
            if blocks.max() + 1 >= _FEWEST_BLOCKS:
                totals = np.bincount(blocks, weights=difference - difference.mean())
                return float(np.sqrt(np.square(totals).sum() * len(totals) / (len(totals) - 1)) / len(self))
        return np.inf

    def median_station_bias(self) -> float:
        """Return the ratio of the gusts to the active version's forecasts at the median station."""
        stations = group_rows(self.station.tolist()).values()
        return float(np.median([self.obs[rows].sum() / self.active_mean[rows].sum() for rows in stations]))

    def climatology(self) -> float:
        """Return the mean CRPS of forecasting each observation by the others at its station, or NaN."""
        return self.mean_difference(self.obs) / 2

    def mean_difference(self, values: Floats) -> float:
        """Return the mean absolute difference between two values of one station, or NaN without a pair."""
        total, count = 0.0, 0
        for rows in group_rows(self.station.tolist()).values():
            if (size := len(rows)) > 1:
                total += 2 * float(np.sort(values[rows]) @ np.arange(1 - size, size, 2)) / (size - 1)
                count += size
        return total / count if count else np.nan


def score_side_by_side(survey: Survey, candidate: Version, active: Version) -> PairedScores:
    """Score both versions. The candidate's scores come from its fits that left the validation period out."""
    own = _validation_scores(candidate)
    # The same data and split have the same case ids, so the active version's recorded scores apply.
    same_data = active.manifest.dataset == survey.fingerprint and BLEND in active.manifest.methods
    recorded = _validation_scores(active) if same_data else None
    forecaster, trained = Forecaster(active), active.manifest.latest_dataset
    random = np.random.default_rng(0)
    sample = random.permutation(own["ids"])[:_MOST_VALIDATION_CASES]
    parts = []
    for lead in survey.dataset.leads:
        cases, ids = load_with_ids(survey, lead.lead_time, predictors=recorded is None)
        unseen = _not_fitted_on(cases, trained)
        recent = unseen & _continues(cases, trained)
        chosen = np.isin(ids, sample)
        others = random.permutation(np.flatnonzero(recent & ~np.isin(ids, own["ids"])))
        chosen[others[: _MOST_OTHER_CASES // len(survey.dataset.leads)]] = True
        if not chosen.any():
            continue
        day, cases, ids = _day_numbers(cases)[chosen], cases.take(chosen), ids[chosen]
        if recorded is None:
            served = _Served.of(forecaster, cases)
            active_crps = np.where(unseen[chosen], served.crps, np.nan)
        else:
            served, active_crps = _Served.nothing(len(cases)), _look_up(recorded, ids)
        parts.append(
            PairedScores(
                station=cases.station,
                lead_time=cases.lead_time,
                day=day,
                recent=recent[chosen],
                obs=cases.obs,
                raw=Members(cases.ensemble).crps(cases.obs),
                candidate=_look_up(own, ids),
                active=active_crps,
                active_mean=served.mean,
                expected_error=served.expected_error,
            )
        )
    return PairedScores(
        **{
            field.name: np.concatenate([getattr(part, field.name) for part in parts] or [np.empty(0, bool)])
            for field in fields(PairedScores)
        }
    )


@dataclass(frozen=True)
class _Served:
    """What a version answers for some cases. The values are NaN where it gives no forecast."""

    crps: Floats
    mean: Floats
    expected_error: Floats

    @classmethod
    def nothing(cls, count: int) -> Self:
        return cls(*np.full((3, count), np.nan))

    @classmethod
    def of(cls, forecaster: Forecaster, cases: Cases) -> Self:
        served, forecasts = cls.nothing(len(cases)), forecaster.forecast(cases)
        if len(rows := forecasts.rows):
            lower, upper = forecasts.distribution.quantile([0.25, 0.75]).T
            served.crps[rows] = forecasts.distribution.crps(cases.obs[rows])
            served.mean[rows] = forecasts.distribution.mean()
            served.expected_error[rows] = _ERROR_PER_QUARTILE_RANGE * (upper - lower)
        return served


def _validation_scores(version: Version) -> Arrays:
    return load_arrays(version.read(version.manifest.methods[BLEND].validation))


def _look_up(scores: Arrays, ids: Ints) -> Floats:
    """Return the recorded CRPS of each id, or NaN for a case that was not scored."""
    crps = np.full(len(ids), np.nan)
    _, wanted, found = np.intersect1d(ids, scores["ids"], return_indices=True)
    crps[wanted] = scores["crps"][found]
    return crps


def _not_fitted_on(cases: Cases, trained: Dataset) -> Bools:
    if (during := during_training(cases, trained)) is not None:
        return ~during
    return np.full(len(cases), not seen_in_training(cases, trained))


def _continues(cases: Cases, trained: Dataset) -> Bools:
    """Mark the cases that continue a trained series. A bias on others does not show that anything changed."""
    stations = cases.with_canonical_ids(KnownStations(trained.stations)).station
    known = np.isin(stations, list(trained.stations))
    known &= np.isin(cases.lead_time, [lead.lead_time for lead in trained.leads])
    if cases.dated and trained.end:
        known &= cases.valid_time > np.datetime64(trained.end.replace(tzinfo=None))
    return known


def _day_numbers(cases: Cases) -> Ints:
    """Number the days of one lead time's cases."""
    if cases.dated:
        return cases.valid_time.astype("datetime64[D]").astype(np.intp)
    day = np.empty(len(cases), dtype=np.intp)
    for rows in cases.rows_by_station().values():
        day[rows] = np.arange(len(rows))
    return day
