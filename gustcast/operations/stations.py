"""The known stations: those of the models, and those that forecasts were stored for."""

from typing import NamedTuple

from gustcast.areas import Site
from gustcast.registry import Manifest
from gustcast.store import Connection
from gustcast.store.reads import stored_stations


class Station(NamedTuple):
    name: str | None
    lat: float | None
    lon: float | None
    alt: float | None
    trained: bool

    @property
    def site(self) -> Site:
        return Site(self.lat, self.lon, self.alt)


def known_stations(connection: Connection | None, manifest: Manifest) -> dict[str, Station]:
    """Return the stations by id. The training data's coordinates take precedence over those of requests.

    Without a connection, only the models' stations are known.
    """
    trained: dict[str, dict[str, float]] = {}
    names: dict[str, str] = {}
    for dataset in (*manifest.datasets.values(), manifest.latest_dataset):
        for station, described in dataset.stations.items():
            trained.setdefault(station, {}).update(described.attributes)
            if described.name:
                names[station] = described.name
    stored = {} if connection is None else stored_stations(connection)
    stations = {}
    for station in sorted(trained.keys() | stored.keys()):
        attributes, row = trained.get(station, {}), stored.get(station)
        stations[station] = Station(
            name=names.get(station),
            lat=attributes.get("lat", row.lat if row else None),
            lon=attributes.get("lon", row.lon if row else None),
            alt=attributes.get("alt", row.alt if row else None),
            trained=station in trained,
        )
    return stations


def known_sites(connection: Connection | None, manifest: Manifest) -> dict[str, Site]:
    return {name: station.site for name, station in known_stations(connection, manifest).items()}
