"""One station's observations in time order, as the checks of observations see them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gustcast.support.arrays import Bools, Floats, Ints, Times


@dataclass(frozen=True, slots=True)
class Series:
    rows: Ints
    """Where each observation stands in the caller's arrays."""
    hours: Floats
    values: Floats
    forecast: Floats
    """The ensemble mean, or NaN."""
    forecast_max: Floats
    """The largest member, or NaN."""

    @classmethod
    def of(
        cls, times: Times, values: Floats, forecast: Floats | None = None, forecast_max: Floats | None = None
    ) -> Self:
        """Return the series without its gaps. Observations without times count as one a day, in order."""
        if np.isnat(times).any():
            hours = 24 * np.arange(len(times), dtype=np.float64)
        else:
            hours = times.astype("datetime64[s]").astype(np.float64) / 3600
        mean = np.full(len(values), np.nan) if forecast is None else forecast
        rows = np.argsort(hours, kind="stable")
        rows = rows[~np.isnan(values[rows])]
        highest = mean if forecast_max is None else np.fmax(forecast_max, mean)
        return cls(rows, hours[rows], values[rows], mean[rows], highest[rows])

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, at: Ints | Bools | slice) -> Self:
        return type(self)(
            self.rows[at], self.hours[at], self.values[at], self.forecast[at], self.forecast_max[at]
        )

    def with_forecast(self) -> Self:
        """Return the observations that have a forecast to compare with."""
        return self.take(self.forecast > 0)

    def between(self, first: float, last: float) -> Self:
        return self.take(slice(self.hours.searchsorted(first), self.hours.searchsorted(last, side="right")))

    @property
    def days(self) -> Floats:
        return self.hours // 24

    @property
    def level(self) -> float:
        """The median gust, but at least 1 m/s so that levels can be divided."""
        return max(float(np.median(self.values)), 1.0)

    @property
    def span(self) -> float:
        """Return the hours from the first observation to the last."""
        return float(self.hours[-1] - self.hours[0])

    def describe_length(self) -> str:
        span = f"{self.span:.0f} hours" if self.span < 72 else f"{self.span / 24:.0f} days"
        return f"{len(self):,} observations over {span}"
