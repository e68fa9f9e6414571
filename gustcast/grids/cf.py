"""The fields of an xarray Dataset, and so of NetCDF files and Zarr stores."""

import math
import re
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from gustcast.grids.cf_grids import attribute, is_axis, locate, offer_coordinates, values_at
from gustcast.grids.cf_times import Steps, steps_of, time_axes
from gustcast.grids.fields import GUST_KINDS, Field, Kind, Reading, gust_kind, period_in_name
from gustcast.grids.points import GridError, check_size
from gustcast.io import limits
from gustcast.io.columns import names
from gustcast.io.columns.predictors import is_fill

MAX_LEVELS = 10
"""A variable with more gives no predictors, since it would swamp the others."""
MAX_FIELDS = 1_000_000
"""Of one variable, in what is read at once."""

_OROGRAPHY = re.compile(
    r"orog|orography|hsurf|topography_c|surface_(altitude|geopotential)"
    r"|geopotential_(height_surface|at_surface)|model_alt"
)
_STATISTIC_WORDS = re.compile(
    r"probability|percentile|quantile|threshold|(^|_)(ens(emble)?_mean|spread|stdev)"
)
_OVER_MEMBERS = re.compile(r"(realization|ensemble\w*|member|number): (?!point)")
_OVER_TIME = re.compile(r"time: (max|min|sum|mean)")
_STATISTICS = {"sum": "accum", "mean": "avg"}
_MEMBER_NAMES = ("ens", "ensemble", "members", "eps", "epsmember")
_PRESSURES = {"Pa": 0.01, "hPa": 1, "mbar": 1, "millibar": 1, "millibars": 1}


def parts_of(dataset: xr.Dataset) -> list[dict[str, slice]]:
    """An archive is read a few runs at a time: as many as share a chunk."""
    for variable in dataset.data_vars.values():
        runs = time_axes(dataset, variable).get("init_time")
        if runs is not None and runs.ndim == 1 and variable.ndim > 1:
            name = str(runs.dims[0])
            step = int(np.max((variable.encoding.get("preferred_chunks") or {}).get(name, 1)))
            return [{name: slice(start, start + step)} for start in range(0, runs.size, step)]
    return [{}]


def read_dataset(dataset: xr.Dataset, reading: Reading) -> None:
    check_size(max(dataset.sizes.values(), default=0))
    offer_coordinates(dataset, reading)
    bounds = {attribute(dataset[name], "bounds") for name in dataset.variables}
    for name, variable in dataset.data_vars.items():
        placing = is_axis(variable)
        if (
            variable.dtype.kind in "fiu"
            and variable.ndim
            and variable.size
            and name not in bounds
            and not placing
        ):
            reading.fields += _fields(dataset, variable, reading)


def _fields(dataset: xr.Dataset, variable: xr.DataArray, reading: Reading) -> Iterator[Field]:
    name, timed = str(variable.name), bool(time_axes(dataset, variable))
    kind = reading.role(_kind(variable, timed), name)
    if kind is None or not (timed or kind in (*GUST_KINDS, "orography")):
        return
    if _is_statistic(variable):
        reading.notes.add(f"{name} was left out: it holds statistics of the ensemble, not its members.")
        return
    if (located := locate(dataset, variable, reading)) is None:
        if kind in GUST_KINDS and not reading.lacking:
            raise GridError(f"has {name} without latitudes and longitudes, and without a grid_mapping.")
        return
    dimensions, points = located
    sizes = {each: size for each, size in variable.sizes.items() if each not in dimensions}
    count = 1 if kind == "orography" else math.prod(sizes.values())
    if count > MAX_FIELDS or count * points.index.size > limits.VALUES_IN_MEMORY:
        raise GridError(
            f"has {count:,} fields of {name} in one run, which exceeds the limit of {MAX_FIELDS:,}, or of "
            f"{limits.VALUES_IN_MEMORY:,} values at the stations. Split it."
        )
    steps = _NO_TIME if kind == "orography" else steps_of(dataset, variable, reading.request)
    if steps is None:
        if kind in GUST_KINDS:
            raise GridError(f"has {name} without a time. It needs two of run, lead time and valid time.")
        return
    members = _members(variable)
    known = {*steps.init_time.dims, *steps.lead.dims, *(() if members is None else members.dims)}
    levels = [each for each, size in sizes.items() if each not in known and size > 1]
    if kind == "orography":
        variable, sizes, levels, members = variable.isel(dict.fromkeys(sizes, 0)), {}, [], None
    if levels and kind in GUST_KINDS:
        raise GridError(
            f"has {name} along {levels[0]!r}, which is not a time or a member. "
            "Select one value of it, or if it counts the members, name it realization."
        )
    if math.prod(sizes[each] for each in levels) > MAX_LEVELS:
        reading.notes.add(f"Variables with more than {MAX_LEVELS} levels were left out. Select some first.")
        return

    near = values_at(variable, dimensions, points.index)
    near[is_fill(near)] = np.nan
    values = points.at_stations(near, interpolate=kind != "direction")
    values *= reading.scale(kind, name, attribute(variable, "units"))
    statistic, grid = _statistic(variable), reading.grid_number(points)
    period = _period(variable, statistic, steps)
    inits, leads, periods, numbers = (
        each.set_dims(sizes).values.ravel().tolist()
        for each in (
            steps.init_time,
            steps.lead,
            period,
            xr.Variable((), None) if members is None else members,
        )
    )
    for at, index in enumerate(np.ndindex(*sizes.values())):
        if math.isfinite(inits[at] + leads[at] + periods[at]):
            position = dict(zip(sizes, index, strict=True))
            yield Field(
                name=name + _level_suffix(variable, levels, position),
                kind=kind,
                statistic=statistic,
                init_time=int(inits[at]),
                start=int(leads[at] - periods[at]),
                lead=int(leads[at]),
                member=numbers[at],
                grid=grid,
                values=values[index],
            )


