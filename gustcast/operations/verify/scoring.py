"""Keeping the table `scores` in step with forecasts and the observations in their periods."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.distributions import Members, unpack
from gustcast.operations.verify.gauges import recent_gauge_steps
from gustcast.operations.verify.observed import Observed, observed_in
from gustcast.scores import nominal_coverage, score_cases
from gustcast.store import Connection, tables
from gustcast.store.bulk import SOUND, begun_before, delete_at, rows_at
from gustcast.store.records import GustPeriod, StationTime, StoredForecast, distributions
from gustcast.store.spans import Span, merged, rows_within
from gustcast.store.tables import BRIER_THRESHOLDS
from gustcast.store.writes import upsert_keeping_flags
from gustcast.support.arrays import Floats
from gustcast.values.limits import MAX_GUST_PERIOD
from gustcast.values.periods import valid_times_affected
from gustcast.values.rounding import least_gusts
from gustcast.values.times import HOUR

_COPIED_FROM_FORECAST = [name for name in StoredForecast._fields if name in tables.scores.c]
_KEY = tuple(column.name for column in tables.scores.primary_key)
_SCORED_AT_ONCE = 2000


def save_scores(
    connection: Connection, forecasts: Sequence[StoredForecast], observed: Mapping[GustPeriod, Observed]
) -> list[StoredForecast]:
    """Score the forecasts that were observed and are not placeholders, and return them."""
    scored = [row for row in forecasts if observed[row.period].value is not None and not row.placeholder]
    for start in range(0, len(scored), _SCORED_AT_ONCE):
        part = scored[start : start + _SCORED_AT_ONCE]
        steps = recent_gauge_steps(connection, [(row.station, row.valid_time) for row in part])
        upsert_keeping_flags(connection, tables.scores, _score_rows(part, observed, steps))
    return scored


def rescore(
    connection: Connection, changed: Collection[StationTime], *, new: Collection[StationTime] = ()
) -> dict[GustPeriod, tuple[Observed, int]]:
    """Add, replace or delete the scores that these observations bear on, now that they have changed.

    Return what was observed in the periods near them, and how many forecasts of each have a score.
    """
    if not changed:
        return {}
    spans = merged((station, *valid_times_affected(time, MAX_GUST_PERIOD)) for station, time in changed)
    forecasts = _periods(_forecasts_begun(connection, spans, max(time for _, time in changed)))
    stored = rows_within(
        connection, tables.scores, spans, columns=(*_KEY, "gust_period", "observation", "partial")
    )
    scores = _periods(stored)
    observed = observed_in(connection, {*forecasts.values(), *scores.values()}, new=new)

    # A score whose forecast was pruned cannot be made again. It goes, as it is known to be wrong.
    outdated = {
        key
        for (key, period), row in zip(scores.items(), stored, strict=True)
        if observed[period].value != row.observation
        or (observed[period].partial != row.partial and key in forecasts)
    }
    delete_at(connection, tables.scores, list(outdated))
    valid = scores.keys() - outdated
    counts = Counter(forecasts[key] for key in valid if key in forecasts)
    due = [
        key for key, period in forecasts.items() if key not in valid and observed[period].value is not None
    ]
    for start in range(0, len(due), _SCORED_AT_ONCE):
        rows = rows_at(connection, tables.forecasts, due[start : start + _SCORED_AT_ONCE])
        scored = save_scores(connection, [StoredForecast(*row) for row in rows], observed)
        counts.update(row.period for row in scored)
    return {period: (observed[period], counts[period]) for period in forecasts.values()}


def _forecasts_begun(connection: Connection, spans: list[Span], last_change: int) -> Sequence[Any]:
    """Return the forecasts in the spans, but not the many whose period begins after every observation."""
    sound = rows_within(connection, tables.observations, spans, columns=["valid_time"], where=SOUND)
    latest = max([last_change, *(time for (time,) in sound)]) + HOUR
    columns = *_KEY, "gust_period"
    return rows_within(connection, tables.forecasts, spans, columns=columns, where=begun_before(latest))


def _periods(rows: Iterable[Any]) -> dict[tuple[Any, ...], GustPeriod]:
    """Return the period of each forecast or score, by its key."""
    return {
        (station, valid_time, init_time, method): GustPeriod(station, valid_time, hours)
        for station, valid_time, init_time, method, hours, *_ in rows
    }


def _score_rows(
    forecasts: Sequence[StoredForecast], observed: Mapping[GustPeriod, Observed], gauge_steps: Floats
) -> list[tuple[Any, ...]]:
    """Return a row for each forecast, with its values in the order of the table's columns."""
    obs = np.array([observed[forecast.period].value for forecast in forecasts])
    members = [np.count_nonzero(~np.isnan(forecast.members())) for forecast in forecasts]
    calibrated = distributions(forecasts)
    raw = unpack([(Members.kind, forecast.ensemble) for forecast in forecasts])
    scores = score_cases(calibrated, obs, members=members)
    draws = np.array([_uniform_draw(forecast) for forecast in forecasts])
    measures = {
        "observation": obs,
        "crps": scores.crps,
        "crps_raw": raw.crps(obs),
        "median_error": scores.median_error,
        "mean_error": scores.mean_error,
        "pi_length": scores.pi_length,
        "partial": np.array([observed[forecast.period].partial for forecast in forecasts]),
        "covered": scores.covered,
        "nominal_coverage": nominal_coverage(members),
        "pit": scores.pit_below + draws * (scores.pit_at_or_below - scores.pit_below),
    }
    verified_gusts = least_gusts(BRIER_THRESHOLDS, gauge_steps)
    for prefix, distribution in (("p", calibrated), ("p_raw", raw)):
        for speed, chances in zip(BRIER_THRESHOLDS, distribution.survival(verified_gusts).T, strict=True):
            measures[f"{prefix}_{speed}"] = chances
    columns = {name: _without_tiny_values(values) for name, values in measures.items()}
    columns |= {name: [getattr(forecast, name) for forecast in forecasts] for name in _COPIED_FROM_FORECAST}
    return list(zip(*(columns[column.name] for column in tables.scores.c), strict=True))


def _without_tiny_values(column: NDArray[Any]) -> list[Any]:
    """Round tiny values to zero, because PostgreSQL raises an error where a square underflows."""
    values: list[Any] = np.where(np.abs(column) < 1e-60, np.zeros_like(column), column).tolist()
    return values


def _uniform_draw(forecast: StoredForecast) -> float:
    """Place the PIT within a point mass. The draw depends on the case alone, so rescoring changes nothing."""
    case = f"{forecast.valid_time} {forecast.init_time} {forecast.station}"
    return int.from_bytes(hashlib.blake2b(case.encode(), digest_size=4).digest()) / 2**32
