"""The validation cases of an archive, and the ids by which their scores are matched between methods."""

from dataclasses import dataclass

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Distribution
from gustcast.methods.features import ensemble_mean
from gustcast.support.arrays import Arrays, Floats, Ints, Times
from training.data.periods import last_fifth
from training.data.survey import Survey

NOT_SCORED = -1
"""The id of a case outside the validation period."""

_LEAD_SHIFT = 32
"""An id has the position of the case's lead time above this bit, and its row below."""


@dataclass(frozen=True, kw_only=True)
class ValidationCases:
    """The cases of the validation period, sorted by id."""

    ids: Ints
    lead_time: Floats
    station: Ints
    """An index into the dataset's stations."""
    valid_time: Times
    obs: Floats
    ensemble_mean: Floats


def load_with_ids(survey: Survey, lead_time: float, *, predictors: bool) -> tuple[Cases, Ints]:
    cases = survey.load(lead_time, predictors=predictors)
    validation = last_fifth(cases) if survey.valid_from is None else cases.valid_time >= survey.valid_from
    position = [lead.lead_time for lead in survey.dataset.leads].index(lead_time)
    return cases, np.where(validation, np.arange(len(cases)) + (position << _LEAD_SHIFT), NOT_SCORED)


def validation_cases(survey: Survey) -> ValidationCases:
    parts = [_columns(survey, lead.lead_time) for lead in survey.dataset.leads]
    return ValidationCases(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def score_validation(forecast: Distribution, obs: Floats) -> tuple[Floats, Floats]:
    """Return the CRPS and the PIT. At a point mass the PIT is the middle of the step."""
    return forecast.crps(obs), (forecast.below(obs[:, None]) + forecast.cdf(obs[:, None]))[:, 0] / 2


def _columns(survey: Survey, lead_time: float) -> Arrays:
    cases, ids = load_with_ids(survey, lead_time, predictors=False)
    rows = ids != NOT_SCORED
    stations = np.array(list(survey.dataset.stations))
    return {
        "ids": ids[rows],
        "lead_time": cases.lead_time[rows],
        "station": stations.searchsorted(cases.station[rows]),
        "valid_time": cases.valid_time[rows],
        "obs": cases.obs[rows],
        "ensemble_mean": ensemble_mean(cases.ensemble[rows]),
    }
