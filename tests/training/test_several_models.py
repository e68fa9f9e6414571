"""Several deterministic models, read or posted as the members of one ensemble. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from gustcast.forecasting import Forecaster
from gustcast.io import read_cases
from training import train

ERRORS = {"icon": 1.4, "ifs": 1.6, "gfs": 2.0}
"""The standard deviation of each model's own error. They also share one error, and all are too high."""


def long_table(start, days, seed):
    generator = np.random.default_rng(seed)
    gust = 4 + generator.gamma(4, 1.5, days)
    shared = gust + 1 + generator.normal(0, 0.7, days)
    cases = pd.DataFrame({"station": "a", "init_time": pd.date_range(start, periods=days), "lead_time": 12})
    return pd.concat(
        cases.assign(obs=gust, model=model, gust=(shared + generator.normal(0, error, days)).clip(0))
        for model, error in ERRORS.items()
    )


def test_together_they_calibrate_better_than_the_best_of_them(tmp_path):
    archive, later = long_table("2020-01-01", 700, seed=1), long_table("2022-01-01", 700, seed=2)

    def forecasts(*models):
        folder = tmp_path / "-".join(models)
        folder.mkdir()
        for name, table in (("archive", archive), ("later", later)):
            table[table.model.isin(models)].to_csv(folder / name, index=False)
        train(read_cases(folder / "archive"), folder / "models", methods=["emos"])
        cases = read_cases(folder / "later")
        return cases, Forecaster.open(folder / "models").forecast(cases).distribution

    alone = [forecasts(model) for model in ERRORS]
    cases, together = forecasts(*ERRORS)
    # In theory the mean of the three has an error of 1.20 m/s, and the best of them one of 1.57 m/s.
    assert together.crps(cases.obs).mean() < 0.9 * min(each.crps(own.obs).mean() for own, each in alone)

    settings = Settings(models=tmp_path / "-".join(ERRORS) / "models", database=f"sqlite:///{tmp_path}/a.db")
    case = {"station": "a", "init_time": "2022-01-01", "lead_time": 12, "ensemble": list(later.gust[0])}
    with TestClient(create_app(settings)) as api:
        assert api.post("/forecast", json=case).json()["mean"] == pytest.approx(together.mean()[0], abs=1e-3)
