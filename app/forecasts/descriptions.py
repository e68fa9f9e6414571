"""Stored forecasts as replies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from app.http.fields import check_speed
from app.http.replies import Reply
from gustcast.distributions import Distribution
from gustcast.operations.update import Evidence
from gustcast.store import StoredForecast
from gustcast.store.records import distributions
from gustcast.support.arrays import Floats
from gustcast.values.times import iso
from gustcast.values.units import DEFAULT_QUANTILES, METRES_PER_SECOND, WARNING_THRESHOLDS, Unit

_DEFAULT_THRESHOLDS = {
    units: tuple(speed / factor for speed in WARNING_THRESHOLDS)
    for units, factor in METRES_PER_SECOND.items()
}


@dataclass(frozen=True, slots=True)
class Outputs:
    """What a reply gives of each distribution."""

    units: Unit
    quantiles: tuple[float, ...]
    thresholds: tuple[float, ...]
    cdf_at: tuple[float, ...]

    @classmethod
    def requested(
        cls,
        units: Unit,
        quantiles: Sequence[float] | None,
        thresholds: Sequence[float] | None,
        cdf_at: Sequence[float] | None,
    ) -> Self:
        """Return the requested outputs, with the defaults in place of None."""
        if thresholds:
            check_speed("thresholds", max(thresholds), units)
        return cls(
            units,
            DEFAULT_QUANTILES if quantiles is None else tuple(quantiles),
            _DEFAULT_THRESHOLDS[units] if thresholds is None else tuple(thresholds),
            tuple(cdf_at or ()),
        )

    @property
    def points(self) -> int:
        return len(self.quantiles) + len(self.thresholds) + len(self.cdf_at)


def identify(forecast: StoredForecast) -> Reply:
    """Return the fields that every reply about a forecast has."""
    return {
        "station": forecast.station,
        "init_time": iso(forecast.init_time),
        "lead_time": forecast.lead_time,
        "valid_time": iso(forecast.valid_time),
        "gust_period": forecast.gust_period,
        "method": forecast.method,
        "model_version": forecast.model_version,
        "synthetic": forecast.synthetic,
    }


def last_observation(evidence: Evidence) -> Reply:
    time = evidence.observation_time
    return {"last_observation_time": None if time is None else iso(time)}


def describe(
    forecasts: Sequence[StoredForecast], outputs: Outputs, updated: Distribution | None = None
) -> Iterator[Reply]:
    """Yield the reply for each forecast, with the `updated` distributions if they are given."""
    if not forecasts:
        return
    levels, thresholds, points = outputs.quantiles, outputs.thresholds, outputs.cdf_at
    distribution = distributions(forecasts) if updated is None else updated
    if outputs.units != "m/s":
        distribution = distribution.scaled(1 / METRES_PER_SECOND[outputs.units])
    nothing: list[list[float]] = [[]] * len(forecasts)
    means = distribution.mean().tolist()
    quantiles = distribution.quantile((*levels, 0.5)).tolist()
    chances = distribution.survival(thresholds).tolist() if thresholds else nothing
    below = distribution.below(points).tolist() if points else nothing
    at_or_below = distribution.cdf(points).tolist() if points else nothing
    for row, forecast in enumerate(forecasts):
        reply = identify(forecast)
        reply["units"] = outputs.units
        reply["mean"] = means[row]
        reply["median"] = quantiles[row].pop()
        reply["quantiles"] = [{"level": p, "value": x} for p, x in zip(levels, quantiles[row], strict=True)]
        reply["exceedance"] = [
            {"threshold": x, "probability": p} for x, p in zip(thresholds, chances[row], strict=True)
        ]
        reply["cdf"] = [
            {"value": x, "below": p, "at_or_below": q}
            for x, p, q in zip(points, below[row], at_or_below[row], strict=True)
        ]
        reply["distribution"] = distribution.describe(row)
        if (members := distribution.members(row)) is not None:
            reply["members"] = with_nulls(members)
        reply["warnings"] = forecast.notices()
        yield reply


def with_nulls(members: Floats) -> list[float | None]:
    return [None if math.isnan(member) else member for member in members.tolist()]
