"""Joining separate observations to forecasts, on station and valid time."""

from collections.abc import Sequence

import numpy as np

from gustcast.arrays import Times
from gustcast.errors import InputError, listing
from gustcast.io.assembly.batches import ForecastFile, Keys
from gustcast.io.cells.station_ids import match_stations
from gustcast.io.observations import ObservationIndex
from gustcast.io.options import ReadOptions
from gustcast.io.remarks import Remarks


class ObservationJoin:
    def __init__(
        self, stations: list[str], files: Sequence[ForecastFile], options: ReadOptions, remarks: Remarks
    ) -> None:
        if not files[0].timing.dated:
            raise files[0].layout.lacks(
                "times to join --observations on", "Name the run's start with --column init_time=NAME."
            )
        self._stations, self._remarks = stations, remarks
        self._index = ObservationIndex(options.observations, options, remarks)
        self._position = match_stations(
            stations, self._index.stations, source="the observations", remarks=remarks
        )
        self._joined = np.zeros(len(stations), dtype=np.intp)
        self._cases = self._replaced = 0
        self._extremes: list[np.datetime64] = []

    def apply(self, keys: Keys) -> None:
        """Sets `obs`. Where there is no separate observation, the forecast file's own stays."""
        valid = keys["init_time"] + np.round(keys["lead_time"] * 3600).astype("timedelta64[s]")
        values = self._index.look_up(self._position[keys["station"]], valid)
        found = ~np.isnan(values) & keys["kept"]
        self._replaced += int((abs(values - keys["obs"])[found] > 0.05).sum())
        keys["obs"][found] = values[found]
        self._joined += np.bincount(keys["station"][found], minlength=len(self._stations))
        self._cases += int(keys["kept"].sum())
        self._extremes += [valid.min(), valid.max()]

    def finish(self) -> None:
        index, joined = self._index, int(self._joined.sum())
        if not joined:
            raise InputError(
                f"No observation in {index.label} matches a forecast. "
                f"The forecasts have {_extent(self._stations, np.array(self._extremes))}. "
                f"The observations have {_extent(index.stations, index.times)}. "
                "Both need the same station ids and the same valid times, in UTC."
            )
        if joined < self._cases:
            without = [
                station for station, count in zip(self._stations, self._joined, strict=True) if not count
            ]
            self._remarks.add(
                f"--observations has a value for {joined:,} of {self._cases:,} cases."
                + (f" It has none for the stations {listing(without)}." if without else "")
            )
        if self._replaced:
            self._remarks.add(f"In {self._replaced:,} cases, --observations replaced another value of obs.")


def _extent(stations: list[str], times: Times) -> str:
    period = f"valid from {times.min()}Z to {times.max()}Z" if len(times) else "with nothing but gaps"
    return f"the stations {listing(stations, limit=5)}, {period}"
