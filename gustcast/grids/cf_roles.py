"""Marking the variables of a Dataset with their roles, by the rules that files of stations follow too."""

from datetime import UTC

import numpy as np
import xarray as xr

from gustcast.grids.points import GridError, check_size
from gustcast.tables import names
from gustcast.tables.authority import TIMES
from gustcast.tables.cells.zones import to_utc
from gustcast.tables.formats.conventions import declared_zone, is_member_axis, variable_roles
from gustcast.tables.headings import time_unit_in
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
    roles = variable_roles(attributes, axes, options, notices)
    for name in (*axes, *map(str, dataset.coords)):
        roles[name] = "member" if is_member_axis(name, roles[name]) else roles[name]
    counted = {
        name: np.arange(dataset.sizes[name])
        for name in axes
        if roles[name] == "member" and name not in dataset.variables
    }
    dataset = _in_utc(dataset.assign_coords(counted), options, notices).copy()
    choices = {
        list(roles)[at]: each.name for at, each in chosen_columns(list(roles), options, notices).items()
    }
    for key, variable in dataset.variables.items():
        variable.attrs[_ROLE] = roles[name := str(key)]
        unit = names.split_unit(choices.get(name, ""))[1] or names.split_unit(name)[1] or time_unit_in(name)
        if roles[name] == "lead_time" and unit:
            variable.attrs.setdefault("units", unit)
    return dataset


def _in_utc(dataset: xr.Dataset, options: ReadOptions, notices: FileNotices) -> xr.Dataset:
    times = {name: each for name, each in dataset.variables.items() if each.dtype.kind == "M"}
    declared = declared_zone([each.encoding | each.attrs for each in times.values()], dataset.attrs)
    if declared is None:
        return dataset
    notices.used_flags.add("--timezone")
    zone = TIMES.settle(GridError, notices.add, flag="--timezone", declared=declared, given=options.timezone)
    converted = {
        name: each.copy(data=to_utc(each.values.ravel(), zone).reshape(each.shape))
        for name, each in times.items()
    }
    return dataset if zone == UTC else dataset.assign_coords(converted)
