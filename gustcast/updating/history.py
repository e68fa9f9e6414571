"""Which past errors a forecast may be updated with. Times are seconds since 1970, and speeds m/s."""

from typing import NamedTuple

import numpy as np

from gustcast.support.arrays import Bools, Floats, Ints, Strings
from gustcast.values.times import HOUR

RECENT = 12 * HOUR
"""Single errors count this far back from a station's last observation."""

_MOST_ERRORS = 6


class Targets(NamedTuple):
    """n forecasts to update."""

    station: Strings
    init_time: Ints
    valid_time: Ints
    median: Floats
    as_of: Ints
    """Later observations are left out."""

    def take(self, rows: Ints | Bools) -> "Targets":
        return Targets._make(column[rows] for column in self)


class PastErrors(NamedTuple):
    """Forecasts that have a sound observation, in any order. Several runs may cover one station and time."""

    station: Strings
    init_time: Ints
    valid_time: Ints
    median: Floats
    gust: Floats
    pit: Floats
    observation_time: Ints
    """The time of the last observation in the gust period. It may be a few minutes after the valid time."""

    def take(self, rows: Ints | Bools) -> "PastErrors":
        return PastErrors._make(column[rows] for column in self)


def recent_errors(errors: PastErrors, targets: Targets) -> tuple[Ints, Bools]:
    """Return the rows of each target's latest errors, newest first, and which of them are usable.

    Both are (targets, k), and `errors` is not empty. A past time has one error: that of the target's own
    run, or else of the newest run before it, or else of the first after it.
    """
    stations = np.unique(np.concatenate([errors.station, targets.station]), return_inverse=True)[1]
    order = np.lexsort((errors.init_time, errors.valid_time, stations[: len(errors.station)]))
    errors, station, target_station = errors.take(order), stations[order], stations[len(order) :]

    # A slot is one station and valid time, with a row for each run.
    slots, first_row, slot_of_row = np.unique(
        _key(station, errors.valid_time), return_index=True, return_inverse=True
    )
    observed = np.maximum.accumulate(np.maximum.reduceat(_key(station, errors.observation_time), first_row))
    latest_observation = np.minimum(targets.as_of, targets.valid_time - 1)
    # Both limits are needed: a value at 11:50 verifies 12:00, and one at 12:05 is not yet known at 12:00.
    stop = np.minimum(
        slots.searchsorted(_key(target_station, targets.valid_time)),
        observed.searchsorted(_key(target_station, latest_observation), side="right"),
    )
    wanted = stop[:, None] - 1 - np.arange(_MOST_ERRORS)
    slot = np.maximum(wanted, 0)
    usable = (wanted >= 0) & (station[first_row[slot]] == target_station[:, None])
    usable &= slots[slot[:, :1]] - slots[slot] <= RECENT

    runs = _key(slot_of_row, errors.init_time)
    own_or_earlier = runs.searchsorted(_key(slot, targets.init_time[:, None]), side="right") - 1
    rows = np.maximum(own_or_earlier, first_row[slot])
    return order[rows], usable


def _key(group: Ints, time: Ints) -> Ints:
    """One number that sorts by group and then by time."""
    return (group << 40) + time
