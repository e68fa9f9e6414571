"""Whether the latest days' forecasts have become biased, too narrow or too wide.

Errors of one day go together, across hours and across stations, so single cases cannot be counted as
independent. Each day is reduced to one number instead, and a t-test compares the latest days' mean with how
much that number varies from day to day.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from gustcast.support.arrays import Floats, Ints

DriftKind = Literal["too low", "too high", "too narrow", "too wide"]

HISTORY_DAYS = 60
"""This many days show how much the errors vary, and are still of one season."""
_WINDOW_DAYS = (3, 5, 10, 20)
"""A large drift shows in a short window, and a small one only in a long one."""
# The significance levels of a day's tests: of the network, and of all its single stations together.
_NETWORK_LEVEL, _STATIONS_LEVEL = 0.003, 0.001
_DAY_TO_DAY_CORRELATION = 0.35
"""That of the daily means was 0.27 on GEFS forecasts at one station, and 0.4 on a reanalysis at 109."""
_PRIOR_DAYS = 6
"""How many days the guessed variance of a daily mean counts for, beside the measured one."""
_SHARED_WITHIN_A_DAY, _SHARED_BETWEEN_STATIONS = 0.3, 0.1
"""The shares of an error's variance on which that guess rests."""


class Drift(NamedTuple):
    kind: DriftKind
    days: int
    """Over how many of the latest scored days it shows."""
    station: int | None
    """The position of the station, or None for the whole network."""


class _Measure(NamedTuple):
    by_bin: Floats
    """Its value for a PIT in each bin. The mean is 0 for calibrated forecasts."""
    smallest: float
    """A smaller departure of the network is not worth an alarm. A single station needs twice as much."""
    kinds: tuple[DriftKind, DriftKind]
    """Of a negative departure, and of a positive one."""


def find_drift(pit_counts: Ints) -> list[Drift]:
    """Return the drift of the network or, if it has none, of single stations.

    `pit_counts` is (days, stations, bins): the PIT histograms of the latest scored days, oldest first.
    """
    measures = _measures(pit_counts.shape[2])
    if drift := _drift(pit_counts, measures, station=None):
        return [drift]
    stations = range(pit_counts.shape[1] if pit_counts.shape[1] > 1 else 0)
    return [drift for station in stations if (drift := _drift(pit_counts, measures, station=station))]


def _measures(bins: int) -> tuple[_Measure, _Measure]:
    """Bias comes first, because a bias also makes forecasts look too narrow."""
    edges = special.ndtri(np.linspace(0, 1, bins + 1))
    # The mean of a standard normal variable within each bin: the error in standard deviations.
    error = -bins * np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi)
    return (
        _Measure(error, smallest=0.35, kinds=("too high", "too low")),
        _Measure(np.abs(error) - np.abs(error).mean(), smallest=0.17, kinds=("too wide", "too narrow")),
    )


def _drift(pit_counts: Ints, measures: tuple[_Measure, ...], *, station: int | None) -> Drift | None:
    own = pit_counts if station is None else pit_counts[:, [station]]
    cases = own.sum(axis=(1, 2))
    if not cases[-_WINDOW_DAYS[0] :].any():
        return None
    # A day that has hardly begun, or was hardly observed, has a far noisier mean than the others.
    own = own[cases >= np.median(cases[cases > 0]) / 2]
    level = _NETWORK_LEVEL if station is None else _STATIONS_LEVEL / pit_counts.shape[1]
    for measure in measures:
        daily = own.sum(axis=1) @ measure.by_bin / own.sum(axis=(1, 2))
        smallest = measure.smallest * (1 if station is None else 2)
        guess = measure.by_bin.var() * _share_left_in_daily_mean(own)
        if days := _days_of_departure(daily, guessed_variance=guess, smallest=smallest, level=level):
            return Drift(measure.kinds[int(daily[-days:].mean() > 0)], days, station)
    return None


def _share_left_in_daily_mean(pit_counts: Ints) -> float:
    cases = pit_counts.sum(axis=2)
    cases_per_station, stations = cases[cases > 0].mean(), np.count_nonzero(cases) / len(cases)
    of_one_station = _SHARED_WITHIN_A_DAY + (1 - _SHARED_WITHIN_A_DAY) / cases_per_station
    return float(of_one_station * (_SHARED_BETWEEN_STATIONS + (1 - _SHARED_BETWEEN_STATIONS) / stations))


def _days_of_departure(daily: Floats, *, guessed_variance: float, smallest: float, level: float) -> int:
    """Return the shortest window of latest days whose mean is clearly not 0, or 0 if there is none."""
    # From changes between days, which a lasting shift hardly enlarges. The largest may be the shift itself.
    changes = np.sort(np.diff(daily) ** 2)[:-1] / (2 * (1 - _DAY_TO_DAY_CORRELATION))
    degrees_of_freedom = len(changes) + _PRIOR_DAYS
    variance = (changes.sum() + _PRIOR_DAYS * guessed_variance) / degrees_of_freedom
    critical = special.stdtrit(degrees_of_freedom, 1 - level / 2)
    latest = daily[-_WINDOW_DAYS[0] :].mean()
    for days in (days for days in _WINDOW_DAYS if days <= len(daily)):
        mean = daily[-days:].mean()
        lags = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
        standard_error = np.sqrt(variance * np.mean(_DAY_TO_DAY_CORRELATION**lags))
        # The alarm ends soon after its cause does, as when new models are activated.
        ongoing = latest * np.sign(mean) > smallest / 2
        if ongoing and abs(mean) > max(smallest, critical * standard_error):
            return days
    return 0