_NO_TIME = Steps(xr.Variable((), 0), xr.Variable((), 0), None)


def _kind(variable: xr.DataArray, timed: bool) -> Kind:
    spellings = [
        str(variable.name),
        *(attribute(variable, key) for key in ("standard_name", "GRIB_shortName")),
    ]
    if gust := gust_kind(*spellings):
        return gust
    surface_z = variable.name == "z" and (attribute(variable, "GRIB_typeOfLevel") == "surface" or not timed)
    if surface_z or any(_OROGRAPHY.fullmatch(each.lower()) for each in spellings):
        return "orography"
    described = " ".join([*spellings, attribute(variable, "long_name")]).lower()
    angle = attribute(variable, "units").lower().startswith(("deg", "rad"))
    return "direction" if angle and "direction" in described else "other"


def _is_statistic(variable: xr.DataArray) -> bool:
    words = [variable.name, *variable.coords, *variable.dims, attribute(variable, "standard_name")]
    summary_of_gusts = gust_kind(attribute(variable, "standard_name")) and re.search(
        r"(^|_)(mean|median|sd|std)(_|$)", names.words(str(variable.name))
    )
    return bool(
        summary_of_gusts
        or any(_STATISTIC_WORDS.search(str(each).lower()) for each in words)
        or _OVER_MEMBERS.search(attribute(variable, "cell_methods"))
        or attribute(variable, "GRIB_dataType") in ("em", "es", "ep")
    )


def _members(variable: xr.DataArray) -> xr.Variable | None:
    """The members' numbers. None for a deterministic run, which cfgrib also gives the number 0."""
    if attribute(variable, "GRIB_dataType") == "fc" and attribute(variable, "GRIB_totalNumber") == "0":
        return None
    for name in (*variable.dims, *variable.coords):
        axis, spelling = variable[name], str(name)
        role = (
            "member"
            if attribute(axis, "standard_name") == "realization"
            else (names.role_of(spelling) or ("",))[0]
        )
        if role == "member" or names.letters(spelling) in _MEMBER_NAMES:
            labels = [_member_number(label) for label in axis.values.ravel().tolist()]
            return xr.Variable(axis.dims, np.array(labels).reshape(axis.shape))
    return None


def _member_number(label: object) -> int:
    """`7`, `7.0`, `p07` and `member_7` are all 7."""
    text = (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).removesuffix(".0")
    if match := re.fullmatch(r"\D*?(-?\d{1,9})", text):
        return int(match[1])
    if text.lower() in ("control", "ctrl", "cf"):
        return 0
    raise GridError(f"has {text[:40]!r} among its members. Select the real ones, and number them.")


def _statistic(variable: xr.DataArray) -> str:
    if match := _OVER_TIME.search(attribute(variable, "cell_methods")):
        return _STATISTICS.get(match[1], match[1])
    if _sums_from_start(variable):
        return "accum"
    return attribute(variable, "GRIB_stepType") or "instant"


def _sums_from_start(variable: xr.DataArray) -> bool:
    """MET Norway's names say so. cfgrib keeps only that a field is a sum, and NCEP's start anew every 6 h."""
    name = str(variable.name)
    from_grib = (
        attribute(variable, "GRIB_stepType") == "accum" and attribute(variable, "GRIB_centre") != "kwbc"
    )
    return from_grib or name.endswith("_acc") or name.startswith("integral_of_")


def _period(variable: xr.DataArray, statistic: str, steps: Steps) -> xr.Variable:
    """The bounds of a time axis say nothing of the instantaneous variables that share it."""
    instant = "time: point" in attribute(variable, "cell_methods")
    if (
        steps.period is not None
        and not instant
        and (statistic != "instant" or _kind(variable, True) in GUST_KINDS)
    ):
        return steps.period
    if _sums_from_start(variable):
        return steps.lead
    return xr.Variable((), period_in_name(str(variable.name), attribute(variable, "GRIB_shortName")))


def _level_suffix(variable: xr.DataArray, levels: list[Hashable], position: dict[Hashable, int]) -> str:
    """A pressure counts even if it is the only one, since the next file may hold another."""
    suffix = ""
    for name in dict.fromkeys([*levels, *variable.coords]):
        axis = variable.coords.variables.get(name)
        units = "" if axis is None else str(axis.attrs.get("units", ""))
        if axis is None:
            suffix += f"_{name}{position[name]}"
        elif name in levels or (units in _PRESSURES and axis.size == 1):
            value = axis.values.ravel()[position.get(name, 0)]
            suffix += f"_{value * _PRESSURES[units]:g}hPa" if units in _PRESSURES else f"_{name}{value}"
    return suffix
