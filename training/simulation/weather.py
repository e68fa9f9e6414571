"""The large-scale weather: the sun, the seasons, passing lows and storms."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from gustcast.methods.features import day_of_year_cosine
from gustcast.support.arrays import Floats, Ints, Times
from training.simulation.stations import SimulatedStations

_HOUR = np.timedelta64(1, "h")
_SPIN_UP = 240
_MEMORY = 0.93
_STORMS_A_DAY = 0.11
_STORM_REACH = 48
"""A storm has no effect this many hours from its peak."""


@dataclass(frozen=True, kw_only=True)
class Sky:
    """The conditions at one lead time. Each is (days, stations), or broadcasts to that."""

    wind: Floats
    """The gust that the ensemble scatters around."""
    sun: Floats
    """The sine of the sun's elevation, and 0 at night."""
    dusk: Floats
    """1 at sunset, fading to 0 within about three hours."""
    winter: Floats
    """1 at New Year and -1 in early July."""


class Weather:
    """Hourly weather from `start` on. A longer period continues a shorter one."""

    def __init__(
        self,
        stations: SimulatedStations,
        start: np.datetime64,
        *,
        hours: int,
        seed: list[int],
        storm_at: float | None,
    ) -> None:
        self._stations = stations
        self._start = start
        north, east = (stations.lat - 51.1) / 7 * np.pi, (stations.lon - 10.5) / 8.4 * np.pi
        regional = 0.5 * np.array([np.sin(north), np.cos(north), np.sin(east), np.cos(east)])
        self.patterns: Floats = np.vstack([np.full(len(stations), np.sqrt(0.5)), regional])
        """(5, stations). Independent unit weights on these give a smooth map of unit variance."""
        shocks = np.random.default_rng([*seed, 0]).normal(size=(_SPIN_UP + hours, len(self.patterns)))
        gain = np.sqrt((1 - _MEMORY**2) ** 3 / (1 + _MEMORY**2))
        self._lows: Floats = lfilter([gain], [1, -2 * _MEMORY, _MEMORY**2], shocks, axis=0)[_SPIN_UP:]
        self._storms = _draw_storms(np.random.default_rng([*seed, 1]), start, hours)
        if storm_at is not None:
            others = self._storms[np.abs(self._storms[:, 0] - storm_at) > _STORM_REACH]
            self._storms = np.vstack([others, [storm_at, 21.0, 52.5, 5.0]])

    def sky(self, hours: Ints, local: Floats) -> Sky:
        """Return the sky at these hours after the start. `local` is each station's standardised departure."""
        time = self._start + hours * _HOUR
        winter = day_of_year_cosine(time)[:, None]
        sun, dusk = _daylight(time, self._stations)
        strength = 0.27 * self._lows[hours] @ self.patterns + 0.16 * local + 0.1 * winter
        wind = 6.4 * np.exp(strength) + 2.0 * sun + self._storm_wind(hours) * np.exp(0.08 * local)
        return Sky(wind=wind * self._stations.exposure, sun=sun, dusk=dusk, winter=winter)

    def _storm_wind(self, hours: Ints) -> Floats:
        """Storms cross from west to east. Where two meet, the stronger counts."""
        wind = np.zeros((len(hours), len(self._stations)))
        arrival = 0.7 * (self._stations.lon - 10.5)
        for peak, strength, track, duration in self._storms:
            near = np.abs(hours - peak) < _STORM_REACH
            if near.any():
                along = (hours[near, None] - peak - arrival) / duration
                across = (self._stations.lat - track) / 3.2
                wind[near] = np.maximum(wind[near], strength * np.exp(-(along**2 + across**2) / 2))
        return wind


def _draw_storms(rng: np.random.Generator, start: np.datetime64, hours: int) -> Floats:
    """Return a row for each storm: its peak's hour, added gust, track's latitude and duration."""
    midnights = np.arange(-_STORM_REACH, hours + _STORM_REACH, 24)
    occurs, hour, strength, track, duration = rng.random((len(midnights), 5)).T
    storms = np.column_stack(
        [midnights + 24 * hour, 13 + 10 * strength**1.5, 48 + 7 * track, 4 + 4 * duration]
    )
    chosen: Floats = storms[
        occurs < _STORMS_A_DAY * (1 + 0.7 * day_of_year_cosine(start + midnights * _HOUR))
    ]
    return chosen


def _daylight(time: Times, stations: SimulatedStations) -> tuple[Floats, Floats]:
    declination = -0.409 * day_of_year_cosine(time + np.timedelta64(10, "D"))[:, None]
    clock = ((time - time.astype("datetime64[D]")) / _HOUR)[:, None] + stations.lon / 15
    angle, latitude = np.pi * (clock / 12 - 1), np.radians(stations.lat)
    steady, swing = np.sin(latitude) * np.sin(declination), np.cos(latitude) * np.cos(declination)
    after_sunset = (angle - np.arccos(-steady / swing)) * 12 / np.pi
    return np.maximum(steady + swing * np.cos(angle), 0), np.exp(-((after_sunset / 2) ** 2) / 2)
