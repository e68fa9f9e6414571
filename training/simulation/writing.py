"""Writing simulated cases to a file, part by part."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.support.console import progress
from gustcast.support.files import replacing
from training.simulation.archive import Plan, simulate_parts


def write_archive(plan: Plan, path: Path) -> None:
    """Write CSV, gzipped CSV or Parquet, by the name's ending. A Parquet row group holds one lead time."""
    name = path.name.lower()
    if not name.endswith((".csv", ".csv.gz", ".parquet", ".pq")) or path.is_dir():
        raise InputError(f"{path}: name a file that ends in .csv, .csv.gz or .parquet.")
    tables: Iterator[pa.Table] = map(_table, simulate_parts(plan))
    first = next(tables)
    with replacing(path) as temporary, ExitStack() as stack, progress("Simulating", plan.cases) as advance:
        sink = stack.enter_context(pa.output_stream(temporary, "gzip" if name.endswith(".gz") else None))
        if name.endswith((".parquet", ".pq")):
            writer = pyarrow.parquet.ParquetWriter(sink, first.schema, write_statistics=["lead_time"])
        else:
            plain = pyarrow.csv.WriteOptions(quoting_style="none")
            writer = pyarrow.csv.CSVWriter(sink, first.schema, write_options=plain)
        stack.enter_context(writer)
        for table in chain([first], tables):
            writer.write_table(table)
            advance(len(table))


def _table(cases: Cases) -> pa.Table:
    columns: dict[str, Any] = {
        "station": cases.station,
        "init_time": pa.array(cases.init_time, pa.timestamp("s", "UTC")),
        "lead_time": cases.lead_time.astype(np.int64),
        "obs": cases.obs,
        **{f"ens_{number}": member for number, member in enumerate(cases.ensemble.T, start=1)},
        **dict(zip(cases.predictor_names, cases.predictors.T, strict=True)),
    }
    if cases.truth is not None:
        columns["obs_true_location"], columns["obs_true_scale"] = cases.truth.T
    columns["synthetic"] = np.ones(len(cases), dtype=bool)
    return pa.table(columns)
