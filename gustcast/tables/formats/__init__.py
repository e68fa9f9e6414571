"""Opening a file as a table. Its content tells the format; its name does not."""

import re
import zipfile
from io import BufferedReader

from gustcast.tables import limits
from gustcast.tables.formats.gridded import NEEDS_STATIONS, NETCDF
from gustcast.tables.formats.open_meteo import json_table
from gustcast.tables.formats.source import Source
from gustcast.tables.formats.streams import GZIP, bounded, decoded_lines, decompressed, zip_member
from gustcast.tables.formats.text import text_table
from gustcast.tables.table import Table

_PARQUET = b"PAR1"
_TAR_MARK_OFFSET = 257
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_R = b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n", b"X\n\x00\x00", b"A\n2\n", b"A\n3\n"
_JSON = re.compile(rb'[\x80-\xff]{0,3}\s*(\[\s*)?\{\s*"')  # After any byte order mark
_UNREADABLE = {
    b"GRIB": f"is GRIB. {NEEDS_STATIONS}",
    b"BUFR": "is BUFR. Decode it first, and save it as CSV.",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file. Save it as .xlsx or CSV, without a password.",
    b"SQLite format": "is a database. Export the table as CSV.",
    b"ARROW1": "is a Feather file. Save it as Parquet.",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd. Unpack it first.",
    b"%PDF": "is a PDF document, not a table.",
}


def read_table(source: Source, file: BufferedReader) -> Table:
    """Open `file` as a table. Rarer formats' readers are imported on use, as some need the [train] extra."""
    start = file.peek(16)
    if start.startswith((_PARQUET, *NETCDF, *_ZIP)) and not file.seekable():
        raise source.error("is a pipe, and only text can be read from one. Save it as a file.")
    if start.startswith(_PARQUET):
        from gustcast.tables.formats.parquet import parquet_table

        return parquet_table(source, file)
    if start.startswith(NETCDF):
        from gustcast.tables.formats.netcdf import netcdf_table

        return netcdf_table(source, file)
    if start.startswith(_ZIP):
        with source.damaged("zip file"):
            archive = source.stack.enter_context(zipfile.ZipFile(file))
        if "xl/workbook.xml" in archive.namelist():
            from gustcast.tables.formats.workbook import workbook_table

            return workbook_table(source, archive, file)
        file = bounded(source, zip_member(source, archive), limits.TEXT_BYTES)
    else:
        file = decompressed(source, file)

    start = file.peek(16)
    if start.startswith(_R):
        from gustcast.tables.formats.r_data import r_table

        return r_table(source, file)
    if start.startswith((_PARQUET, *NETCDF, *_ZIP, GZIP)) or start.startswith(b"ustar", _TAR_MARK_OFFSET):
        raise source.error("holds something other than a text table. Unpack it first.")
    for magic, reason in _UNREADABLE.items():
        if start.startswith(magic):
            raise source.error(reason)
    if _JSON.match(start.replace(b"\0", b"")):
        return json_table(source, file)
    return text_table(source, decoded_lines(source, file))
