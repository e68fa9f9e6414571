"""Reading areas from a GeoJSON file."""

import json
import math
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from gustcast.areas.membership import Area, Areas
from gustcast.areas.shapes import read_shape
from gustcast.errors import InputError, listing
from gustcast.values.limits import MAX_STATION_LENGTH
from gustcast.values.stations import check_station

LARGEST_FILE = 20 * 2**20
"""In bytes. Every worker keeps the borders in memory, at about ten times this size."""


def read_areas(path: Path, *, key: str | None = None, name_key: str | None = None) -> Areas:
    """Read one area from each feature. Raises InputError, which names the file and the feature.

    `key` is the property that has an area's id, in place of the feature's `id`. `name_key` is likewise for
    the property `name`.
    """
    try:
        features = _features(_load(path))
        areas = [_area(feature, number, key, name_key) for number, feature in enumerate(features, start=1)]
        if repeated := [id for id, count in Counter(area.id for area in areas).items() if count > 1]:
            raise ValueError(
                f"Several features have the id {listing(map(repr, repeated))}. "
                "Join each area's into one MultiPolygon, or name another property with --area-key."
            )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return Areas(areas)


def areas_if_given(path: Path | None, *, key: str | None, name_key: str | None) -> Areas:
    """Read the areas as --areas, --area-key and --area-name say. Without a file there are none."""
    if path is None and (key or name_key):
        raise InputError("--area-key and --area-name need a file of areas. Name it with --areas.")
    return Areas() if path is None else read_areas(path, key=key, name_key=name_key)


def _load(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ValueError(f"The areas cannot be read: {error.strerror}.") from None
    if len(content) > LARGEST_FILE:
        raise ValueError(f"The file is larger than {LARGEST_FILE // 2**20} MB. Simplify its borders.")
    try:
        # From bytes, this knows UTF-8 and UTF-16, with or without a byte order mark.
        document = json.loads(content, object_pairs_hook=_without_repeats)
        json.dumps(document, allow_nan=False, ensure_ascii=False).encode()  # Replies repeat parts of it.
    except UnicodeError:
        raise ValueError("The file is not text in UTF-8. Save it as GeoJSON, in UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"The file is not valid JSON: {error}.") from None
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
        raise ValueError(f"an object has {repeated[0]!r} twice")
    return dict(pairs)


def _features(document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    features = document.get("features") if kind == "FeatureCollection" else None
    if kind == "Feature":
        features = [document]
    if not features or not isinstance(features, list):
        raise ValueError("The file must be a GeoJSON FeatureCollection, with a feature for each area.")
    return features


def _area(feature: Any, number: int, key: str | None, name_key: str | None) -> Area:
    label = f"Feature {number}"
    try:
        if not isinstance(feature, dict) or not isinstance(
            properties := feature.get("properties") or {}, dict
        ):
            raise ValueError("is no GeoJSON feature.")
        id = _id(feature, properties, key)
        label = f"Area {id!r}"
        if misplaced := feature.keys() & {"stations", "min_alt", "max_alt"}:
            raise ValueError(f"must have {listing(sorted(misplaced))} within its properties.")
        listed, geometry = _listed(_property(properties, "stations")), feature.get("geometry")
        if geometry is not None:
            listed = listed or None  # A table's column gives every feature a list, if only an empty one.
        if listed is None and geometry is None:
            raise ValueError("has neither a geometry nor a list of stations.")
        lowest, highest = _height(properties, "min_alt", -math.inf), _height(properties, "max_alt", math.inf)
        if lowest > highest:
            raise ValueError("has a min_alt above its max_alt.")
        name = _property(properties, name_key or "name")
        if name_key and _property(properties, name_key, default=...) is ...:
            raise ValueError(f"has no property {name_key!r}. It has: {listing(properties)}.")
        return Area(
            id=id,
            name=_one_line("" if name is None else str(name)) or id,
            geometry=geometry,
            shape=None if geometry is None else read_shape(geometry),
            listed=listed,
            min_alt=lowest,
            max_alt=highest,
        )
    except ValueError as error:
        raise ValueError(f"{label} {error}") from None


def _property(properties: dict[str, Any], name: str, default: Any = None) -> Any:
    """Files that were converted from other formats have `MAX_ALT` or `maxAlt` for `max_alt`."""
    alike = (value for key, value in properties.items() if _letters(key) == _letters(name))
    return properties[name] if name in properties else next(alike, default)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower()).replace("altitude", "alt")


def _id(feature: dict[str, Any], properties: dict[str, Any], key: str | None) -> str:
    given = feature.get("id") if key is None else None
    id = _text(_property(properties, key or "id") if given is None else given)
    if not id:
        lacking = "an id" if key is None else f"a value for {key!r}"
        raise ValueError(
            f"lacks {lacking}. With --area-key, name one of its properties: {listing(properties)}."
        )
    if len(id) > MAX_STATION_LENGTH or not id.isprintable():
        raise ValueError(f"has an id with a control character, or with over {MAX_STATION_LENGTH} characters.")
    return id


def _text(value: Any) -> str | None:
    """Return an id as text. A whole number may have been saved as 7.0."""
    if type(value) is float and value.is_integer():
        value = int(value)
    return str(value).strip() if type(value) in (str, int) else None


def _one_line(text: str) -> str:
    """Names go into tables and messages, which have no place for control characters."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def _listed(stations: Any) -> list[str] | None:
    if stations is None:
        return None
    if not isinstance(stations, list) or not all(ids := [_text(station) for station in stations]):
        raise ValueError('must give its stations as a list of ids, such as ["10147", "10015"].')
    try:
        return [check_station(id) for id in ids if id]
    except ValueError as error:
        raise ValueError(f"lists an id that {error}") from None


def _height(properties: dict[str, Any], name: str, default: float) -> float:
    height = _property(properties, name)
    if height is None:
        return default
    if type(height) not in (int, float) or abs(height) > sys.float_info.max:
        raise ValueError(f"must give {name} as a number of metres, not {height!r:.50}.")
    return float(height)
