"""Every method's forecasts for a batch of cases, and their scores."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Distribution, TruncatedLogistic
from gustcast.errors import RegistryError
from gustcast.forecasting import Forecaster
from gustcast.methods import RAW
from gustcast.scores import (
    CaseScores,
    above_quantiles,
    nominal_coverage,
    score_cases,
    threshold_weighted_crps,
)
from gustcast.support.arrays import Bools, Floats, Ints
from gustcast.values.rounding import least_gusts

TRUTH = "truth"
"""The distribution that a synthetic observation was drawn from."""
TOLERANCE = 1e-9
"""Despite rounding, 2 members of 20 must reach the cut-off 0.1, and 90 km/h the threshold 25 m/s."""


@dataclass(frozen=True, kw_only=True)
class ScoredForecasts:
    """One method's forecasts, for those of a batch's cases that it answers."""

    rows: Ints
    distribution: Distribution
    gauge_steps: Floats
    """(rows,): the step to which each observation was rounded, or 0."""
    scores: CaseScores
    nominal_coverage: Floats
    above_quantiles: Floats
    """(rows, tail levels): the chance that the observation lies above that quantile."""
    weighted_crps: Floats
    """(rows, warning thresholds): the CRPS of the gusts above that threshold."""

    def chances(self, thresholds: Floats) -> Floats:
        """Return (rows, thresholds): the chance that the gauge reports each threshold or more."""
        return self.distribution.survival(least_gusts(thresholds, self.gauge_steps))


@dataclass
class Tally:
    """What a method did with the cases besides its scores: refusals, fallbacks and notices."""

    first_refusal: str | None = None
    answered_by: Counter[str] = field(default_factory=Counter)
    notices: Counter[str] = field(default_factory=Counter)
    """How many cases got a notice, by its code."""


class MethodScorer:
    """The methods under evaluation."""

    def __init__(self, forecaster: Forecaster, names: Sequence[str], thresholds: Floats) -> None:
        self._thresholds = thresholds
        self._forecaster = forecaster
        self.names = list(names)
        self.tallies = {name: Tally() for name in names}

    def answer(self, cases: Cases, *, resolution: float, gauge_steps: Floats) -> dict[int, ScoredForecasts]:
        """Forecast and score the cases with each method that answers any. Keys are positions in `names`."""
        forecasts = {name: self._forecast(name, cases) for name in self.names if name != TRUTH}
        forecasts[TRUTH] = _truth(cases, rows=forecasts[RAW][0])
        answers = {}
        for name, (rows, distribution) in forecasts.items():
            if len(rows):
                obs, steps = cases.obs[rows], gauge_steps[rows]
                answers[self.names.index(name)] = ScoredForecasts(
                    rows=rows,
                    distribution=distribution,
                    gauge_steps=steps,
                    scores=score_cases(distribution, obs, members=cases.member_count[rows]),
                    nominal_coverage=nominal_coverage(cases.member_count[rows]),
                    above_quantiles=above_quantiles(
                        distribution, obs, resolution=np.maximum(steps, resolution)
                    ),
                    weighted_crps=threshold_weighted_crps(distribution, obs, self._thresholds),
                )
        return answers

    def _forecast(self, name: str, cases: Cases) -> tuple[Ints, Distribution]:
        forecasts = self._forecaster.forecast(cases, method=name, match_stations=False)
        tally = self.tallies[name]
        for error in forecasts.errors.values():
            if isinstance(error, RegistryError):
                raise error  # A damaged file must not pass for a gap in the method's coverage.
            tally.first_refusal = tally.first_refusal or str(error)
        tally.answered_by.update(forecasts.methods)
        for notices in filter(None, forecasts.warnings):
            tally.notices.update({notice.code for notice in notices})
        return forecasts.rows, forecasts.distribution


def reaches(obs: Floats, thresholds: Floats) -> Bools:
    """Mark, as (cases, thresholds), the gusts that are at or above each threshold."""
    return obs[:, None] >= thresholds - TOLERANCE


def _truth(cases: Cases, *, rows: Ints) -> tuple[Ints, Distribution]:
    """Return those of the rows whose true distribution is known, and that distribution."""
    truth = np.full((len(cases), 2), np.nan) if cases.truth is None else cases.truth
    known = np.isfinite(truth).all(axis=1) & (truth[:, 1] > 0)
    rows = rows[known[rows]]
    return rows, TruncatedLogistic(truth[rows, 0], truth[rows, 1])
