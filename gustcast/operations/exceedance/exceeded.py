"""Whether the gust that a window asks about has already been observed."""

from collections.abc import Sequence

import numpy as np

from gustcast.store import Connection, StoredObservation, tables
from gustcast.store.bulk import at_least
from gustcast.store.records import LATEST, GustPeriod
from gustcast.store.spans import rows_within
from gustcast.values.notices import ALREADY_EXCEEDED, SUSPECT_OBSERVATION, Notice
from gustcast.values.periods import ObservedGusts, observation_times_needed
from gustcast.values.times import HOUR, iso
from gustcast.values.units import reaching


def exceedance_notices(
    connection: Connection, windows: Sequence[GustPeriod], threshold: float, *, as_of: int | None
) -> dict[str, list[Notice]]:
    """Return the notices of each station that observed such a gust in its window, trusted or not."""
    spans = [(name, end - round(hours * HOUR), end + HOUR) for name, end, hours in windows]
    strong = rows_within(
        connection, tables.observations, spans, columns=["station"], where=at_least(threshold)
    )
    stations = {station for (station,) in strong}
    until = LATEST if as_of is None else as_of
    return {
        each.station: _notices(connection, each, threshold, until)
        for each in windows
        if each.station in stations
    }


def _notices(connection: Connection, window: GustPeriod, threshold: float, as_of: int) -> list[Notice]:
    first, last = observation_times_needed(window.valid_time, window.hours)
    found = rows_within(connection, tables.observations, [(window.station, first, min(last, as_of))])
    rows = sorted(map(StoredObservation._make, found), key=lambda row: row.value)
    stations, times, ranks = (
        [row.station for row in rows],
        [row.valid_time for row in rows],
        np.arange(len(rows)),
    )
    suspect = np.array([row.fault is not None for row in rows], dtype=bool)
    notices = []
    for wanted in (~suspect, suspect):
        # With its rank as the value of each observation, the largest in the window tells which one it is.
        ranked = ObservedGusts(stations, times, np.where(wanted, ranks, -1))
        (rank,) = ranked.maxima([window.station], [window.valid_time], window.hours).at_least
        if rank >= 0 and (row := rows[int(rank)]).value >= reaching(threshold):
            seen = f"{row.value:.3g} m/s was observed for {iso(row.valid_time)}"
            if row.fault:
                notices.append(Notice(SUSPECT_OBSERVATION, f"{seen}, but is suspect. {row.cause}"))
            else:
                notices.append(Notice(ALREADY_EXCEEDED, f"{seen}. The probability is that of the forecasts."))
    return notices
