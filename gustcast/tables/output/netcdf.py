"""Forecasts as CF NetCDF, with IMPROVER's names. `spot_index` counts the cases."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from gustcast import __version__
from gustcast.tables.output.products import ForecastTable
from gustcast.values.times import HOUR
from gustcast.values.units import Unit

_GUST = "wind_speed_of_gust"
_CASE = "spot_index"
_UNITS: dict[Unit, str] = {"m/s": "m s-1", "km/h": "km h-1", "kt": "knots", "mph": "mile h-1"}
_POSITION = {
    "lat": ("latitude", {"units": "degrees_north"}),
    "lon": ("longitude", {"units": "degrees_east"}),
    "alt": ("altitude", {"units": "m", "positive": "up"}),
}


def write_netcdf(products: ForecastTable, path: Path) -> None:
    path.touch()  # The library reports every failure to create a file as a lack of permission.
    try:
        with netCDF4.Dataset(path.absolute(), "w") as dataset:
            _write(dataset, products)
    except RuntimeError as error:
        raise OSError(f"The NetCDF file could not be written ({error}). Is the disk full?") from None


def _write(dataset: Any, products: ForecastTable) -> None:
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "title": "Wind gust forecasts" + (" from synthetic data" if products.synthetic else ""),
            "source": f"gustcast {__version__}",
            "history": f"Forecast by gustcast with model version {products.model_version}",
            "model_version": products.model_version,
        }
    )
    count, units = len(products.cases), _UNITS[products.units]
    _add(dataset, _CASE, np.arange(count, dtype=np.int32), (_CASE,), long_name=_CASE, units="1")
    located = {"coordinates": " ".join(_add_coordinates(dataset, products))}
    _add(dataset, f"mean_{_GUST}", products.mean, (_CASE,), long_name=f"mean_{_GUST}", units=units, **located)
    period = {"long_name": "period of the maximum, which ends at the valid time", "units": "hours"}
    _add(dataset, "gust_period", products.gust_period, (_CASE,), **period, **located)
    if products.thresholds:
        order = np.argsort(products.thresholds)
        thresholds = np.array(products.thresholds)[order]
        relation = {"spp__relative_to_threshold": "greater_than_or_equal_to"}
        _add(dataset, "threshold", thresholds, ("threshold",), standard_name=_GUST, units=units, **relation)
        name = f"probability_of_{_GUST}_above_threshold"
        exceedance = products.exceedance.T[order]
        _add(dataset, name, exceedance, ("threshold", _CASE), long_name=name, units="1", **located)
    if products.levels:
        order = np.argsort(products.levels)
        percentiles = (100 * np.array(products.levels)[order]).round(10)
        _add(dataset, "percentile", percentiles, ("percentile",), long_name="percentile", units="%")
        quantiles = products.quantiles.T[order]
        _add(dataset, _GUST, quantiles, ("percentile", _CASE), standard_name=_GUST, units=units, **located)
    errors = [products.errors.get(row, "") for row in range(count)]
    for name, texts in (("method", products.methods), ("warnings", products.warnings), ("error", errors)):
        _add(dataset, name, np.array(texts, dtype=object), (_CASE,), long_name=name, **located)


def _add_coordinates(dataset: Any, products: ForecastTable) -> list[str]:
    cases = products.cases
    coordinates: dict[str, tuple[NDArray[Any], dict[str, str]]] = {
        "forecast_period": (np.round(cases.lead_time * HOUR).astype(np.int32), {"units": "seconds"})
    }
    if cases.dated:
        since = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
        # CF-1.8 has no 64-bit integers, and 32 bits end in 2038. A double holds every second exactly.
        for name, times in (("forecast_reference_time", cases.init_time), ("time", cases.valid_time)):
            coordinates[name] = times.astype(np.int64).astype(float), since
    for column, (name, attributes) in _POSITION.items():
        if column in cases.predictor_names:
            coordinates[name] = cases.predictor(column), attributes
    for name, (values, attributes) in coordinates.items():
        _add(dataset, name, values, (_CASE,), standard_name=name, **attributes)
    _add(dataset, "station", cases.station.astype(object), (_CASE,), long_name="station")
    return ["station", *coordinates]


def _add(
    dataset: Any, name: str, values: NDArray[Any], dimensions: tuple[str, ...], **attributes: str
) -> None:
    if is_axis := dimensions == (name,):
        dataset.createDimension(name, len(values))
    fill = np.nan if values.dtype.kind == "f" and not is_axis else None
    variable = dataset.createVariable(
        name, str if values.dtype == object else values.dtype, dimensions, fill_value=fill
    )
    variable.setncatts(attributes)
    variable[:] = values
