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

_EVEN_ODDS = 3.0
"""At this many standard deviations, an ordinary error is as rare as a failed gauge or a missed storm."""
_ERROR_IN_CALM, _ERROR_BY_SPEED = 1.5, 0.08
"""A gust forecast is usually off by the first in m/s, plus the second times its speed."""
_HEAVY_TAILS = 1.3
"""A forecast's own tails already allow for some failures and misses, so its errors count this much more."""
_OTHER_RUN = 1.4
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
    # A gauge that has failed may have been failing for a while, so its earlier low values share the doubt.
    failed = np.maximum.accumulate(failed, axis=1) * (errors < 0)
    ahead = targets.valid_time - past.valid_time[:, 0]
    lasting = missed[:, 0] * (1 - _ENDS_AT_ONCE ** missed.sum(axis=1))
    # A run may well have mended a large error of another, and is not contradicted if it fits the observation.
    own_run = past.init_time == targets.init_time[:, None]
    mended = ~own_run * chance_of_no_ordinary_error(_OTHER_RUN * _in_usual_errors(past.gust, past.median))
    apart = chance_of_no_ordinary_error(_in_usual_errors(past.gust[:, 0], targets.median)) >= _WORTH_A_NOTICE
    return Surprises(
        trust=usable * (1 - failed) * (1 - mended),
        storm_chance=lasting * np.exp(-ahead / (_STORM_HOURS * HOUR)),
        storm_gust=past.gust[:, 0],
        contradicted=(unusual[:, 0] >= _WORTH_A_NOTICE) & (ahead <= RECENT) & (own_run[:, 0] | apart),
    )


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
