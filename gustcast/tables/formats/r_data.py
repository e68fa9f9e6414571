"""R's data frames, from RData and RDS files."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rdata

from gustcast.errors import listing
from gustcast.support.arrays import Ints, as_floats
from gustcast.tables import limits
from gustcast.tables.cells.dates import seconds_in
from gustcast.tables.formats.source import Source
from gustcast.tables.table import CHUNK_CELLS, Origin, Table
from gustcast.values.times import DAY, HOUR

Attributes = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class _Frame:
    columns: Mapping[str, Any]


def r_table(source: Source, file: IO[bytes]) -> Table:
    with source.damaged("file of R"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata warns of classes that do not matter here.
        parsed = rdata.parser.parse_data(_content(source, file))
        content = rdata.conversion.convert(
            parsed, _CLASSES, default_encoding=parsed.extra.encoding or "utf-8"
        )
        name, frame = _choose(source, content)
        columns = dict(_arrays(frame))
    label = f"{source.label} ({name})" if name else source.label
    return Table(origin=Origin(label), names=list(columns), blocks=_blocks(list(columns.values())))


def _content(source: Source, file: IO[bytes]) -> bytes:
    parts, size = [], 0
    while part := file.read(1 << 24):
        parts.append(part)
        size += len(part)
        limits.check_size(
            f"{source.label}, unpacked,", size, limits.R_BYTES, "Save a file a lead time.", "bytes"
        )
    return b"".join(parts)


def _choose(source: Source, content: Any) -> tuple[str | None, _Frame]:
    if isinstance(content, _Frame):
        return None, content
    objects = {str(name): each for name, each in content.items()} if isinstance(content, dict) else {}
    frames = {name: each for name, each in objects.items() if isinstance(each, _Frame)}
    if not frames:
        raise source.error(f"holds no data frame{f', only {listing(objects)}' if objects else ''}.")
    usual = "loc_data" if source.holding == "stations" else f"df_{source.options.part}"
    if source.holding == "stations" and usual in frames:
        return usual, frames[usual]
    name = source.chosen(list(frames), "data frame") or (usual if usual in frames else None)
    if name is None and len(frames) > 1:
        raise source.error(f"holds the data frames {listing(frames)}. Choose one with --variable.")
    name = name or next(iter(frames))
    return name, frames[name]


def _arrays(frame: _Frame) -> Iterator[tuple[str, pa.Array]]:
    for name, values in frame.columns.items():
        if isinstance(values, pa.Array):
            yield str(name).strip(), values
        elif getattr(values, "ndim", 0) == 1:
            yield str(name).strip(), _array(values)
        elif getattr(values, "ndim", 0) == 2:  # A matrix, as of members
            for at in range(values.shape[1]):
                yield f"{name}_{at + 1}", _array(values[:, at])


def _array(values: Any) -> pa.Array:
    data = np.asarray(values)
    if data.dtype.kind in "OS":
        return pa.array(
            [each.decode("latin-1") if isinstance(each, bytes) else each for each in data.tolist()]
        )
    if data.dtype.kind == "f":
        return pa.array(data.astype(float, copy=False), from_pandas=True)
    native = data.astype(data.dtype.newbyteorder("="), copy=False)
    return pa.array(native, mask=np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else None)


def _blocks(arrays: list[pa.Array]) -> Iterator[tuple[Ints, list[pa.Array]]]:
    count, step = min(map(len, arrays), default=0), CHUNK_CELLS // max(len(arrays), 1)
    for start in range(0, count, step):
        stop = min(start + step, count)
        yield np.arange(start, stop) + 1, [array[start:stop] for array in arrays]
    arrays.clear()


def _instants(seconds: Any, _: Attributes | None = None) -> pa.Array:
    """Convert POSIXct, which counts from 1970 in UTC whatever zone it is shown in."""
    return pa.array(np.round(as_floats(seconds)).astype("datetime64[s]"), pa.timestamp("s", "UTC"))


def _broken_down_times(parts: Mapping[str, Any], attributes: Attributes) -> pa.Array:
    """Convert POSIXlt, which holds the local date and time of its zone."""
    year, month, day, hour, minute, second = np.broadcast_arrays(
        *(as_floats(parts[name]) for name in ("year", "mon", "mday", "hour", "min", "sec"))
    )
    months = ((year - 70) * 12 + month).astype("datetime64[M]")
    clock = months + np.round((day - 1) * DAY + hour * HOUR + minute * 60 + second).astype("timedelta64[s]")
    zone = str(attributes.get("tzone", [""])[0])
    if zone in ("UTC", "GMT"):
        return pa.array(clock.astype("datetime64[s]"), pa.timestamp("s", "UTC"))
    offset = as_floats(parts.get("gmtoff", np.nan))
    if zone:
        summer = np.broadcast_to(as_floats(parts["isdst"]) > 0, clock.shape)
        return pa.array(pd.DatetimeIndex(clock).tz_localize(zone, ambiguous=summer))
    if not np.isnan(offset).any():
        return pa.array(clock - offset.astype("timedelta64[s]"))
    # The times are in the zone of the computer that wrote the file. As text, they are refused unless UTC.
    zones = np.broadcast_to(parts.get("zone", "UTC"), clock.shape)
    return pa.array([f"{time} {name}" for time, name in zip(clock, zones, strict=True)])


def _durations(values: Any, attributes: Attributes) -> pa.Array:
    seconds = as_floats(values) * (seconds_in(str(attributes["units"][0])) or np.nan)
    return pa.array(np.round(seconds).astype("timedelta64[s]"))


def _factor(codes: Any, attributes: Attributes) -> pa.Array:
    return _array(attributes["levels"]).take(_array(codes - 1))


def _large_integers(values: Any, _: Attributes) -> pa.Array:
    """Convert the integers of R's package bit64, which keeps them in the bits of doubles."""
    integers = np.asarray(values, dtype=float).view(np.int64)
    return pa.array(integers, mask=integers == np.iinfo(np.int64).min)


_CLASSES: dict[str | bytes, Any] = {
    "data.frame": lambda columns, _: _Frame(columns or {}),
    "factor": _factor,
    "POSIXct": _instants,
    "POSIXlt": _broken_down_times,
    "Date": lambda days, _: _instants(as_floats(days) * DAY),
    "difftime": _durations,
    "integer64": _large_integers,
}
