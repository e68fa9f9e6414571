"""Reading the errors that forecasts are updated with. No read grows with the stored history."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gustcast.operations.clock import present
from gustcast.store import Connection, Selection, StoredForecast, tables
from gustcast.store.bulk import SOUND, at_least
from gustcast.store.daily_sums import Period
from gustcast.store.monitoring import latest_observation_times
from gustcast.store.past_errors import daily_pit_sums, latest_scored_times, scored_errors
from gustcast.store.reads import freshest_forecasts
from gustcast.store.records import EARLIEST, distributions
from gustcast.store.spans import Span, rows_within
from gustcast.support.arrays import Floats, Ints, Strings, group_rows
from gustcast.updating import MEMORY, RECENT, DailyErrors, PastErrors
from gustcast.updating.surprises import chance_of_no_ordinary_error, standard_errors
from gustcast.values.periods import ObservedGusts
from gustcast.values.times import HOUR
from gustcast.values.units import WARNING_THRESHOLDS

_NEXT_FORECAST = 6 * HOUR
"""A gale that no forecast covers is compared with the next one, if that is due within this time."""


def latest_errors(
    connection: Connection, method: str, cutoffs: Mapping[str, Period], *, as_of: int
) -> PastErrors:
    """Return all errors that may be among a station's latest at some time within its period of `cutoffs`."""
    scored = _scored_errors(connection, method, cutoffs)
    scored = scored.take(scored.observation_time <= as_of)
    unscored = _storms_not_yet_scored(connection, method, list(cutoffs), scored, as_of)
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


def _storms_not_yet_scored(
    connection: Connection, method: str, stations: Sequence[str], scored: PastErrors, as_of: int
) -> PastErrors | None:
    """Return the errors of the last hour's gales that lie far above the forecast, but have no sound score.

    A score needs a whole gust period and a sound forecast for it, and a storm does not wait for either.
    Nor does a run that begins just after the gale have a score, even if the run before it has one.
    """
    latest = latest_observation_times(connection, stations, until=min(as_of, present()))
    spans = [(name, time - HOUR + 1, time) for name, time in latest.items()]
    where = f"{SOUND} AND {at_least(WARNING_THRESHOLDS[0])}"
    found = rows_within(
        connection, tables.observations, spans, columns=("station", "value", "valid_time"), where=where
    )
    if not found:
        return None
    due = _forecasts_due(connection, method, {name: latest[name] for name, _, _ in found})
    runs = zip(scored.station.tolist(), scored.init_time.tolist(), strict=True)
    scored_until = dict(sorted(zip(runs, scored.observation_time.tolist(), strict=True)))
    gales = {
        name: value
        for name, value, time in sorted(found)
        if name in due and time > scored_until.get((name, due[name].init_time), EARLIEST)
    }
    forecasts = [due[name] for name in gales]
    if not forecasts:
        return None
    rows = [(row.station, row.init_time, latest[row.station], gales[row.station]) for row in forecasts]
    station, init_time, time, gust = _columns(rows, str, int, int, float)
    expected = distributions(forecasts)
    median, pit = expected.quantile(0.5)[:, 0], expected.below(gust[:, None])[:, 0]
    errors = PastErrors(station, init_time, time, median, gust, pit, observation_time=time)
    return errors.take((gust > median) & (chance_of_no_ordinary_error(standard_errors(errors)) > 0.5))


def _forecasts_due(
    connection: Connection, method: str, times: Mapping[str, int]
) -> dict[str, StoredForecast]:
    """Return each station's first forecast from its time on. Within an hour, the newest run wins."""
    selection = Selection(method=method, end=max(times.values()) + _NEXT_FORECAST)
    found = sorted(
        freshest_forecasts(connection, times, selection, present=present()),
        key=lambda row: (max(row.valid_time, times[row.station] + HOUR), -row.init_time, row.valid_time),
    )
    return {
        row.station: row for row in reversed(found) if row.valid_time <= times[row.station] + _NEXT_FORECAST
    }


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
