"""The areas that warnings are issued for: reading them from GeoJSON, and which stations they hold."""

from gustcast.areas.geojson import areas_if_given, read_areas
from gustcast.areas.membership import Area, Areas, Site

__all__ = ["Area", "Areas", "Site", "areas_if_given", "read_areas"]
