"""Open-Meteo's replies, in JSON and in CSV.

Their times are local. One offset holds for a whole series, even across a change to summer time, so the name
of the zone must not be used.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gustcast.support.arrays import Ints
from gustcast.tables import limits
from gustcast.tables.formats.source import Source
from gustcast.tables.headings import is_a_lag
from gustcast.tables.mapping import MEMBERS, chosen_columns, is_excluded
from gustcast.tables.names import never_member, split_unit, words
from gustcast.tables.table import Origin, Table, numbered_blocks
from gustcast.values.stations import restore_station

_LOCATION, _OFFSET = "location_id", "utc_offset_seconds"
_GUST_OF_A_MODEL = re.compile(r"wind_?gusts_10m(?:_max)?+((?:_member\d+)?+_([a-z][^_]*).*)")


def json_table(source: Source, file: IO[bytes]) -> Table:
    """The reply for one location is an object, and that for several is a list of them."""
    content = file.read(limits.JSON_BYTES + 1)
    limits.check_size(
        source.label, len(content), limits.JSON_BYTES, "Ask for less at a time.", "bytes of JSON"
    )
    with source.damaged("JSON file"):
        reply = json.loads(content)
    locations = reply if isinstance(reply, list) else [reply]
    if isinstance(reply, dict) and reply.get("error"):
        raise source.error(f"is the error message of a failed download: {str(reply.get('reason'))[:200]}")
    if not locations or not all(isinstance(each, dict) and "hourly" in each for each in locations):
        raise source.error("is JSON, but not a reply of Open-Meteo with hourly values. Save it as CSV.")
    with source.damaged("reply of Open-Meteo"):
        tables = [_location_table(each, at, several=len(locations) > 1) for at, each in enumerate(locations)]
        table = pa.concat_tables(tables, promote_options="permissive").combine_chunks()
        units = {name: str(unit) for name, unit in locations[0].get("hourly_units", {}).items()}
        if any(each.get("hourly_units") != locations[0].get("hourly_units") for each in locations):
            raise source.error("has other units at some locations than at the first.")
    return Table(
        origin=Origin(source.label, "entry {}".format),
        names=table.column_names,
        blocks=numbered_blocks(table.to_batches()),
        units={at: units[name] for at, name in enumerate(table.column_names) if name in units},
    )


def offsets_by_location(rows: Sequence[list[str]]) -> dict[str, str]:
    """Read the UTC offsets from the locations that head a CSV reply. A lone location has the id ''."""
    for at, row in enumerate(rows):
        if _OFFSET in (header := [words(cell) for cell in row]):
            records = [dict(zip(header, own, strict=True)) for own in rows[at + 1 :] if len(own) == len(row)]
            return {restore_station(record.get(_LOCATION, "")): record[_OFFSET] for record in records}
    return {}


def with_offsets(table: Table, offsets: dict[str, str]) -> Table:
    """Add a column with each row's offset from UTC."""
    position = next((at for at, name in enumerate(table.names) if words(name) == _LOCATION), None)

    def blocks() -> Iterator[tuple[Ints, list[pa.Array]]]:
        for chunk in table.chunks():
            ids, which = ([""], np.zeros_like(chunk.rows)) if position is None else chunk[position].distinct()
            own = pa.array([offsets.get(restore_station(each)) for each in ids], pa.string())
            yield chunk.rows, [*chunk.arrays, own.take(which)]

    return replace(table, names=[*table.names, _OFFSET], blocks=blocks())


def models_as_members(source: Source, header: Sequence[str]) -> dict[int, str]:
    """Return members' names for the columns of a reply from several models, which end in the model's name."""
    options, notices = source.options, source.notices
    chosen = chosen_columns(list(header), options, notices)
    spelt = {at: words(split_unit(name)[0]) for at, name in enumerate(header)}
    # A word such as `spread` or `previous` continues the variable's name, and starts no model's.
    endings = {
        match[1]: at
        for at, name in spelt.items()
        if (match := _GUST_OF_A_MODEL.fullmatch(name)) and not (is_a_lag(match[2]) or never_member(match[2]))
    }
    if any(chosen[at].name in (MEMBERS, "obs", "gust") for at in chosen.keys() & endings.values()):
        return {}
    kept = sorted(key for key, at in endings.items() if not is_excluded(header[at], options, notices))
    members = {}
    for at, name in spelt.items():
        if (ending := max(filter(name.endswith, endings), key=len, default="")) in kept:
            members[at] = f"{name.removesuffix(ending)}_member{kept.index(ending) + 1:02}"
    return members


def _location_table(location: dict[str, Any], position: int, *, several: bool) -> pa.Table:
    count = len(location["hourly"]["time"])
    columns = location["hourly"] | {_OFFSET: [location[_OFFSET]] * count}
    if several:  # The first location has no id of its own.
        columns[_LOCATION] = [str(location.get(_LOCATION, position))] * count
    return pa.table(columns)
