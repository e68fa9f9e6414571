"""Observations that cannot be ordinary errors of the forecast.

Far below it, the gauge may have failed, and such a value must lower nothing. Far above it, the forecast has
missed a storm, which goes on for a while whatever was forecast.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from gustcast.support.arrays import Bools, Floats
from gustcast.updating.history import RECENT, PastErrors, Targets
from gustcast.values.times import HOUR
from gustcast.values.units import WARNING_THRESHOLDS

_EVEN_ODDS = 3.0
"""At this many standard deviations, an ordinary error is as rare as a failed gauge or a missed storm."""
_ERROR_IN_CALM, _ERROR_BY_SPEED = 1.5, 0.08
"""A gust forecast is usually off by the first in m/s, plus the second times its speed."""
_HEAVY_TAILS = 1.3
"""A forecast's own tails already allow for some failures and misses, so its errors count this much more."""
_MENDED_SOONER = 1.4
"""Another run's errors count this much more when asking whether they still hold."""
_WORTH_A_NOTICE = 0.25
"""Below this chance of being no ordinary error, an observation is too common to get a notice."""
_ENDS_AT_ONCE = 0.5
"""Each hour of a missed storm halves the chance that it was only a squall."""
_STORM_HOURS = 6.0
"""The chance that a storm goes on fades over this many hours."""


class Surprises(NamedTuple):
    """What the latest errors of n forecasts show. Each has k of them, newest first."""

    trust: Floats
    """For each usable error, the chance that the gauge worked and that the error still holds. Else 0."""
    storm_chance: Floats
    """The chance that a storm which the forecast has missed still blows at the forecast's time."""
    storm_gust: Floats
    """The latest gust of that storm."""
    contradicted: Bools


def find_surprises(targets: Targets, past: PastErrors, usable: Bools) -> Surprises:
    errors = standard_errors(past)
    unusual = usable * chance_of_no_ordinary_error(errors)
    failed, missed = unusual * (errors < 0), unusual * (errors > 0)
    # A gale seldom gives the same gust three times in a row, but a gauge that has stuck does.
    unmoved = np.ptp(past.gust[:, :3], axis=1) == 0
    stuck = unmoved & usable[:, 2] & (past.median[:, 0] >= WARNING_THRESHOLDS[0])
    failed[stuck, 0] = 1
    # A gauge that has failed may have been failing for a while, so its earlier low values share the doubt.
    failed = np.maximum.accumulate(failed, axis=1) * (errors < 0)
    # A storm that has blown for two hours seldom ends at once, so one value after a fall is not believed.
    falls = _in_usual_errors(past.gust[:, :-2], past.gust[:, 1:-1]).clip(max=0)
    sudden = (falls < 0) * chance_of_no_ordinary_error(falls) * missed[:, 1:-1] * missed[:, 2:]
    failed[:, :-2] = np.maximum(failed[:, :-2], sudden)

    ahead = targets.valid_time[:, None] - past.valid_time
    storms = _storm_chances(missed, failed) * np.exp(-ahead.clip(0) / (_STORM_HOURS * HOUR))
    # A run may well have mended a large error of another, and is not contradicted if it fits the observation.
    own_run = past.init_time == targets.init_time[:, None]
    mended = ~own_run * chance_of_no_ordinary_error(_MENDED_SOONER * _in_usual_errors(past.gust, past.median))
    apart = chance_of_no_ordinary_error(_in_usual_errors(past.gust[:, 0], targets.median)) >= _WORTH_A_NOTICE
    surprising = np.maximum(unusual[:, 0] * (own_run[:, 0] | apart), sudden[:, 0])
    return Surprises(
        trust=usable * (1 - failed) * (1 - mended),
        storm_chance=storms.max(axis=1),
        storm_gust=past.gust[np.arange(len(storms)), storms.argmax(axis=1)],
        contradicted=(surprising >= _WORTH_A_NOTICE) & (ahead[:, 0] <= RECENT),
    )


def _storm_chances(missed: Floats, failed: Floats) -> Floats:
    """Return for each error the chance that it shows a lasting storm, and that all later values are false."""
    hours_of_storm = np.cumsum(missed[:, ::-1], axis=1)[:, ::-1]
    later_are_false = np.cumprod(np.column_stack([np.ones(len(failed)), failed[:, :-1]]), axis=1)
    chances: Floats = missed * (1 - _ENDS_AT_ONCE**hours_of_storm) * later_are_false
    return chances


def standard_errors(past: PastErrors) -> Floats:
    """Return the errors in standard deviations: the forecast's own, or the usual ones if those are larger.

    A forecast that is far too narrow, as a raw ensemble is, would otherwise be surprised all the time.
    """
    usual = _in_usual_errors(past.gust, past.median)
    errors: Floats = np.sign(usual) * np.minimum(
        np.abs(usual), _HEAVY_TAILS * np.abs(ndtri(past.pit.clip(0, 1)))
    )
    return errors


def chance_of_no_ordinary_error(errors: Floats) -> Floats:
    """The errors are in standard deviations. Ordinary ones are normal, and others may be of any size."""
    chance: Floats = expit((np.square(errors) - _EVEN_ODDS**2) / 2)
    return chance


def _in_usual_errors(gust: Floats, median: Floats) -> Floats:
    errors: Floats = (gust - median) / (_ERROR_IN_CALM + _ERROR_BY_SPEED * median)
    return errors
