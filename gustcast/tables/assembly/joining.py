"""Joining separate observations to forecasts, by station and the period of the gust."""

from collections.abc import Sequence

import numpy as np

from gustcast.errors import InputError, listing
from gustcast.support.arrays import Times
from gustcast.tables.assembly.batches import ForecastFile, Keys
from gustcast.tables.assembly.observations import ObservationIndex
from gustcast.tables.cells.dates import as_duration
from gustcast.tables.cells.station_ids import match_stations
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.values.periods import DEFAULT_GUST_PERIOD, ObservedGusts
from gustcast.values.times import DAY
from gustcast.values.units import SPEED_ROUNDING


class ObservationJoin:
    def __init__(
        self, stations: list[str], files: Sequence[ForecastFile], options: ReadOptions, notices: FileNotices
    ) -> None:
        if not files[0].timing.dated:
            raise files[0].layout.lacks(
                "times to join --observations on", "Name the run's start with --column init_time=NAME."
            )
        self._stations, self._notices = stations, notices
        self._index = index = ObservationIndex(options.observations, options, notices)
        self.synthetic = index.synthetic
        self._position = match_stations(stations, index.stations, source="the observations", notices=notices)
        self._gusts = ObservedGusts(index.station_codes, index.times, index.values)
        self._trained_period = options.trained_gust_period
        self._joined = np.zeros(len(stations), dtype=np.intp)
        self._cases = self._replaced = self._lower_bounds = self._too_sparse = self._daily = 0
        self._clock_times: set[int] = set()
        self._extremes: list[np.datetime64] = []

    def apply(self, keys: Keys) -> None:
        """Set `obs` at one lead time. A file's own value is replaced only by a fully observed period."""
        valid = keys["init_time"] + as_duration(keys["lead_time"])
        default = self._trained_period(keys["lead_time"][0]) if self._trained_period else DEFAULT_GUST_PERIOD
        periods = np.nan_to_num(keys["gust_period"], nan=default)
        maxima = self._gusts.maxima(self._position[keys["station"]], valid, periods)
        values, unobserved = maxima.value, np.isnan(keys["obs"])
        found = ~np.isnan(values) & keys["kept"] & (unobserved | ~maxima.partial)
        self._lower_bounds += int((found & maxima.partial).sum())
        self._too_sparse += int((~found & maxima.partial & unobserved & keys["kept"]).sum())
        self._daily += int((found & maxima.daily).sum())
        self._clock_times.update(np.unique(valid.view(np.int64) % DAY).tolist())
        self._replaced += int((abs(values - keys["obs"])[found] >= SPEED_ROUNDING).sum())
        keys["obs"][found] = values[found]
        self._joined += np.bincount(keys["station"][found], minlength=len(self._stations))
        self._cases += int(keys["kept"].sum())
        self._extremes += [valid.min(), valid.max()]

    def finish(self) -> None:
        index, joined = self._index, int(self._joined.sum())
        self._note_periods()
        if not joined:
            raise InputError(
                f"No observation in {index.label} matches a forecast. "
                f"The forecasts have {_describe_coverage(self._stations, np.array(self._extremes))}. "
                f"The observations have {_describe_coverage(index.stations, index.times)}. "
                "Both need the same station ids and the same valid times, in UTC."
            )
        if joined < self._cases:
            without = [self._stations[at] for at in np.flatnonzero(self._joined == 0)]
            self._notices.add(
                f"--observations has a value for {joined:,} of {self._cases:,} cases."
                + (f" It has none for the stations {listing(without)}." if without else "")
            )
        if self._replaced:
            self._notices.add(f"In {self._replaced:,} cases, --observations replaced another value of obs.")

    def _note_periods(self) -> None:
        if self._lower_bounds:
            self._notices.add(
                f"In {self._lower_bounds:,} cases the gust's period is only partly observed. "
                "The largest observation is used, and the true gust may have been higher."
            )
        if self._too_sparse:
            self._notices.add(
                f"In {self._too_sparse:,} cases the gust's period is partly observed, but less than half. "
                "They get no observation."
            )
        # Where all forecasts are for one time of day, the observations were probably picked for them.
        # Midnight does not count, since a date without a time is read as midnight.
        if self._daily and (len(self._clock_times) > 1 or 0 in self._clock_times):
            self._notices.add(
                f"In {self._daily:,} cases the gauge has one value a day, and the gust's period is shorter. "
                "Daily maxima would overstate the gust: use hourly observations, or give --gust-period 24 "
                "with forecasts of the day's maximum."
            )


def _describe_coverage(stations: list[str], times: Times) -> str:
    period = f"valid from {times.min()}Z to {times.max()}Z" if len(times) else "with nothing but gaps"
    return f"the stations {listing(stations, limit=5)}, {period}"
