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
    return {
        name: Climate(station.record, station.usual_ratio, station.usual_gust, station.place)
        for name, station in manifest.latest_dataset.stations.items()
    }
