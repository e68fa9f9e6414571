"""Writing forecasts to a file, in the format that its name asks for."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from gustcast.errors import InputError
from gustcast.support.files import replacing
from gustcast.support.formulas import guard_formula
from gustcast.tables.output.products import ForecastTable


def writer_for(path: Path) -> Callable[[ForecastTable], None]:
    """Return the function that writes to `path`. An unknown format fails here, before any forecasting."""
    name = path.name.lower()
    write: Callable[[ForecastTable, Path], None]
    if name.endswith((".parquet", ".pq")):
        write = _write_parquet
    elif name.endswith((".nc", ".nc4")):
        from gustcast.tables.output.netcdf import write_netcdf  # It needs the [train] extra.

        write = write_netcdf
    elif name.endswith((".csv", ".csv.gz", ".txt")) or not path.suffix:
        write = _write_csv
    else:
        raise InputError(f"--out {path}: the name must end in .csv, .csv.gz, .parquet or .nc.")

    def write_whole(products: ForecastTable) -> None:
        with replacing(path) as temporary:
            write(products, temporary)

    return write_whole


def _write_parquet(products: ForecastTable, path: Path) -> None:
    _table(products).to_parquet(path, index=False)


def _write_csv(products: ForecastTable, path: Path) -> None:
    table = _table(products)
    table["station"] = table["station"].map({name: guard_formula(name) for name in table["station"].unique()})
    for hours in ("lead_time", "gust_period"):
        table[hours] = table[hours].map(_shortest_text)
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ", lineterminator="\n")


def _table(products: ForecastTable) -> pd.DataFrame:
    cases = products.cases
    columns = {
        "station": cases.station,
        "init_time": pd.to_datetime(cases.init_time, utc=True),
        "lead_time": cases.lead_time,
        "valid_time": pd.to_datetime(cases.valid_time, utc=True),
        "method": products.methods,
        "mean": products.mean,
        **{
            f"q{_shortest_text(level)}": products.quantiles[:, at] for at, level in enumerate(products.levels)
        },
        **{
            f"p_ge_{_shortest_text(speed)}": products.exceedance[:, at]
            for at, speed in enumerate(products.thresholds)
        },
        "units": products.units,
        "model_version": products.model_version,
        "warnings": products.warnings,
        "error": [products.errors.get(row, "") for row in range(len(cases))],
        **({"synthetic": True} if products.synthetic else {}),
        "gust_period": products.gust_period,
    }
    table = pd.DataFrame(columns)
    return table if cases.dated else table.drop(columns=["init_time", "valid_time"])


def _shortest_text(number: float) -> str:
    return np.format_float_positional(number, trim="-")
