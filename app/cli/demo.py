"""The serving half of `gustcast demo`."""

from contextlib import closing
from pathlib import Path

import numpy as np

from app import server
from app.forecasts.answers import stored_rows
from app.settings import load_settings
from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.store import Database, StoredObservation
from gustcast.store.observations import save_observations
from gustcast.store.writes import save_forecasts


def serve(*, models: Path, database: str, cases: Cases, host: str, port: int) -> None:
    """Store forecasts of the cases and their observations, and only then open the port."""
    settings = load_settings(models=models, database=database, host=host, port=port)
    server.check_address(settings)
    with closing(Database(database)) as opened:
        load_cases(opened, Forecaster.open(models), cases)
    server.run(settings)


def load_cases(database: Database, forecaster: Forecaster, cases: Cases) -> None:
    """Every case with `auto`, and those with an observation with each method too, to compare them."""
    past = cases.take(~np.isnan(cases.obs))
    rows = stored_rows(forecaster, cases, forecaster.forecast(cases), automatic=True)
    for method in forecaster.methods:
        rows += stored_rows(forecaster, past, forecaster.forecast(past, method=method), automatic=False)
    times = past.valid_time.astype(np.int64).tolist()
    with database.writing() as connection:
        save_forecasts(connection, rows, {})
        save_observations(connection, map(StoredObservation, past.station.tolist(), times, past.obs.tolist()))
