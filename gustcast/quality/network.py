"""What a station's neighbours observed. It is the best evidence that a surprise was weather."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gustcast.quality.codes import is_code
from gustcast.quality.series import Series

Place = tuple[float, float]
"""A latitude and a longitude."""

_WITNESSES_OF_A_STORM = 300
"""Many neighbours are asked about a storm, because it may reach only the exposed ones."""
_STORM_SHARE = 0.04
_FEWEST_IN_A_STORM, _MOST_IN_A_STORM = 2, 10
"""A wind counts as the network's if that share of the neighbours had it, but within these numbers. One alone
may be a summit or another false value."""
_WITNESSES_OF_A_SPELL = 20
_HOURS_AROUND_A_SPELL = 21 * 24
"""Three weeks on each side show a station's level in that season."""


@dataclass(frozen=True)
class Neighbours:
    """The other stations of a network. They are read only when a check is about to find something."""

    station: str
    places: Callable[[], Mapping[str, Place | None]]
    """Returns all the network's stations, each with its place if that is known."""
    read: Callable[[Sequence[str], float, float], list[Series]]
    """Returns these stations' observations from one time to another, in hours since 1970."""

    def strong_wind(self, first: float, last: float) -> float:
        """Return the gust that several neighbours reached between two times, or NaN if too few observed."""
        others = self.read(self._nearest(_WITNESSES_OF_A_STORM), first, last)
        gusts = (each.values[~is_code(each.values, "m/s")] for each in others)
        peaks = sorted((float(each.max()) for each in gusts if len(each)), reverse=True)
        several = int(np.clip(np.ceil(_STORM_SHARE * len(peaks)), _FEWEST_IN_A_STORM, _MOST_IN_A_STORM))
        return peaks[several - 1] if len(peaks) >= several else np.nan

    def change(self, first: float, last: float) -> float:
        """Return the ratio of the neighbours' gusts between two times to those before and after, or NaN."""
        nearest, changes = self._nearest(_WITNESSES_OF_A_SPELL), []
        for each in self.read(nearest, first - _HOURS_AROUND_A_SPELL, last + _HOURS_AROUND_A_SPELL):
            during = (each.hours >= first) & (each.hours <= last)
            if during.any() and not during.all():
                changes.append(each.take(during).level / each.take(~during).level)
        return float(np.median(changes)) if changes else np.nan

    def _nearest(self, count: int) -> list[str]:
        """Without places, stations whose ids sort close together are taken, as most ids run by region."""
        places = self.places()
        names = np.array(sorted({*places, self.station}))
        lat, lon = np.radians([places.get(name) or (np.nan, np.nan) for name in names]).T
        own = int(names.searchsorted(self.station))
        closeness = np.sin(lat) * np.sin(lat[own]) + np.cos(lat) * np.cos(lat[own]) * np.cos(lon - lon[own])
        order = np.lexsort((np.abs(np.arange(len(names)) - own), -closeness))
        nearest: list[str] = names[order[order != own][:count]].tolist()
        return nearest


def neighbours_among(
    station: str, network: Mapping[str, Series], places: Mapping[str, Place | None]
) -> Neighbours:
    """Return a station's neighbours in a network whose observations are all in memory."""
    return Neighbours(
        station,
        places=lambda: {name: places.get(name) for name in network},
        read=lambda names, first, last: [network[name].between(first, last) for name in names],
    )
