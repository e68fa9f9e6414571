"""Writing an extraction as a case table, a run at a time."""

import gzip
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from gustcast.errors import InputError
from gustcast.files import replacing
from gustcast.formulas import guard_formula
from gustcast.grids.extraction import Extraction


def table_writer(path: Path) -> Callable[[Extraction], int]:
    """Raises InputError for an unknown format, before any grid is read. The writer counts its rows."""
    name = path.name.lower()
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Name a file, such as {path / 'cases.parquet'}.")
    if path.suffix and not name.endswith((".csv", ".csv.gz", ".parquet", ".pq")):
        raise InputError(f"--out {path}: the name must end in .csv, .csv.gz or .parquet.")

    def write(extraction: Extraction) -> int:
        with replacing(path) as temporary:
            return (_write_parquet if name.endswith((".parquet", ".pq")) else _write_csv)(
                extraction, temporary
            )

    return write


def _write_parquet(extraction: Extraction, path: Path) -> int:
    rows = 0
    with pyarrow.parquet.ParquetWriter(
        path, extraction.schema, use_dictionary=["station", "extraction"]
    ) as writer:
        for batch in extraction.batches():
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def _write_csv(extraction: Extraction, path: Path) -> int:
    rows, names = 0, list(map(guard_formula, extraction.schema.names))
    with gzip.open(path, "wb") if path.suffix.lower() == ".gz" else path.open("wb") as file:
        for batch in extraction.batches():
            columns = dict(zip(names, batch.columns, strict=True))
            for name in {"station", "source"} & columns.keys():
                columns[name] = pa.array(map(guard_formula, batch[name].to_pylist()))
            columns["init_time"] = pc.strftime(batch["init_time"], "%Y-%m-%dT%H:%M:%SZ")
            pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=not rows))
            rows += len(batch)
    return rows
