"""The validation cases of an archive, and the ids by which their scores are matched between methods."""

from dataclasses import dataclass

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Distribution
from gustcast.support.arrays import Floats, Ints, Times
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


def load_with_ids(survey: Survey, lead_time: float, *, predictors: bool) -> tuple[Cases, Ints]:
    cases = survey.load(lead_time, predictors=predictors)
    validation = last_fifth(cases) if survey.valid_from is None else cases.valid_time >= survey.valid_from
    position = [lead.lead_time for lead in survey.dataset.leads].index(lead_time)
    return cases, np.where(validation, np.arange(len(cases)) + (position << _LEAD_SHIFT), NOT_SCORED)


def validation_cases(survey: Survey) -> ValidationCases:
    parts = [_keys(survey, lead.lead_time) for lead in survey.dataset.leads]
    ids, lead_time, station, valid_time, obs = (np.concatenate(column) for column in zip(*parts, strict=True))
    return ValidationCases(ids=ids, lead_time=lead_time, station=station, valid_time=valid_time, obs=obs)


def score_validation(forecast: Distribution, obs: Floats) -> tuple[Floats, Floats]:
    """Return the CRPS and the PIT. At a point mass the PIT is the middle of the step."""
    return forecast.crps(obs), (forecast.below(obs[:, None]) + forecast.cdf(obs[:, None]))[:, 0] / 2


def _keys(survey: Survey, lead_time: float) -> tuple[Ints, Floats, Ints, Times, Floats]:
    cases, ids = load_with_ids(survey, lead_time, predictors=False)
    rows = ids != NOT_SCORED
    stations = np.array(list(survey.dataset.stations))
    return (
        ids[rows],
        cases.lead_time[rows],
        stations.searchsorted(cases.station[rows]),
        cases.valid_time[rows],
        cases.obs[rows],
    )
