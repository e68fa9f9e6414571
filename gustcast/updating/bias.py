"""The slow part of the errors: a bias over days to weeks, of the whole network and of each station."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gustcast.registry.manifest import SlowBias
from gustcast.support.arrays import Floats, Ints, Strings, group_rows
from gustcast.updating.history import PastErrors, Targets
from gustcast.updating.surprises import chance_of_no_ordinary_error
from gustcast.values.times import DAY

DEFAULT_SLOW_BIAS = SlowBias(network=0.01, station=0.03)
MEMORY = 14 * DAY
"""Nothing counts that is this much older than a forecast's valid time."""

_FADE_DAYS = 6.0
_DAY_VARIANCE = 0.35
"""The weather alone gives a station's mean error over a day of many observations this variance."""
_SHARED_DAY_VARIANCE = 0.08
"""The part of that which all stations have in common."""
_SURPRISE = 2.0
"""A squared network bias beyond this many times its sampling variance is taken for a real change."""
_LARGEST_BIAS = 3.0
_LEAST_TRUST = 1e-6
"""This keeps the sums defined where every gauge has failed."""


class DailyErrors(NamedTuple):
    """A row for each day and station that has errors, in any order."""

    day: Ints
    """When the day starts."""
    station: Strings
    scores: Ints
    mean_pit: Floats

    @classmethod
    def of(cls, errors: PastErrors) -> "DailyErrors":
        day = errors.valid_time - errors.valid_time % DAY
        stations, station = np.unique(errors.station, return_inverse=True)
        _, first, group, count = np.unique(
            day * len(stations) + station, return_index=True, return_inverse=True, return_counts=True
        )
        return cls(day[first], errors.station[first], count, np.bincount(group, errors.pit) / count)


class Biases(NamedTuple):
    bias: Floats
    """In normal scores."""
    reads_low: Floats
    """The chance that the station's gauge has been reading too low for days."""


def slow_bias(daily: DailyErrors, targets: Targets, expected: SlowBias) -> Biases:
    """Return the biases, from the days that ended by each target's valid time and `as_of`."""
    stations, codes = np.unique(np.concatenate([daily.station, targets.station]), return_inverse=True)
    order = np.argsort(daily.day, kind="stable")
    day, station, target_station = daily.day[order] // DAY, codes[order], codes[len(order) :]
    pit, variance = daily.mean_pit[order], _DAY_VARIANCE + (1 - _DAY_VARIANCE) / daily.scores[order]
    # A day that lies wholly below the forecasts is more likely a failed gauge than a bias.
    trust = 1 - (pit < 0.5) * chance_of_no_ordinary_error(_bias_of(pit))

    target_day = targets.valid_time // DAY
    stop_day = np.minimum(target_day, targets.as_of // DAY)
    bias, reads_low = np.zeros((2, len(target_day)))
    for (today, stop), rows in group_rows(zip(target_day.tolist(), stop_day.tolist(), strict=True)).items():
        used = slice(*day.searchsorted([today - MEMORY // DAY, stop]))
        if len(ages := today - 1 - day[used]):
            if_trusted = np.exp(-ages / _FADE_DAYS) / variance[used]
            precision = if_trusted * np.maximum(trust[used], _LEAST_TRUST)
            trusted, weighted_pit, in_all = (
                np.bincount(station[used], each, len(stations)).astype(float)
                for each in (precision, precision * pit[used], if_trusted)
            )
            effective_days = np.exp(-np.unique(ages) / _FADE_DAYS).sum()
            found = _by_station(trusted, weighted_pit, days=effective_days, expected=expected)
            failed_days = 1 - np.divide(trusted, in_all, out=np.ones(len(stations)), where=in_all > 0)
            bias[rows] = found.bias[target_station[rows]]
            reads_low[rows] = np.maximum(found.reads_low, failed_days)[target_station[rows]]
    return Biases(bias, reads_low)


def _bias_of(mean_pit: Floats) -> Floats:
    """Errors with the bias b and the variance 1 have the mean PIT Phi(b / sqrt(2))."""
    bias: Floats = np.sqrt(2) * ndtri(mean_pit.clip(0, 1))
    return bias


def _by_station(precision: Floats, weighted_pit: Floats, *, days: float, expected: SlowBias) -> Biases:
    """The network's bias is shrunk toward 0, and each station's toward the network's."""
    seen = precision > 0
    mean_pit = np.divide(weighted_pit, precision, out=np.full(len(seen), 0.5), where=seen)
    observed = _bias_of(mean_pit).clip(-_LARGEST_BIAS, _LARGEST_BIAS)

    # The median, so that one faulty gauge cannot move the other stations.
    typical = np.median(observed[seen])
    noise = _SHARED_DAY_VARIANCE / days + (1 / precision[seen].mean() + expected.station) / seen.sum()
    # An upgrade of the weather model is far larger than the usual drift, and must not be shrunk like it.
    signal = expected.network + max(typical**2 - _SURPRISE * noise, 0)
    network = typical * signal / (signal + noise)

    trust = expected.station * precision / (1 + expected.station * precision)
    # One station far below the others more likely has a failed gauge than such a bias.
    departure = (observed - network) * np.sqrt(precision / (1 + expected.station * precision))
    reads_low = (departure < 0) * chance_of_no_ordinary_error(departure)
    return Biases(network + trust * (1 - reads_low) * (observed - network), reads_low)
