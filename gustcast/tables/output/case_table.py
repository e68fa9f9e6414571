"""Writing a case table as CSV or Parquet, a part at a time."""

import gzip
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.support.files import replacing
from gustcast.support.formulas import guard_formula

_PARQUET = (".parquet", ".pq")


def check_table_name(path: Path) -> None:
    """Raise InputError unless `write_batches` can write to `path`. Call this before any long work."""
    if path.suffix and not path.name.lower().endswith((".csv", ".csv.gz", *_PARQUET)):
        raise InputError(f"--out {path}: the name must end in .csv, .csv.gz or .parquet.")


def write_batches(batches: Iterable[pa.RecordBatch], path: Path) -> int:
    """Write batches of one schema, and count their rows. The file appears only once it is whole."""
    with replacing(path) as temporary:
        if path.name.lower().endswith(_PARQUET):
            return _write_parquet(batches, temporary)
        return _write_csv(batches, temporary, zipped=path.suffix.lower() == ".gz")


def case_batches(parts: Iterable[Cases], *, synthetic: bool) -> Iterator[pa.RecordBatch]:
    """Yield a batch for each part, with the column names that the reader knows and speeds in m/s."""
    for cases in parts:
        columns = {
            "station": pa.array(cases.station.tolist()),
            "init_time": pa.array(cases.init_time, pa.timestamp("s", "UTC")),
            "lead_time": cases.lead_time,
            "gust_period": cases.gust_period,
            "source": pa.array([cases.source] * len(cases), pa.string()),
            "synthetic": [synthetic] * len(cases),
            "obs": cases.obs,
            **{f"ens_{number}": member for number, member in enumerate(cases.ensemble.T, start=1)},
        }
        for name, values in zip(cases.predictor_names, cases.predictors.T, strict=True):
            # A client may have called a predictor `obs`, which must not take the observation's place.
            while name in columns:
                name = f"predictor_{name}"
            columns[name] = values
        yield pa.record_batch({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def _write_parquet(batches: Iterable[pa.RecordBatch], path: Path) -> int:
    rows, writer = 0, None
    with ExitStack() as stack:
        for batch in batches:
            if writer is None:
                texts = _text_columns(batch)
                writer = pyarrow.parquet.ParquetWriter(path, batch.schema, use_dictionary=texts)
                stack.enter_context(writer)
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def _write_csv(batches: Iterable[pa.RecordBatch], path: Path, *, zipped: bool) -> int:
    rows = 0
    with gzip.open(path, "wb") if zipped else path.open("wb") as file:
        for batch in batches:
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            for name in _text_columns(batch):
                columns[name] = pa.array([text and guard_formula(text) for text in batch[name].to_pylist()])
            columns["init_time"] = pc.strftime(batch["init_time"], "%Y-%m-%dT%H:%M:%SZ")
            table = pa.table(list(columns.values()), names=list(map(guard_formula, columns)))
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=not rows))
            rows += len(batch)
    return rows


def _text_columns(batch: pa.RecordBatch) -> list[str]:
    return [field.name for field in batch.schema if pa.types.is_string(field.type)]
