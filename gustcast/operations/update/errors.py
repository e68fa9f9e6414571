"""Reading the errors that forecasts are updated with. No read grows with the stored history."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gustcast.operations.update.storms import unscored_storms
from gustcast.store import Connection, Selection, tables
from gustcast.store.bulk import SOUND
from gustcast.store.daily_sums import Period
from gustcast.store.past_errors import daily_pit_sums, latest_scored_times, scored_errors
from gustcast.store.spans import Span, rows_within
from gustcast.support.arrays import Floats, Ints, Strings, group_rows
from gustcast.updating import MEMORY, RECENT, DailyErrors, PastErrors
from gustcast.values.periods import ObservedGusts
from gustcast.values.times import HOUR


def latest_errors(
    connection: Connection, method: str, cutoffs: Mapping[str, Period], *, as_of: int
) -> PastErrors:
    """Return all errors that may be among a station's latest at some time within its period of `cutoffs`."""
    scored = _scored_errors(connection, method, cutoffs)
    scored = scored.take(scored.observation_time <= as_of)
    unscored = unscored_storms(connection, method, list(cutoffs), scored, as_of)
    return PastErrors._make(map(np.concatenate, zip(scored, unscored, strict=True))) if unscored else scored


def daily_errors(connection: Connection, method: str, model_version: str, days: Period) -> DailyErrors:
    day, station, count, pit = _columns(
        daily_pit_sums(connection, method, model_version, days), int, str, int, float
    )
    return DailyErrors(day, station, count, pit / count)


def _scored_errors(connection: Connection, method: str, cutoffs: Mapping[str, Period]) -> PastErrors:
    stations = list(cutoffs)
    rows: list[Any] = []
    for period, alike in group_rows(cutoffs.values()).items():
        # An observation counts for a valid time that is less than an hour away.
        surely_known, possibly_known = period.start - HOUR, period.end + HOUR
        names = [stations[at] for at in alike]
        latest = latest_scored_times(connection, method, names, Period(surely_known - MEMORY, surely_known))
        for start, same in group_rows(latest.get(name, surely_known) for name in names).items():
            recent = Selection(
                stations=[names[at] for at in same], method=method, start=start - RECENT, end=possibly_known
            )
            rows += scored_errors(connection, recent)
    station, init_time, valid_time, median, gust, pit = _columns(rows, str, int, int, float, float, float)
    observed = _observation_times(connection, station, valid_time)
    known = ~np.isnan(observed)
    observation_time = np.where(known, observed, 0).astype(int)
    return PastErrors(station, init_time, valid_time, median, gust, pit, observation_time).take(known)


def _observation_times(connection: Connection, station: Strings, valid_time: Ints) -> Floats:
    """Return the time of the last sound observation that counts for each valid time, or NaN."""
    spans = [
        Span(name, int(valid_time[rows].min()) - HOUR, int(valid_time[rows].max()) + HOUR)
        for name, rows in group_rows(station.tolist()).items()
    ]
    found = rows_within(
        connection, tables.observations, spans, columns=("station", "valid_time"), where=SOUND
    )
    names, times = _columns(found, str, int)
    # With its time as the value of each observation, the largest in a period is the last.
    return ObservedGusts(names, times, times).maxima(station, valid_time, 1).value


def _columns(rows: Sequence[Any], *kinds: type) -> list[Any]:
    columns = list(zip(*rows, strict=True)) or [()] * len(kinds)
    return [np.array(column, dtype=kind) for column, kind in zip(columns, kinds, strict=True)]
