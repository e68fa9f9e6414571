"""Read users' files, whether tables or grids, as cases and observations."""

from gustcast.io.archive import Archive
from gustcast.io.contents import holds_observations
from gustcast.io.reading import open_archive, read_cases
from gustcast.tables.assembly.observations import Observations, read_observations
from gustcast.tables.options import ReadOptions

__all__ = [
    "Archive",
    "Observations",
    "ReadOptions",
    "holds_observations",
    "open_archive",
    "read_cases",
    "read_observations",
]
