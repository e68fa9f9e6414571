"""What a user can say about their files."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, cast, get_args

from gustcast.errors import InputError
from gustcast.tables.cells.zones import ZONE_HINT, zone_of
from gustcast.values.limits import MAX_GUST_PERIOD, MAX_LEAD_TIME
from gustcast.values.sources import check_source
from gustcast.values.stations import check_station
from gustcast.values.times import Moment, time_argument
from gustcast.values.units import Unit, scaled_speed_unit

PointChoice = Literal["nearest", "interpolated"]
DailyDate = Literal["start", "end"]
SPEED_HINT = "m/s, km/h, kt, mph, ft/s or a part such as '0.1 m/s'"


class _Assumed(str):
    """A default, as opposed to the same text from the user, which overrules a guess."""


ASSUMED_UNITS = cast(Unit, _Assumed("m/s"))


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """The reader's flags as keywords, with `columns` for `--column`.

    >>> options = ReadOptions(units="0.1 m/s", columns={"station": "WMO"}, exclude=("run",))
    >>> options.units, options.scale
    ('m/s', 0.1)
    """

    stations: Path | None = None
    """A table of station attributes."""
    station: str | None = None
    """The id of the station in a file that has just one, and no column for it."""
    observations: tuple[Path, ...] = ()
    """Files to join on station and valid time."""
    init_time: Moment | None = None
    """The start of the run, for a file that has only valid times or only lead times."""
    lead_time: float | None = None
    """The lead time in hours of a file that has none. From any other file, only this lead time is read."""
    default_lead_time: float | None = None
    """The lead time to assume, with a notice, if neither the file nor `lead_time` gives one."""
    gust_period: float | None = None
    """The gust period of all cases in hours, whatever the files say."""
    source: str | None = None
    """The weather model that the cases come from."""
    units: Unit = ASSUMED_UNITS
    """The unit of the speeds in files that do not declare their own."""
    obs_units: Unit | None = None
    """The unit of the observations, if it differs from `units`."""
    scale: float = 1
    obs_scale: float = 1
    """The factors in front of `units` and `obs_units`: `0.1 m/s` is kept as m/s with a scale of 0.1."""
    timezone: str | None = None
    """The zone of times without an offset, in files that declare none. The default is UTC."""
    obs_timezone: str | None = None
    """The zone of the files of observations, if it differs from `timezone`."""
    daily_date: DailyDate | None = None
    """Whether the date of a daily maximum is the start or the end of its 24 hours."""
    drop_impossible: bool = False
    """Whether gusts below 0 or above 150 m/s in a table are gaps, with a notice, and not an error."""
    missing: tuple[str, ...] = ()
    """Further codes for a gap. `obs=99` limits one to a column."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Maps gustcast's name for a column to the file's name, or to several names separated by commas."""
    exclude: tuple[str, ...] = ()
    """Columns that are not predictors. `*` and `?` are wildcards."""
    variable: str | None = None
    """The gust variable of a GRIB or NetCDF file, the table of an R file, or the sheet of a workbook."""
    points: PointChoice = "nearest"
    """How a grid's values are taken at a station."""
    part: Literal["train", "test"] = "train"
    """The data frame to take from an R file that holds both `df_train` and `df_test`."""
    date_format: str | None = None
    """A format for `strptime`, which settles ambiguous dates."""
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    trained_predictors: tuple[str, ...] = ()
    """The models' predictors. A column that differs only in case or punctuation takes their spelling."""
    trained_stations: tuple[str, ...] = ()
    """The models' stations. An id that differs only in leading zeros takes their spelling."""
    trained_gust_period: Callable[[float], float] | None = None
    """Gives the models' gust period at a lead time. It is used to join cases that state no period."""
    trained_extractions: tuple[str, ...] = ()
    """How the models' cases were taken from grids. Cases that were taken otherwise get a notice."""

    def __post_init__(self) -> None:
        if self.points not in get_args(PointChoice):
            raise InputError(f"--points takes nearest or interpolated, not {self.points!r}.")
        if self.daily_date not in (None, *get_args(DailyDate)):
            raise InputError(f"--daily-date takes start or end, not {self.daily_date!r}.")
        if self.lead_time is not None and not 0 <= self.lead_time <= MAX_LEAD_TIME:
            raise InputError(f"--lead-time takes hours from 0 to {MAX_LEAD_TIME:g}, not {self.lead_time:g}.")
        if self.gust_period is not None and not 0 < self.gust_period <= MAX_GUST_PERIOD:
            raise InputError(
                f"--gust-period takes hours above 0 and up to {MAX_GUST_PERIOD}, not {self.gust_period:g}."
            )
        if self.source is not None:
            check_source(self.source)
        self._set("stations", self.stations and Path(self.stations))
        self._set("observations", tuple(map(Path, _as_tuple(self.observations))))
        self._set("exclude", _as_tuple(self.exclude))
        self._set("missing", tuple(map(str, _as_tuple(self.missing))))
        if self.station is not None:
            try:
                check_station(str(self.station).strip())
            except ValueError as reason:
                raise InputError(f"--station {self.station!r:.60} {reason}") from None
        if self.init_time is not None:
            time_argument("--init-time", self.init_time)
        self._split_scale("units", "scale")
        self._split_scale("obs_units", "obs_scale")
        for flag, zone in (("--timezone", self.timezone), ("--obs-timezone", self.obs_timezone)):
            if zone is not None and zone_of(zone) is None:
                raise InputError(f"{flag} takes UTC, {ZONE_HINT}, not {zone!r}.")

    @property
    def speed_unit(self) -> tuple[Unit, float]:
        return self.units, self.scale

    @property
    def obs_speed_unit(self) -> tuple[Unit, float] | None:
        return None if self.obs_units is None else (self.obs_units, self.obs_scale)

    def _split_scale(self, name: str, scale_name: str) -> None:
        if (text := getattr(self, name)) is None or isinstance(text, _Assumed):
            return
        if (scaled := scaled_speed_unit(text)) is None:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} takes {SPEED_HINT}, not {text!r}.")
        self._set(name, scaled[0])
        self._set(scale_name, getattr(self, scale_name) * scaled[1])

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def given_units(options: ReadOptions, *, observed: bool = False) -> str | None:
    """Return what `--units` says, or `--obs-units` if `observed`, and None if that flag was not given."""
    unit = options.obs_speed_unit if observed else options.speed_unit
    if unit is None or (isinstance(unit[0], _Assumed) and unit[1] == 1):
        return None
    return unit_text(unit)


def unit_text(unit: tuple[Unit, float]) -> str:
    return str(unit[0]) if unit[1] == 1 else f"{unit[1]:g} {unit[0]}"


def _as_tuple(values: Any) -> tuple[Any, ...]:
    """A lone text is one value, not a sequence of letters."""
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
