"""From GRIB files, other grids and xarray Datasets to cases at stations. Needs the extra [grids]."""

from gustcast.grids.reading import read_grids

__all__ = ["read_grids"]
