"""From forecasts and their observations to rows of the table `scores`."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gustcast.distributions import Members, unpack
from gustcast.scores import nominal_coverage, score_cases
from gustcast.store.records import Moment, StoredForecast, distributions
from gustcast.store.tables import BRIER_THRESHOLDS

_SHARED_COLUMNS = StoredForecast._fields.index("kind")


def score_rows(
    forecasts: Sequence[StoredForecast], observed: Mapping[Moment, float]
) -> list[tuple[Any, ...]]:
    obs = np.array([observed[forecast.moment] for forecast in forecasts])
    members = [np.count_nonzero(~np.isnan(forecast.members())) for forecast in forecasts]
    calibrated = distributions(forecasts)
    raw = unpack([(Members.kind, forecast.ensemble) for forecast in forecasts])
    scores = score_cases(calibrated, obs, members=members)
    draws = np.array([_uniform_draw(forecast) for forecast in forecasts])
    columns = (
        *(obs, scores.crps, raw.crps(obs), scores.median_error, scores.mean_error, scores.pi_length),
        scores.covered,
        nominal_coverage(members),
        scores.pit_below + draws * (scores.pit_at_or_below - scores.pit_below),
        *calibrated.survival(BRIER_THRESHOLDS).T,
        *raw.survival(BRIER_THRESHOLDS).T,
    )
    values = zip(*(_flushed(column) for column in columns), strict=True)
    return [(*forecast[:_SHARED_COLUMNS], *row) for forecast, row in zip(forecasts, values, strict=True)]


def _flushed(column: NDArray[Any]) -> list[Any]:
    """With zero for tiny values, because PostgreSQL raises an error where a square underflows."""
    values: list[Any] = np.where(np.abs(column) < 1e-60, np.zeros_like(column), column).tolist()
    return values


def _uniform_draw(forecast: StoredForecast) -> float:
    """Places the PIT within a point mass. It depends on the case alone, so scoring again changes nothing."""
    case = f"{forecast.valid_time} {forecast.init_time} {forecast.station}"
    return int.from_bytes(hashlib.blake2b(case.encode(), digest_size=4).digest()) / 2**32
