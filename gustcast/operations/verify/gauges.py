"""How coarsely each station's gauge rounds, as its stored observations show."""

from collections.abc import Sequence

import numpy as np

from gustcast.store import Connection, tables
from gustcast.store.bulk import SOUND
from gustcast.store.spans import around, rows_within
from gustcast.support.arrays import Floats, grouped
from gustcast.values.rounding import gauge_step, is_undecided
from gustcast.values.times import DAY, HOUR

_LOOK_BACKS = (12 * HOUR, 30 * DAY)
"""The first is enough for most gauges, and quick to read. A daily or becalmed gauge needs the second."""


def recent_gauge_steps(connection: Connection, times: Sequence[tuple[str, int]]) -> Floats:
    """Return for each station and time the gauge's step, or 0 if its observations until then show none."""
    steps = dict.fromkeys((station for station, _ in times), 0.0)
    undecided = set(steps)
    for look_back in _LOOK_BACKS:
        spans = around(((station, time) for station, time in times if station in undecided), look_back, 0)
        rows = rows_within(connection, tables.observations, spans, columns=("station", "value"), where=SOUND)
        for station, own in grouped(rows, key=lambda row: row[0]).items():
            values = np.array([value for _, value in own])
            steps[station] = gauge_step(values)
            if not is_undecided(values):
                undecided.remove(station)
    return np.array([steps[station] for station, _ in times])
