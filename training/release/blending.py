"""Fitting the blend's weights and calibration to the methods' forecasts for the validation period."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import optimize

from gustcast.methods import BLEND, METHODS
from gustcast.methods.blend.combination import LOG_ODDS, Combination, Contribution, Summary
from gustcast.methods.blend.fading import limit_to_baseline, trust_by_wind
from gustcast.methods.blend.terms import Terms
from gustcast.support.arrays import Arrays, Floats, Ints
from gustcast.values.rounding import gauge_steps
from training.data.validation import ValidationCases, score_validation
from training.methods.timeline import count_days, network_worth
from training.release.error_curve import ErrorCurve

log = logging.getLogger(__name__)

# The means and standard deviations of normal priors.
_CURVE_MEAN = ErrorCurve(shift=-0.07, log_lower_slope=0, log_upper_slope=-0.2, log_far_upper_slope=-0.6)
_CURVE_DEVIATION = ErrorCurve(shift=0.04, log_lower_slope=0.35, log_upper_slope=0.2, log_far_upper_slope=0.4)
_LOG_STRETCH_DEVIATION = (0.05, 0.04, 0.04)
_LOG_WEIGHT_DEVIATION = (1.0, 0.3)
"""The prior standard deviations of a log weight, and of its change with lead time. The first widens with the
archive's years, because the prior weights only guard against too little data."""

_MOST_DEVIATIONS = 6
"""The search keeps each parameter within this many standard deviations of its prior mean."""
_UNSEEN_WEATHER = 0.7
"""The variance grows by this share, divided by the archive's days. Validation cannot show how wrong a short
archive's corrections are on another day, because it shares their weather."""
_LEAST_WEIGHT = 0.01
"""A method with less is left out, to save its time in serving."""
_LARGEST_ERROR = 20.0
"""In widths of the baseline. A false observation counts as no more than an error of this size."""
_FINEST_STEP = 0.1
"""In m/s: the step of a gauge that shows no coarser one."""
_FITTED_CASES = 30_000
_SCORED_AT_ONCE = 10_000


def fit_blend(
    baseline: Arrays, scores: Mapping[str, Arrays], cases: ValidationCases
) -> tuple[Arrays, Arrays]:
    """Return the blend's whole model, and its validation `ids`, `crps` and `pit`.

    `scores` has each method's validation results, and those of the baseline under the blend's name.
    """
    candidates = [name for name, method in METHODS.items() if method.blended and name in scores]
    methods = [name for name in candidates if "centre" in scores[name]]
    for name in candidates:
        if name not in methods:
            log.warning(
                f"{name} is from an earlier release. Until it is trained again, auto will not use it."
            )
    forecasts = _Forecasts.of(methods, scores, cases, baseline)
    sample = forecasts.take(np.sort(np.random.default_rng(0).permutation(len(forecasts.obs))[:_FITTED_CASES]))
    worth = _worth(cases, cases.ids.searchsorted(sample.ids))
    days = baseline["days"].item()
    prior = _prior(methods, days, baseline["typical_mean"].item())
    combination = _without_light_methods(_maximise_posterior(prior, sample, worth=worth, days=days))
    validation = _score(combination, forecasts)
    widening = np.log1p(_UNSEEN_WEATHER / days) / 2
    widened = replace(combination, log_stretch=combination.log_stretch + np.array([widening, 0, 0]))
    return baseline | widened.tables(), validation


@dataclass(frozen=True, kw_only=True)
class _Forecasts:
    """The methods' forecasts for the validation cases that the baseline was scored on."""

    ids: Ints
    obs: Floats
    gauge_steps: Floats
    lead: Floats
    baseline: Summary
    contributions: dict[str, Contribution]

    @classmethod
    def of(
        cls, methods: list[str], scores: Mapping[str, Arrays], cases: ValidationCases, model: Arrays
    ) -> "_Forecasts":
        ids = scores[BLEND]["ids"]
        rows = cases.ids.searchsorted(ids)
        baseline, means = _contribution(scores[BLEND], ids).summary, cases.ensemble_mean[rows]
        trust = trust_by_wind(means, model)

        def as_served(name: str) -> Contribution:
            summary, presence = _contribution(scores[name], ids)
            return Contribution(limit_to_baseline(summary, baseline, means, trust), presence)

        return cls(
            ids=ids,
            obs=cases.obs[rows],
            gauge_steps=gauge_steps(cases.station, cases.obs)[rows],
            lead=Terms.load(model).lead(cases.lead_time[rows]),
            baseline=baseline,
            contributions={name: as_served(name) for name in methods},
        )

    def take(self, rows: Ints | slice) -> "_Forecasts":
        def part(summary: Summary) -> Summary:
            return Summary(summary.centre[rows], summary.width[rows])

        return _Forecasts(
            ids=self.ids[rows],
            obs=self.obs[rows],
            gauge_steps=self.gauge_steps[rows],
            lead=self.lead[rows],
            baseline=part(self.baseline),
            contributions={
                name: Contribution(part(summary), presence[rows])
                for name, (summary, presence) in self.contributions.items()
            },
        )

    def blended(self, combination: Combination) -> Summary:
        contributions = [self.contributions[name] for name in combination.methods]
        return combination.combine(self.baseline, contributions, self.lead)


