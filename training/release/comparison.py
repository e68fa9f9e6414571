"""Scoring a new version beside the active one, on cases that neither was fitted on."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Members
from gustcast.forecasting import Forecaster
from gustcast.methods import BLEND
from gustcast.registry import Version
from gustcast.registry.manifest import Dataset
from gustcast.registry.plain_arrays import load_arrays
from gustcast.support.arrays import Arrays, Bools, Floats, Ints, Strings, Times, group_rows
from training.data.description import during_training, seen_in_training
from training.data.survey import Survey
from training.data.validation import load_with_ids

_MOST_CASES = 100_000
_FEWEST_BLOCKS = 4
"""A standard error needs at least this many independent groups of cases."""


@dataclass(frozen=True, kw_only=True)
class PairedScores:
    """The CRPS of each of the candidate's validation cases. `active` is NaN where it has no fair score.

    That is where the active version was fitted on the case, or gives no forecast for it.
    """

    station: Strings
    lead_time: Floats
    valid_time: Times
    obs: Floats
    raw: Floats
    candidate: Floats
    active: Floats

    def __len__(self) -> int:
        return len(self.obs)

    def take(self, rows: Bools) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def compared(self) -> Self:
        """Keep the cases that have both scores."""
        return self.take(~np.isnan(self.active))

    def standard_error(self) -> float:
        """Return the standard error of the mean difference in CRPS.

        Errors are correlated within a day, so cases are grouped by day or, with too few days, by station.
        """
        difference = self.candidate - self.active
        for labels in (self.valid_time.astype("datetime64[D]"), self.station, np.arange(len(self))):
            blocks = np.unique(labels, return_inverse=True)[1]
            if blocks.max() + 1 >= _FEWEST_BLOCKS:
                totals = np.bincount(blocks, weights=difference - difference.mean())
                return float(np.sqrt(np.square(totals).sum() * len(totals) / (len(totals) - 1)) / len(self))
        return np.inf

    def climatology(self) -> float:
        """Return the mean CRPS of forecasting each observation by the others at its station, or NaN."""
        total, count = 0.0, 0
        for rows in group_rows(self.station.tolist()).values():
            if (size := len(rows)) > 1:
                # That CRPS is half the mean absolute difference between two observations.
                total += float(np.sort(self.obs[rows]) @ np.arange(1 - size, size, 2)) / (size - 1)
                count += size
        return total / count if count else np.nan


def score_side_by_side(survey: Survey, candidate: Version, active: Version) -> PairedScores:
    """Score both versions. The candidate's scores come from its fits that left the validation period out."""
    own = _validation_scores(candidate)
    # The same data and split have the same case ids, so the active version's recorded scores apply.
    same_data = active.manifest.dataset == survey.fingerprint and BLEND in active.manifest.methods
    recorded = _validation_scores(active) if same_data else None
    forecaster, trained = Forecaster(active), active.manifest.latest_dataset
    sample = np.random.default_rng(0).permutation(own["ids"])[:_MOST_CASES]
    parts = []
    for lead in survey.dataset.leads:
        cases, ids = load_with_ids(survey, lead.lead_time, predictors=recorded is None)
        chosen = np.isin(ids, sample)
        if not chosen.any():
            continue
        unseen = _not_fitted_on(cases, trained)[chosen]
        cases, ids = cases.take(chosen), ids[chosen]
        parts.append(
            PairedScores(
                station=cases.station,
                lead_time=cases.lead_time,
                valid_time=cases.valid_time,
                obs=cases.obs,
                raw=Members(cases.ensemble).crps(cases.obs),
                candidate=_look_up(own, ids),
                active=_crps(forecaster, cases, unseen) if recorded is None else _look_up(recorded, ids),
            )
        )
    return PairedScores(
        **{
            field.name: np.concatenate([getattr(part, field.name) for part in parts] or [np.empty(0)])
            for field in fields(PairedScores)
        }
    )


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


def _crps(forecaster: Forecaster, cases: Cases, wanted: Bools) -> Floats:
    crps = np.full(len(cases), np.nan)
    if wanted.any():
        forecasts = forecaster.forecast(cases.take(wanted))
        if len(rows := np.flatnonzero(wanted)[forecasts.rows]):
            crps[rows] = forecasts.distribution.crps(cases.obs[rows])
    return crps
