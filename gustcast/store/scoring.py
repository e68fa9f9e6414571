"""From forecasts and their observations to rows of the table `scores`."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.distributions import Members, unpack
from gustcast.scores import nominal_coverage, score_cases
from gustcast.store import tables
from gustcast.store.records import StationTime, StoredForecast, distributions
from gustcast.store.tables import BRIER_THRESHOLDS

_COPIED_FROM_FORECAST = [name for name in StoredForecast._fields if name in tables.scores.c]


def score_rows(
    forecasts: Sequence[StoredForecast], observed: Mapping[StationTime, float]
) -> list[tuple[Any, ...]]:
    """One row for each forecast, with its values in the order of the table's columns."""
    obs = np.array([observed[forecast.station_time] for forecast in forecasts])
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
        "partial": np.zeros(len(obs), dtype=bool),
        "covered": scores.covered,
        "nominal_coverage": nominal_coverage(members),
        "pit": scores.pit_below + draws * (scores.pit_at_or_below - scores.pit_below),
    }
    for prefix, distribution in (("p", calibrated), ("p_raw", raw)):
        for speed, chances in zip(BRIER_THRESHOLDS, distribution.survival(BRIER_THRESHOLDS).T, strict=True):
            measures[f"{prefix}_{speed}"] = chances
    columns = {name: _without_tiny_values(values) for name, values in measures.items()}
    columns |= {name: [getattr(forecast, name) for forecast in forecasts] for name in _COPIED_FROM_FORECAST}
    return list(zip(*(columns[column.name] for column in tables.scores.c), strict=True))


def _without_tiny_values(column: NDArray[Any]) -> list[Any]:
    """They become zero, because PostgreSQL raises an error where a square underflows."""
    values: list[Any] = np.where(np.abs(column) < 1e-60, np.zeros_like(column), column).tolist()
    return values


def _uniform_draw(forecast: StoredForecast) -> float:
    """Places the PIT within a point mass. It depends on the case alone, so scoring again changes nothing."""
    case = f"{forecast.valid_time} {forecast.init_time} {forecast.station}"
    return int.from_bytes(hashlib.blake2b(case.encode(), digest_size=4).digest()) / 2**32