def _contribution(scored: Arrays, ids: Ints) -> Contribution:
    centre, width, presence = np.zeros((3, len(ids)))
    _, rows, own = np.intersect1d(ids, scored["ids"], assume_unique=True, return_indices=True)
    centre[rows], width[rows], presence[rows] = scored["centre"][own], scored["width"][own], 1
    return Contribution(Summary(centre, width), presence)


def _worth(cases: ValidationCases, rows: Ints) -> float:
    if not len(rows):
        return 0.0
    days = count_days(cases.station[rows], cases.lead_time[rows], cases.valid_time[rows])
    return network_worth(cases.station[rows], cases.valid_time[rows], days)


def _prior(methods: list[str], days: int, typical_mean: float) -> Combination:
    """Return the prior, in which a method's weight grows from 0 to the baseline's with the archive's days."""
    needed = np.array([METHODS[name].days_to_learn for name in methods])
    log_weights = -2 * np.log1p(needed / days)
    return Combination(
        methods=methods,
        log_weights=np.column_stack([log_weights, np.zeros(len(methods))]),
        log_stretch=np.zeros(3),
        errors=_CURVE_MEAN.quantiles(LOG_ODDS),
        typical_mean=typical_mean,
    )


def _maximise_posterior(prior: Combination, forecasts: _Forecasts, *, worth: float, days: int) -> Combination:
    of_weight = [_LOG_WEIGHT_DEVIATION[0] * np.sqrt(1 + days / 365), _LOG_WEIGHT_DEVIATION[1]]
    mean = np.array([*_CURVE_MEAN, *prior.log_stretch, *prior.log_weights.ravel()])
    deviation = np.array([*_CURVE_DEVIATION, *_LOG_STRETCH_DEVIATION, *(of_weight * len(prior.methods))])
    ends = np.cumsum([len(_CURVE_MEAN), len(prior.log_stretch)])
    obs = np.minimum(forecasts.obs, forecasts.baseline.centre + _LARGEST_ERROR * forecasts.baseline.width)
    # An observation stands for all the gusts that round to it.
    margin = np.maximum(forecasts.gauge_steps, _FINEST_STEP) / 2
    lowest, highest = obs - margin, obs + margin

    def candidate(standardised: Floats) -> tuple[ErrorCurve, Combination]:
        curve, log_stretch, log_weights = np.split(mean + deviation * standardised, ends)
        return ErrorCurve(*curve), replace(
            prior, log_stretch=log_stretch, log_weights=log_weights.reshape(-1, 2)
        )

    def minus_log_posterior(standardised: Floats) -> float:
        curve, combination = candidate(standardised)
        centre, width = forecasts.blended(combination)
        misfit = curve.log_score((lowest - centre) / width, (highest - centre) / width, calm=obs == 0).sum()
        return float(worth * misfit + standardised @ standardised / 2)

    bounds = [(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)] * len(mean)
    found = optimize.minimize(minus_log_posterior, 0 * mean, method="L-BFGS-B", bounds=bounds, tol=1e-7)
    curve, combination = candidate(found.x)
    return replace(combination, errors=curve.quantiles(LOG_ODDS))


def _without_light_methods(combination: Combination) -> Combination:
    kept = combination.weights(np.zeros(1))[1:, 0] >= _LEAST_WEIGHT
    methods = list(compress(combination.methods, kept))
    return replace(combination, methods=methods, log_weights=combination.log_weights[kept])


def _score(combination: Combination, forecasts: _Forecasts) -> Arrays:
    crps, pit = np.empty((2, len(forecasts.ids)), dtype=np.float32)
    for start in range(0, len(forecasts.ids), _SCORED_AT_ONCE):
        rows = slice(start, start + _SCORED_AT_ONCE)
        part = forecasts.take(rows)
        crps[rows], pit[rows] = score_validation(
            combination.distribution(part.blended(combination)), part.obs
        )
    return {"ids": forecasts.ids, "crps": crps, "pit": pit}
