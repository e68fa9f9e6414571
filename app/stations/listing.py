"""The stations that the service knows: those of the models, and those that forecasts were stored for."""

from sqlalchemy import Connection

from app.http.replies import Reply
from gustcast.forecasting import Forecaster
from gustcast.store.reads import stored_stations
from gustcast.store.runs import current_runs
from gustcast.values.times import iso


def known_stations(connection: Connection, forecaster: Forecaster) -> dict[str, Reply]:
    """By id. The coordinates of the training data come before those that requests gave."""
    manifest = forecaster.version.manifest
    trained: dict[str, dict[str, float]] = {}
    names: dict[str, str] = {}
    for dataset in (*manifest.datasets.values(), manifest.latest_dataset):
        for station, described in dataset.stations.items():
            trained.setdefault(station, {}).update(described.attributes)
            if described.name:
                names[station] = described.name
    stored = stored_stations(connection)
    stations = {}
    for station in sorted(trained.keys() | stored.keys()):
        attributes, row = trained.get(station, {}), stored.get(station)
        stations[station] = {
            "station": station,
            "name": names.get(station),
            "lat": attributes.get("lat", row.lat if row else None),
            "lon": attributes.get("lon", row.lon if row else None),
            "alt": attributes.get("alt"),
            "trained": station in trained,
        }
    return stations


def station_rows(connection: Connection, forecaster: Forecaster, *, stale_before: int) -> list[Reply]:
    """Each with its current run, so that a stray case cannot make a dead feed look alive."""
    runs = current_runs(connection)
    rows = []
    for name, station in known_stations(connection, forecaster).items():
        run = runs.get(name)
        newest, stale = (iso(run.init_time), run.init_time < stale_before) if run else (None, None)
        rows.append(station | {"newest_run": newest, "stale": stale})
    return rows
