"""Marking the variables of a Dataset with their roles, by the rules that files of stations follow too."""

import re
from datetime import UTC, tzinfo

import numpy as np
import xarray as xr

from gustcast.grids.points import GridError, check_size
from gustcast.tables import names
from gustcast.tables.authority import TIMES
from gustcast.tables.cells.dates import seconds_in
from gustcast.tables.cells.zones import to_utc
from gustcast.tables.formats import conventions
from gustcast.tables.mapping import chosen_columns
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

_ROLE = "gustcast_role"


def role_of(variable: xr.DataArray) -> str:
    return str(variable.attrs.get(_ROLE, ""))


def with_roles(dataset: xr.Dataset, options: ReadOptions, notices: FileNotices) -> xr.Dataset:
    """Return a copy in which `role_of` knows each variable, and whose times are in UTC."""
    check_size(max(dataset.sizes.values(), default=0))
    axes = list(map(str, dataset.dims))
    attributes = {str(name): each.attrs for name, each in dataset.variables.items()}
    roles = conventions.variable_roles(attributes, axes, options, notices)
    for name in (*axes, *map(str, dataset.coords)):
        roles[name] = "member" if conventions.is_member_axis(name, roles[name]) else roles[name]
    counted = [name for name in axes if roles[name] == "member" and name not in dataset.variables]
    dataset = dataset.assign_coords({name: np.arange(dataset.sizes[name]) for name in counted}).copy()
    header = list(roles)
    choices = {header[at]: each.name for at, each in chosen_columns(header, options, notices).items()}
    for key, variable in dataset.variables.items():
        variable.attrs[_ROLE] = roles[name := str(key)]
        if roles[name] == "lead_time":
            own = conventions.lead_units(name, variable.attrs)
            given = names.split_unit(choices.get(name, ""))[1]
            variable.attrs["units"] = own if seconds_in(own) else given or own
    return _in_utc(dataset, options, notices)


def _in_utc(dataset: xr.Dataset, options: ReadOptions, notices: FileNotices) -> xr.Dataset:
    times = {str(name): each for name, each in dataset.variables.items() if each.dtype.kind == "M"}
    used = {name: each.encoding | each.attrs for name, each in times.items() if each.attrs[_ROLE]}
    zone: tzinfo = UTC
    if declared := conventions.declared_zone(used, dataset.attrs):
        notices.used_flags.add("--timezone")
        zone = TIMES.settle(GridError, notices.add, "--timezone", declared=declared, given=options.timezone)
    for name, time in times.items():
        units = str(time.encoding.get("units"))
        if re.search(r"(?i)(utc|gmt) ?[+-]", units):  # xarray reverses the sign of such an offset.
            shift = _origin(conventions.full_time_units(units) or units) - _origin(units)
            dataset[name] = time.copy(data=time.values + shift.values)
        elif zone != UTC:
            dataset[name] = time.copy(data=to_utc(time.values.ravel(), zone).reshape(time.shape))
    return dataset


def _origin(units: str) -> xr.Variable:
    return xr.decode_cf(xr.Dataset({"origin": ((), 0, {"units": units})})).variables["origin"]
