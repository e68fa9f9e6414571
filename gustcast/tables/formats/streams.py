"""From a file's bytes to lines of text: decompression, size limits and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from gustcast.errors import listing
from gustcast.tables import limits
from gustcast.tables.formats.source import Source

GZIP = b"\x1f\x8b"
_WESTERN = "gustcast-western"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decompressed(source: Source, file: io.BufferedReader) -> io.BufferedReader:
    start = file.peek(16)
    stream: Any = file
    if start.startswith(GZIP):
        stream = gzip.GzipFile(fileobj=file)
    elif re.match(rb"BZh\d1AY", start):
        stream = bz2.BZ2File(file)
    elif start.startswith(b"\xfd7zXZ"):
        stream = lzma.LZMAFile(file)  # noqa: SIM115
    return bounded(source, source.stack.enter_context(stream), limits.TEXT_BYTES)


def bounded(source: Source, stream: IO[bytes], limit: int) -> io.BufferedReader:
    return io.BufferedReader(_Bounded(source, stream, limit), buffer_size=1 << 16)


def check_expansion(source: Source, size: int, limit: int) -> None:
    """Refuse a file whose `size` in bytes, after decompression, is too large or has grown too much."""
    limits.check_size(f"{source.label}, unpacked,", size, limit, "Split it into several files.", "bytes")
    if size > limits.ANY_EXPANSION_BYTES and 0 < source.path.stat().st_size * limits.EXPANSION < size:
        raise source.error(
            f"unpacks to more than {limits.EXPANSION} times its size, which exceeds the limit for compressed "
            "files. If it does hold data, unpack it first."
        )


def zip_member(source: Source, archive: zipfile.ZipFile) -> IO[bytes]:
    """Open the only file in a zip, or the data file in a download from the German weather service."""
    paths = {name: PurePosixPath(name) for name in archive.namelist() if not name.endswith("/")}
    files = [name for name, path in paths.items() if not path.name.startswith(".")]
    files = [name for name in files if paths[name].name.startswith("produkt_")] or files
    if len(files) != 1:
        raise source.error(f"holds {listing(files)}. Unpack it, and name the files to read.")
    with source.damaged("zip file"):
        return source.stack.enter_context(archive.open(files[0]))


def decoded_lines(source: Source, file: io.BufferedReader) -> Iterator[str]:
    """Yield the lines. Each but perhaps the last ends in a newline, whatever the file's line ends are."""
    encoding, errors = _encoding(source, file.peek(512)[:512])
    try:
        text = source.stack.enter_context(io.TextIOWrapper(file, encoding=encoding, errors=errors))
    except LookupError:
        raise source.error(
            f"cannot be read with --encoding {encoding}: there is none of that name."
        ) from None
    source.notices.used_flags.add("--encoding")
    number = 0
    try:
        for number, line in enumerate(iter(partial(text.readline, limits.LINE_CHARACTERS + 1), ""), 1):
            if len(line) > limits.LINE_CHARACTERS:
                raise source.error(
                    f"exceeds the limit of {limits.LINE_CHARACTERS:,} characters in row {number}."
                )
            if "\0" in line:
                raise source.error(f"is damaged or not a table: row {number} holds bytes that are not text.")
            yield line.lstrip("\ufeff")
    except UnicodeError:
        raise source.error(f"is not {encoding} text after row {number}. Name its --encoding.") from None


def _encoding(source: Source, start: bytes) -> tuple[str, str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, "strict"
    if source.options.encoding and not start.startswith(codecs.BOM_UTF8):
        return source.options.encoding, "strict"
    for encoding, high, low in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        # In UTF-16 without a byte order mark, the high byte of most characters is 0.
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding, "strict"
    return "utf-8", _WESTERN


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252. As an error handler, this needs no second pass."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_WESTERN, _as_western)


class _Bounded(io.RawIOBase):
    def __init__(self, source: Source, stream: IO[bytes], limit: int) -> None:
        self._source, self._stream, self._limit = source, stream, limit
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with self._source.damaged("compressed file"):
            data = self._stream.read(len(buffer))
        before, self._size = self._size, self._size + len(data)
        if before >> 20 != self._size >> 20 or not data:  # Check after each MiB, and at the end.
            check_expansion(self._source, self._size, self._limit)
        buffer[: len(data)] = data
        return len(data)
