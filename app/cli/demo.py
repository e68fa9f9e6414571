"""The serving half of `gustcast demo`."""

from contextlib import closing
from pathlib import Path

import numpy as np

from app import server
from app.settings import load_settings
from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.operations.ingest import Post, forecast_rows, ingest
from gustcast.store import Database, StoredObservation


def serve(*, models: Path, database: str, cases: Cases, host: str, port: int) -> None:
    """Store forecasts of the cases and their observations, and only then open the port."""
    settings = load_settings(models=models, database=database, host=host, port=port)
    server.check_address(settings)
    with closing(Database(database)) as opened:
        load_cases(opened, Forecaster.open(models), cases)
    server.run(settings)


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
