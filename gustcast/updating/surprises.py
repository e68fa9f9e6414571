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


def find_surprises(targets: Targets, past: PastErrors, usable: Bools, reads_low: Floats) -> Surprises:
    """`reads_low` is the chance that each target's gauge has been reading too low for days."""
    errors = standard_errors(past)
    unusual = usable * chance_of_no_ordinary_error(errors)
    failed, missed = unusual * (errors < 0), unusual * (errors > 0)
    failed[_is_stuck(past, usable), 0] = 1
    # A gauge that has failed may have been failing for a while, so its earlier low values share the doubt.
    failed = np.maximum.accumulate(failed, axis=1) * (errors < 0)
    sudden = _sudden_falls(past.gust, missed)
    failed = np.maximum(failed, sudden)
    ahead = (targets.valid_time[:, None] - past.valid_time).clip(0)
    storms = _storm_chances(missed, failed) * np.exp(-ahead / (_STORM_HOURS * HOUR))

    # A run may well have mended another's large errors. Once it has errors of its own, no earlier ones count.
    own_run = usable & (past.init_time == targets.init_time[:, None])
    large = chance_of_no_ordinary_error(_MENDED_SOONER * _in_usual_errors(past.gust, past.median))
    mended = ~own_run * np.maximum(large, np.maximum.accumulate(own_run, axis=1))
    # Another run's error does not contradict a forecast that fits the observation.
    apart = chance_of_no_ordinary_error(_in_usual_errors(past.gust[:, 0], targets.median)) >= _WORTH_A_NOTICE
    surprising = np.maximum(unusual[:, 0] * (own_run[:, 0] | apart), sudden[:, 0])
    return Surprises(
        trust=usable * (1 - failed) * (1 - mended) * (1 - reads_low[:, None] * (errors < 0)),
        storm_chance=storms.max(axis=1),
        storm_gust=past.gust[np.arange(len(storms)), storms.argmax(axis=1)],
        contradicted=(surprising >= _WORTH_A_NOTICE) & (ahead[:, 0] <= RECENT),
    )


def _is_stuck(past: PastErrors, usable: Bools) -> Bools:
    """A gale seldom gives the same gust three times in a row, but a gauge that has stuck does."""
    unmoved = usable[:, 2] & (np.ptp(past.gust[:, :3], axis=1) == 0)
    stuck: Bools = unmoved & (past.median[:, 0] >= WARNING_THRESHOLDS[0])
    return stuck


def _sudden_falls(gusts: Floats, missed: Floats) -> Floats:
    """Return the chance that each gust is false, as a storm of two hours or more seldom ends at once."""
    gust, gust_before = gusts[:, :-2], gusts[:, 1:-1]
    two_missed_before = missed[:, 1:-1] * missed[:, 2:]
    fell = (gust < gust_before) * chance_of_no_ordinary_error(_in_usual_errors(gust, gust_before))
    # Nothing is known of the two hours before the oldest two gusts.
    return np.pad(fell * two_missed_before, [(0, 0), (0, 2)])


def lies_far_above(errors: PastErrors) -> Bools:
    """Return which gusts more likely show a missed storm than an ordinary error."""
    return standard_errors(errors) > _EVEN_ODDS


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
