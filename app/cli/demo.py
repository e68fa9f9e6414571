"""The serving half of `gustcast demo`."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np

from app import server
from app.settings import load_settings
from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.operations.ingest import Post, forecast_rows, ingest
from gustcast.store import Database, StoredObservation

_REGIONS = {
    "North": [(7, 52.8), (15.2, 52.9), (15.2, 54.3), (8, 54.3)],
    "West": [(5.9, 49.4), (10.5, 49.3), (10.3, 52.84), (7, 52.8), (5.9, 51.9)],
    "East": [(10.5, 49.3), (15.2, 49.4), (15.2, 52.9), (10.3, 52.84)],
    "South": [(7.1, 47.7), (15.2, 47.7), (15.2, 49.4), (10.5, 49.3), (5.9, 49.4)],
}
"""The corners of made-up areas around the synthetic stations, as longitude and latitude."""
_HIGHEST_IN_A_REGION = 650
_SUMMITS = ["S016", "S021"]
"""The stations above that height, in metres, make an area without borders."""


def serve(*, models: Path, database: str, areas: Path, cases: Cases, host: str, port: int) -> None:
    """Store forecasts of the cases and their observations, and only then open the port."""
    _write_areas(areas)
    # The keys are named so that those of the user's own areas, in the environment, do not apply.
    settings = load_settings(
        models=models, database=database, areas=areas, area_key="id", area_name="name", host=host, port=port
    )
    server.check_address(settings)
    with closing(Database(database)) as opened:
        load_cases(opened, Forecaster.open(models), cases)
    server.run(settings)


def _write_areas(path: Path) -> None:
    def feature(name: str, geometry: object, **properties: object) -> dict[str, object]:
        properties |= {"id": name.lower(), "name": name}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [
        feature(name, {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}, max_alt=_HIGHEST_IN_A_REGION)
        for name, ring in _REGIONS.items()
    ]
    features.append(feature("Summits", None, stations=_SUMMITS))
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")


def load_cases(database: Database, forecaster: Forecaster, cases: Cases) -> None:
    """Store `auto` for every case, and each method for the observed ones, so that they can be compared."""
    past = cases.take(~np.isnan(cases.obs))
    rows = forecast_rows(forecaster, cases, forecaster.forecast(cases), automatic=True)
    for method in forecaster.methods:
        rows += forecast_rows(forecaster, past, forecaster.forecast(past, method=method), automatic=False)
    times = past.valid_time.astype(np.int64).tolist()
    observations = list(map(StoredObservation, past.station.tolist(), times, past.obs.tolist()))
    with database.writing() as connection:
        ingest(connection, [Post(forecasts=rows, observations=observations)], {})
