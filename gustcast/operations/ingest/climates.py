"""What training has shown of each station, for the checks."""

from collections.abc import Mapping
from typing import NamedTuple

from gustcast.quality.network import Place
from gustcast.registry import Manifest


class Climate(NamedTuple):
    record: float | None = None
    usual_ratio: float | None = None
    """The usual ratio of observation to ensemble mean."""
    usual_gust: float | None = None
    place: Place | None = None


Climates = Mapping[str, Climate]


def station_climates(manifest: Manifest) -> Climates:
    climates = {}
    for name, station in manifest.latest_dataset.stations.items():
        lat, lon = station.attributes.get("lat"), station.attributes.get("lon")
        climates[name] = Climate(
            station.record,
            station.usual_ratio,
            station.usual_gust,
            None if lat is None or lon is None else (lat, lon),
        )
    return climates
