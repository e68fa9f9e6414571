"""What every grid format is turned into: fields, with their values at the stations."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gustcast import __version__
from gustcast.grids.points import GridError, Points, Sites
from gustcast.support.arrays import Floats
from gustcast.tables import names
from gustcast.tables.mapping import is_excluded
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.values.times import HOUR, parse_time
from gustcast.values.units import METRES_PER_SECOND, scaled_speed_unit

Kind = Literal["gust", "gust_u", "gust_v", "orography", "direction", "other"]
GUST_KINDS = ("gust", "gust_u", "gust_v")

GRAVITY = 9.80665

_GUST = re.compile(
    r"(max_?)?i?10fg\d*|fg10_\d+|i?fg|10gust|wind_gust_surface"
    r"|(instantaneous_)?10m_wind_gust(_since_previous_post_processing|_in_the_last_\d+_hours)?"
)
_GUST_COMPONENTS: dict[Kind, re.Pattern[str]] = {
    "gust_u": re.compile(r"(x|u|eastward)_?(wind_)?gu?st(_10m)?|10efg|efg10"),
    "gust_v": re.compile(r"(y|v|northward)_?(wind_)?gu?st(_10m)?|10nfg|nfg10"),
}
_FIXED_PERIOD = re.compile(r"(?:10fg|fg10_)(\d+)|.*_last_(\d+)_hours")

_CACHED_GRIDS = 16
_cache: dict[tuple[str, str], Points] = {}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Field:
    """One quantity of one member at one step. Times are in seconds."""

    name: str
    """The name includes the level, as in `t_850hPa`."""
    kind: Kind
    statistic: str
    """The statistic over time, in ecCodes' words: instant, max, min, accum, avg, ..."""
    init_time: int
    """The start of the run, counted from 1970. It is 0 for orography without a run."""
    start: int
    """The start of the period, counted from `init_time`. It equals `lead` if the file gives no period."""
    lead: int
    member: int | None
    """None in a deterministic run."""
    stands_for_control: bool = False
    """Whether this deterministic run is also the control of its provider's ensemble."""
    ensemble_size: int = 0
    """The number of members that the file declares, or 0."""
    grid: int
    """A position in a list of `Points`."""
    values: Floats
    """The value at each station. Gusts are in m/s, and orography is in metres."""
    file: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """What a worker needs to know to read a file."""

    sites: Sites
    options: ReadOptions
    unstructured: dict[str, Points] = field(default_factory=dict)
    """The grids whose coordinates other files have given, by `unstructured_name`."""

    @property
    def init_time(self) -> int | None:
        """Return `--init-time` in seconds since 1970, for files that give no start."""
        return None if self.options.init_time is None else parse_time(self.options.init_time)

    @property
    def fingerprint(self) -> str:
        """Return a digest of everything in the request that changes which fields a file gives."""
        options, sites = self.options, self.sites
        flags = sites.choice, options.variable, options.speed_unit, options.exclude, options.lead_time
        return digest(__version__, sites.lat, sites.lon, flags, self.init_time)


class Reading:
    """What one file, or a part of a large one, holds."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.fields: list[Field] = []
        self.grids: list[Points] = []
        self.notices = FileNotices()
        self.coordinates: dict[tuple[str, str], Floats] = {}
        """The coordinates of unstructured grids, by `unstructured_name` and "lat" or "lon"."""
        self.lacking: set[str] = set()
        """The unstructured grids whose fields were skipped, because their coordinates are not known yet."""
        self._fingerprint = request.fingerprint

    def points(self, key: str, find: Callable[[], Points]) -> Points:
        """Return a grid's points from this process's cache. `find` is as slow as decoding thirty fields."""
        if (points := _cache.get((self._fingerprint, key))) is None:
            if len(_cache) >= _CACHED_GRIDS:
                _cache.clear()
            points = _cache[self._fingerprint, key] = find()
        return points

    def unstructured_points(self, name: str) -> Points | None:
        if name not in self.request.unstructured:
            self.lacking.add(name)
        return self.request.unstructured.get(name)

    def grid_number(self, points: Points) -> int:
        if points not in self.grids:
            self.grids.append(points)
        return self.grids.index(points)

    def role(self, kind: Kind, name: str, *spellings: str) -> Kind | None:
        """Return a field's kind after `--variable` and `--exclude`, or None if it is not wanted."""
        options = self.request.options
        if options.variable:
            if {each.strip() for each in options.variable.split(",")} & {name, *spellings}:
                return kind if kind in GUST_KINDS else "gust"
            if kind in GUST_KINDS:
                return None
        if kind in GUST_KINDS:
            return kind
        known_as = ["model_alt"] if kind == "orography" else [name, *spellings]
        return None if any(is_excluded(each, options, self.notices) for each in known_as) else kind

    def scale(self, kind: Kind, name: str, units: str) -> float:
        """Return the factor that gives gusts in m/s, orography in metres and directions in degrees."""
        if kind == "orography":
            # Units with a square, such as m2 s-2, are those of a geopotential.
            return 1 / GRAVITY if "2" in units else 1000 if units == "km" else 1
        if kind == "direction" and units.startswith("rad"):
            return 180 / np.pi
        if kind not in GUST_KINDS:
            return 1
        scaled = self.request.options.speed_unit if units in ("", "unknown") else scaled_speed_unit(units)
        if scaled is None:
            raise GridError(f"has {name} in {units!r}, which is not a unit of speed.")
        unit, factor = scaled
        return METRES_PER_SECOND[unit] * factor


def gust_kind(*spellings: str) -> Kind | None:
    """Return the kind if one of a field's names is usual for the gust or for one of its components."""
    words = [names.words(each) for each in spellings]
    for kind, pattern in _GUST_COMPONENTS.items():
        if any(map(pattern.fullmatch, words)):
            return kind
    return "gust" if any(names.is_gust(each) or _GUST.fullmatch(each) for each in words) else None


def period_in_name(*spellings: str) -> int:
    """Return the period in seconds, or 0. Old ECMWF files give that of `10fg6` by its name alone."""
    match = next(filter(None, map(_FIXED_PERIOD.fullmatch, spellings)), None)
    return HOUR * int(match[1] or match[2]) if match else 0


def unstructured_name(uuid: str, count: int) -> str:
    """A grid's cells and its edges share one UUID, so the number of points is a part of the name."""
    return f"unstructured grid {uuid.replace('-', '').lower()} of {count} points"


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode() + part.tobytes())
        else:
            hashed.update(repr(part).encode())
    return hashed.hexdigest()
