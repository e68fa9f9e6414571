"""Joining the forecasts of single hours and stations: windows, areas, and member trajectories."""

from gustcast.dependence.area import DEFAULT_SPATIAL_DEPENDENCE, area_probability
from gustcast.dependence.coupling import couple_members
from gustcast.dependence.window import DEFAULT_DEPENDENCE, window_probability
from gustcast.registry.manifest import Dependence, SpatialDependence

__all__ = [
    "DEFAULT_DEPENDENCE",
    "DEFAULT_SPATIAL_DEPENDENCE",
    "Dependence",
    "SpatialDependence",
    "area_probability",
    "couple_members",
    "window_probability",
]
