"""Parquet files."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from gustcast.tables import limits
from gustcast.tables.formats.source import Source
from gustcast.tables.table import CHUNK_CELLS, Notation, Origin, Table, numbered_blocks


def parquet_table(source: Source, file: IO[bytes]) -> Table:
    with source.damaged("Parquet file"):
        # Buffered, so that a file written as one row group is not read whole.
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        names = parquet.schema_arrow.names
        notes = [field.metadata or {} for field in parquet.schema_arrow]
        units = {
            at: own[key].decode() for at, own in enumerate(notes) for key in (b"unit", b"units") if key in own
        }
    size = parquet.metadata.num_rows * len(names)
    limits.check_size(source.label, size, limits.VALUES, "Use fewer cases or predictors.")

    def batches() -> Iterator[pa.RecordBatch]:
        with source.damaged("Parquet file"):
            # One reader for all row groups would keep what it has read.
            for group in range(parquet.num_row_groups):
                yield from parquet.iter_batches(CHUNK_CELLS // len(names), [group], use_threads=False)

    decimal = source.options.decimal
    source.notices.used_flags.add("--decimal")
    return Table(
        origin=Origin(source.label),
        names=[name.strip() for name in names],
        blocks=numbered_blocks(batches()),
        units=units,
        notation=Notation(decimal or ".", groups_digits=bool(decimal)),
    )
