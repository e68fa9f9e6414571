"""Small synthetic cases, and other helpers for tests."""

import contextlib
import io
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustcast.cases import Cases
from gustcast.cli import main
from gustcast.distributions import TruncatedLogistic

_QUICK_NETWORKS = {"epochs": 40, "networks": 3, "learning_rate": 0.01}
QUICK_SETTINGS = {
    **dict.fromkeys(["drn", "bqn", "hen"], _QUICK_NETWORKS),
    "idr": {"subsamples": 5},
    "qrf": {"trees": 30},
    "seamless": {"rounds": 3},
}


def linear_cases(*, stations=("a", "b", "c"), days=120, leads=(6, 12), members=8, seed=0, start="2020-01-01"):
    """Synthetic daily runs. The gust is linear in the ensemble mean, a station offset and `heat_mean`."""
    rng = np.random.default_rng(seed)
    day, lead, site = (axis.ravel() for axis in np.indices((days, len(leads), len(stations))))
    count = len(day)
    wind = rng.gamma(4, 2.5, count)
    heat = rng.normal(size=count)
    ensemble = np.maximum(wind[:, None] + rng.normal(size=(count, members)) * (0.2 + 0.04 * wind[:, None]), 0)
    truth = TruncatedLogistic(0.85 * wind + 0.8 * site - 0.5 + heat, 0.3 + 0.04 * wind)
    return Cases.build(
        station=np.array(stations)[site],
        init_time=np.datetime64(start, "s") + day * np.timedelta64(1, "D"),
        lead_time=np.array(leads)[lead],
        ensemble=ensemble,
        obs=truth.quantile(rng.uniform(size=(count, 1)))[:, 0].round(1),
        predictors={
            "lat": 50.0 + site,
            "lon": 8.0 + site,
            "alt": 100.0 * site,
            "model_alt": 80.0 * site,
            "heat_mean": heat,
            "heat_sd": rng.uniform(0.1, 1, count),
        },
        synthetic=True,
    )


def write_csv(cases, path):
    keys = {name: getattr(cases, name) for name in ("station", "init_time", "lead_time", "obs")}
    members = {f"ens_{number}": values for number, values in enumerate(cases.ensemble.T, start=1)}
    predictors = dict(zip(cases.predictor_names, cases.predictors.T, strict=True))
    pd.DataFrame({**keys, **members, **predictors, "synthetic": cases.synthetic}).to_csv(path, index=False)
    return path


def checksums(version):
    return {path: info.sha256 for path, info in version.manifest.files.items()}


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def run_cli(*words):
    """Run `gustcast WORDS` in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(word) for word in words])
        except SystemExit as ended:
            return Outcome(ended.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("main returned without an exit code")


def count_rows(store, table):
    with store.reading() as connection:
        return connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar()


def box(west, south, east, north):
    """A ring of GeoJSON."""
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(id, *rings, **properties):
    geometry = {"type": "Polygon", "coordinates": rings} if rings else None
    return {"type": "Feature", "id": id, "geometry": geometry, "properties": properties}


def write_areas(path, *features, encoding="utf-8"):
    document = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
    return path
