"""Gales that were just observed, and that the coming forecast has missed although no score says so yet."""

from collections.abc import Mapping, Sequence

import numpy as np

from gustcast.operations.clock import present
from gustcast.store import Connection, Selection, StoredForecast, tables
from gustcast.store.bulk import SOUND, at_least, rows_at
from gustcast.store.monitoring import latest_observation_times
from gustcast.store.reads import freshest_forecasts
from gustcast.store.records import EARLIEST, distributions
from gustcast.store.spans import rows_within
from gustcast.updating import PastErrors
from gustcast.updating.surprises import lies_far_above
from gustcast.values.times import HOUR
from gustcast.values.units import WARNING_THRESHOLDS

_NEXT_FORECAST = 6 * HOUR
"""A gale that no forecast covers is compared with the next one, if that is due within this time."""


def unscored_storms(
    connection: Connection, method: str, stations: Sequence[str], scored: PastErrors, as_of: int
) -> PastErrors | None:
    """Return the errors of the last hour's gales that lie far above the forecast that is due next.

    A score needs a whole gust period and a sound forecast for it, and a storm does not wait for either.
    A gale that has a score counts only against a newer run that ends it sooner than the scored run did.
    """
    latest = latest_observation_times(connection, stations, until=min(as_of, present()))
    spans = [(name, time - HOUR + 1, time) for name, time in latest.items()]
    columns, strong = ("station", "value", "valid_time"), f"{SOUND} AND {at_least(WARNING_THRESHOLDS[0])}"
    gales = sorted(rows_within(connection, tables.observations, spans, columns=columns, where=strong))
    if not gales:
        return None
    due = _forecasts_due(connection, method, {name: latest[name] for name, _, _ in gales})
    by_time = scored.take(np.lexsort((scored.init_time, scored.observation_time)))
    scored_until = dict(zip(by_time.station.tolist(), by_time.observation_time.tolist(), strict=True))
    scored_run = dict(zip(by_time.station.tolist(), by_time.init_time.tolist(), strict=True))

    peaks = {name: gust for name, gust, _ in gales}
    replaced = [
        (name, row.valid_time, scored_run[name])
        for name, row in due.items()
        if scored_run.get(name, row.init_time) < row.init_time
    ]
    gusts = {}
    if earlier := [StoredForecast(*row) for row in rows_at(connection, tables.forecasts, replaced)]:
        errors = _errors(earlier, peaks, latest)
        gusts = {name: peaks[name] for name in errors.station[~lies_far_above(errors)].tolist()}
    gusts |= {name: gust for name, gust, time in gales if time > scored_until.get(name, EARLIEST)}
    if not (forecasts := [row for name, row in due.items() if name in gusts]):
        return None
    errors = _errors(forecasts, gusts, latest)
    return errors.take(lies_far_above(errors))


def _forecasts_due(
    connection: Connection, method: str, times: Mapping[str, int]
) -> dict[str, StoredForecast]:
    """Return each station's first forecast from its time on. Within the first hour, the newest run wins."""

    def order(row: StoredForecast) -> tuple[int, int, int]:
        end_of_first_hour = times[row.station] + HOUR
        return max(row.valid_time, end_of_first_hour), -row.init_time, row.valid_time

    selection = Selection(method=method, end=max(times.values()) + _NEXT_FORECAST)
    found = sorted(
        freshest_forecasts(connection, times, selection, present=present()), key=order, reverse=True
    )
    return {row.station: row for row in found if row.valid_time <= times[row.station] + _NEXT_FORECAST}


def _errors(
    forecasts: Sequence[StoredForecast], gusts: Mapping[str, float], times: Mapping[str, int]
) -> PastErrors:
    """Return the errors that these forecasts would have, were they for their stations' gusts and times."""
    stations, expected = [row.station for row in forecasts], distributions(forecasts)
    gust, time = np.array([gusts[name] for name in stations]), np.array([times[name] for name in stations])
    return PastErrors(
        station=np.array(stations),
        init_time=np.array([row.init_time for row in forecasts]),
        valid_time=time,
        median=expected.quantile(0.5)[:, 0],
        gust=gust,
        pit=expected.below(gust[:, None])[:, 0],
        observation_time=time,
    )
