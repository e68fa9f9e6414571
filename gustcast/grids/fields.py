"""What every grid format is turned into: fields, with their values at the stations."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from gustcast import __version__
from gustcast.grids.points import GridError, Points, Sites
from gustcast.support.arrays import Floats
from gustcast.tables import names
from gustcast.tables.authority import SPEEDS, check_speed_unit, in_metres_per_second
from gustcast.tables.cells.numbers import without_codes
from gustcast.tables.headings import metres_in, speed_unit_in
from gustcast.tables.mapping import chosen_columns, gap_codes, is_excluded
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions, given_units
from gustcast.values.times import parse_time

Kind = Literal["gust", "gust_u", "gust_v", "orography", "direction", "grid_direction", "other"]
GUST_KINDS = ("gust", "gust_u", "gust_v")

GRAVITY = 9.80665

_GUST = re.compile(
    r"(max_?)?i?10fg\d*|fg10_\d+|i?fg|10gust|wind_gust_surface"
    r"|(instantaneous_)?10m_wind_gust(_since_previous_post_processing|_in_the_last_\d+_hours)?"
)
_CHOSEN_KINDS = {"ens": "gust", "gust_u": "gust_u", "gust_v": "gust_v", "model_alt": "orography"}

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
        roles = options.variable, dict(options.columns), options.exclude, options.trained_predictors
        values = given_units(options), options.missing, options.timezone
        times = options.lead_time, self.init_time, not options.gust_period, not options.trained_gust_period
        return digest(__version__, sites.lat, sites.lon, sites.choice, roles, values, times)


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
        """Return a field's kind after the user's flags, or None if it is not wanted."""
        options, known_as = self.request.options, [name, *spellings]
        # Beside files of observations, `--column gust=` is meant for those.
        kinds = _CHOSEN_KINDS | ({} if options.observations else {"gust": "gust"})
        for choice in chosen_columns(known_as, options, FileNotices()).values():
            if chosen := cast(Kind | None, kinds.get(choice.name)):
                self.notices.used_flags.add(choice.flag)
                return kind if chosen == "gust" and kind in GUST_KINDS else chosen
        wanted = [each.strip() for each in (options.variable or "").split(",") if each]
        if not set(wanted).isdisjoint(known_as):
            self.notices.used_flags.add("--variable")
            return kind if kind in GUST_KINDS else gust_kind(*known_as) or "gust"
        if kind in GUST_KINDS:
            # One component is no gust, so naming it also chooses the other.
            completes = kind != "gust" and len(wanted) == 1 and gust_kind(*wanted) not in (None, "gust", kind)
            return kind if completes or not (wanted or "gust_u" in options.columns) else None
        excludable = ["model_alt"] if kind == "orography" else known_as
        if any(is_excluded(each, options, self.notices) for each in excludable):
            return None
        if kind == "grid_direction" and f"{name}_sin_mean" not in options.trained_predictors:
            self.notices.add(f"{name} was left out: it may be counted from the grid's axes, not from north.")
            return None
        return "direction" if kind == "grid_direction" else kind

    def at_stations(self, near: Floats, points: Points, kind: Kind, name: str, units: str) -> Floats:
        """Reduce the values `near` the stations to one each, in m/s, metres or degrees."""
        near = without_codes(near, gap_codes(self.request.options, self.notices, name))
        return self._scale(kind, name, units) * points.at_stations(near, interpolate=kind != "direction")

    def _scale(self, kind: Kind, name: str, units: str) -> float:
        units = "" if units == "unknown" else units
        if kind == "orography":
            # Units with a square, such as m2 s-2, are those of a geopotential.
            if (factor := 1 / GRAVITY if re.search("2|J", units) else metres_in(units or "m")) is None:
                raise GridError(f"has {name} in {units!r}, not in m, km or ft. Give --exclude model_alt.")
            return factor
        if kind == "direction" and units.startswith("rad"):
            return 180 / np.pi
        if kind not in GUST_KINDS:
            return 1
        declared, given = units or speed_unit_in(name), given_units(self.request.options)
        note = self.notices.add
        check_speed_unit(declared, GridError, is_attribute=declared != name)
        unit = SPEEDS.settle(GridError, note, "--units", name=name, declared=declared, given=given)
        return in_metres_per_second(unit)


def gust_kind(*spellings: str) -> Kind | None:
    """Return the kind if one of a field's names is usual for the gust or for one of its components."""
    is_gust = any(names.is_gust(each) or _GUST.fullmatch(names.words(each)) for each in spellings)
    return cast(Kind, names.component_of(*spellings)) or ("gust" if is_gust else None)


def direction_kind(grid_type: str, relative_to_grid: object) -> Kind:
    """Tell by GRIB's keys whether a direction is counted from axes that do not point east and north."""
    is_turned = not grid_type.startswith(("regular", "reduced", "unstructured"))
    return "grid_direction" if is_turned and str(relative_to_grid) == "1" else "direction"


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode() + part.tobytes())
        else:
            hashed.update(repr(part).encode())
    return hashed.hexdigest()
