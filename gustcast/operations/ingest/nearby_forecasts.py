"""The forecast that each stored observation is checked beside."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from math import isnan
from operator import itemgetter

import numpy as np

from gustcast.store import Connection, tables
from gustcast.store.bulk import SOUND
from gustcast.store.records import StationTime, StoredObservation
from gustcast.store.spans import around, rows_within
from gustcast.values.times import HOUR

NEAREST_FORECAST = 3 * HOUR
"""With forecasts every six hours, each observation has one this close."""


def with_forecasts(connection: Connection, rows: Sequence[StoredObservation]) -> list[StoredObservation]:
    """Add to each observation the mean and the largest member of the nearest sound forecast.

    Observations keep these two numbers, so that a check need not read weeks of forecasts.
    """
    keys = [row.station_time for row in rows]
    # Most have one close by, which spares reading all runs for the hours around them.
    ensembles = _nearest_ensembles(connection, keys, within=HOUR // 2)
    others = [key for key in keys if key not in ensembles]
    ensembles |= _nearest_ensembles(connection, others, within=NEAREST_FORECAST)

    def completed(row: StoredObservation) -> StoredObservation:
        mean = largest = None
        if ensemble := ensembles.get(row.station_time):
            given = [member for member in np.frombuffer(ensemble, dtype="<f8").tolist() if not isnan(member)]
            mean, largest = sum(given) / len(given), max(given)
        if (mean, largest) == (row.forecast_mean, row.forecast_max):
            return row
        return row._replace(forecast_mean=mean, forecast_max=largest)

    return [completed(row) for row in rows]


def _nearest_ensembles(
    connection: Connection, keys: Collection[StationTime], *, within: int
) -> dict[StationTime, bytes]:
    """Return the members of the freshest sound forecast nearest to each time, `within` this many seconds."""
    columns = "station", "valid_time", "init_time", "ensemble"
    spans = around(keys, within, within)
    stored = rows_within(connection, tables.forecasts, spans, columns=columns, where=SOUND)
    if not stored:
        return {}
    freshest = {(station, time): members for station, time, _, members in sorted(stored, key=itemgetter(2))}
    times = defaultdict(list)
    for station, time in sorted(freshest):
        times[station].append(time)
    nearest = {}
    for key in keys:
        at = bisect_left(own := times[key.station], key.valid_time)
        distances = [(abs(time - key.valid_time), time) for time in own[max(at - 1, 0) : at + 1]]
        if distances and (closest := min(distances))[0] <= within:
            nearest[key] = freshest[key.station, closest[1]]
    return nearest
