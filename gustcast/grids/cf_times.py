"""The run, lead time and period of a CF variable's values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gustcast.grids.cf_grids import attribute
from gustcast.grids.cf_roles import role_of
from gustcast.grids.fields import GUST_KINDS, Kind, Reading
from gustcast.grids.points import GridError
from gustcast.tables.formats.conventions import Note, covers_bounds, time_starts_run
from gustcast.tables.mapping import column_flags
from gustcast.values.times import HOUR

_ICON_DAYS = "day as %Y%m%d.%f"


@dataclass(frozen=True, slots=True)
class FieldTimes:
    """Times in seconds, each along some of the variable's dimensions. NaN marks a blank step."""

    init_time: xr.Variable
    lead: xr.Variable
    period: xr.Variable | None


def time_axes(
    dataset: xr.Dataset, variable: xr.DataArray, note: Note | None = None
) -> dict[str, xr.DataArray]:
    """Return those of `init_time`, `lead_time` and `valid_time` that a variable has."""
    found: dict[str, xr.DataArray] = {}
    for name in (*variable.coords, *dataset.data_vars):
        axis = dataset[name]
        role = role_of(axis)
        if role in ("init_time", "lead_time", "valid_time", "time") and set(axis.dims) <= set(variable.dims):
            found.setdefault(role, axis)
    if (time := found.pop("time", None)) is not None:
        is_open = "lead_time" in found and "init_time" not in found
        note = None if "valid_time" in found else note
        starts = is_open and time_starts_run(time, found["lead_time"], note)
        found.setdefault("init_time" if starts else "valid_time", time)
    return found


def run_start(dataset: xr.Dataset, variable: xr.DataArray) -> int | None:
    """Return the start of a variable's only run in seconds since 1970, or None if the file gives none."""
    axis = time_axes(dataset, variable).get("init_time")
    if axis is None or axis.dtype.kind != "M" or axis.isnull().any():
        return None
    return int(_instants(axis).values.item())


def times_of(dataset: xr.Dataset, variable: xr.DataArray, kind: Kind, reading: Reading) -> FieldTimes | None:
    """Return None if the variable has no time, or only the start of the run, as a land mask may."""
    axes, request = time_axes(dataset, variable, reading.notices.add), reading.request
    is_given = request.init_time is not None and request.options.lead_time is not None
    if (not axes and not is_given) or (axes.keys() == {"init_time"} and request.options.lead_time is None):
        return None
    init, valid = (_instants(axes[role]) if role in axes else None for role in ("init_time", "valid_time"))
    lead = _durations(axes["lead_time"]) if "lead_time" in axes else None
    if init is None and (valid is None or lead is None) and request.init_time is not None:
        init = xr.Variable((), float(request.init_time))
    if lead is None and (valid is None or init is None) and request.options.lead_time is not None:
        lead = xr.Variable((), request.options.lead_time * HOUR)
    if valid is not None and init is not None and lead is not None and (abs(valid - init - lead) > 1).any():
        raise GridError(
            f"has valid times of {variable.name} that are not its run's start plus its lead time. "
            "If a variable was mistaken, name the right one with --column init_time=NAME or valid_time=NAME."
        )
    if valid is not None and init is not None:
        lead = valid - init
    elif valid is not None and lead is not None:
        init = valid - lead
    if init is None or lead is None:
        raise GridError(
            f"does not say {'when the run of' if init is None else 'at which lead time'} {variable.name} "
            f"{'started' if init is None else 'is valid'}. Give --init-time or --lead-time, or name the "
            "variable with --column init_time=NAME or --column lead_time=NAME."
        )
    # Only bounds give a period. The `interval:` in `cell_methods` is the spacing of the samples within it.
    for role, seconds in (("lead_time", _durations), ("valid_time", _instants)):
        if (axis := axes.get(role)) is not None and (name := attribute(axis, "bounds")) in dataset.variables:
            # Bounds need not repeat the unit of their axis.
            attributes = {"units": attribute(axis, "units")} | dataset[name].attrs
            bounds = seconds(dataset[name].assign_attrs(attributes))
            pair = [each for each in bounds.dims if each not in axis.dims]
            shift = bounds.max(pair) - seconds(axis)
            note = reading.notices.add if kind in GUST_KINDS else None
            if covers_bounds(str(axis.name), variable.attrs, note, is_end=not (abs(shift) > 1).any()):
                return FieldTimes(init, lead + shift, bounds.max(pair) - bounds.min(pair))
    return FieldTimes(init, lead, None)


def _instants(axis: xr.DataArray) -> xr.Variable:
    if attribute(axis, "units") == _ICON_DAYS:
        days = pd.to_datetime(axis.values.ravel().astype(int).astype(str), format="%Y%m%d")
        times = days + pd.to_timedelta(axis.values.ravel() % 1, "D")
        axis = axis.copy(data=times.values.reshape(axis.shape))
    if axis.dtype.kind != "M":
        raise GridError(
            f"counts {axis.name} in {attribute(axis, 'units')!r} {attribute(axis, 'calendar')}, which gives "
            "no real dates. Write that as 'hours since 2016-02-08 12:00:00' in the standard calendar."
        )
    return xr.Variable(axis.dims, np.rint((axis.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")))


def _durations(axis: xr.DataArray) -> xr.Variable:
    if axis.dtype.kind == "m":
        return xr.Variable(axis.dims, np.rint(axis.values / np.timedelta64(1, "s")))
    units = attribute(axis, "units") or "hours"
    try:
        seconds = pd.Timedelta(units if units[0].isdigit() else f"1 {units}") / pd.Timedelta(seconds=1)
    except ValueError:
        cure = column_flags(str(axis.name), "lead_time [h]", "lead_time [min]", "lead_time [d]")
        raise GridError(f"counts {axis.name} in {units!r}, not a unit of time. Give {cure}.") from None
    return xr.Variable(axis.dims, np.rint(axis.values.astype(float) * seconds))
