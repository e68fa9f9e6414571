"""Which stations each area holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from gustcast.errors import InputError
from gustcast.values.stations import KnownStations


class Site(NamedTuple):
    """Where a station is, as far as that is known. The height is in metres."""

    lat: float | None
    lon: float | None
    alt: float | None = None


@dataclass(frozen=True, kw_only=True)
class Area:
    id: str
    name: str
    geometry: dict[str, Any] | None
    """As in the file."""
    shape: shapely.Geometry | None
    """The same, valid and in one piece across the date line, where longitudes go on beyond 180."""
    listed: Sequence[str] | None
    """The stations that the file names. They take the place of those inside the shape."""
    min_alt: float
    max_alt: float

    def admits(self, alt: float | None) -> bool:
        """A station of unknown height is kept, since to leave it out could hide a storm."""
        return alt is None or self.min_alt <= alt <= self.max_alt

    @property
    def limits_height(self) -> bool:
        return self.listed is None and bool(np.isfinite([self.min_alt, self.max_alt]).any())


class Areas:
    """The areas of one file, in its order."""

    def __init__(self, areas: Sequence[Area] = ()) -> None:
        self.by_id = {area.id: area for area in areas}
        # The stations seldom change, and each request needs the answer.
        self._cached_members = lru_cache(maxsize=1)(self._members)

    def members(self, sites: Mapping[str, Site]) -> Mapping[str, Sequence[str]]:
        """Return each area's stations, sorted. A listed one is included even if it is not among `sites`."""
        return self._cached_members(tuple(sites.items()))

    def check_axes(self, sites: Mapping[str, Site]) -> None:
        """Raise InputError if the areas would hold far more stations with their coordinates swapped."""
        swapped = {station: Site(site.lon, site.lat) for station, site in sites.items()}
        found, if_swapped = ({station for _, station in self._inside(each)} for each in (sites, swapped))
        if len(if_swapped) > 2 * len(found):
            raise InputError(
                f"The areas hold {len(found)} of the stations, but would hold {len(if_swapped)} with their "
                "coordinates swapped. GeoJSON has the longitude first. Correct the areas, or the stations."
            )

    def _members(self, items: tuple[tuple[str, Site], ...]) -> dict[str, list[str]]:
        sites, known = dict(items), KnownStations(station for station, _ in items)
        members: dict[str, set[str]] = {}
        for area in self.by_id.values():
            ids = known.canonical_ids(area.listed or ())
            members[area.id] = {ids.get(station, station) for station in area.listed or ()}
        for area, station in self._inside(sites):
            if area.listed is None and area.admits(sites[station].alt):
                members[area.id].add(station)
        return {area: sorted(stations) for area, stations in members.items()}

    def _inside(self, sites: Mapping[str, Site]) -> list[tuple[Area, str]]:
        """Return each area with each station that is inside its shape or on its border."""
        points = [
            (station, (site.lon % 360 + turn, site.lat))
            for station, site in sites.items()
            if site.lat is not None and site.lon is not None
            for turn in (-360, 0, 360)
        ]
        areas = [area for area in self.by_id.values() if area.shape is not None]
        if not points or not areas:
            return []
        tree = shapely.STRtree(shapely.points([point for _, point in points]))
        pairs = tree.query([area.shape for area in areas], predicate="intersects")
        return [(areas[area], points[point][0]) for area, point in pairs.T.tolist()]
