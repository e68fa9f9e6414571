"""Fixed maps that divide the globe into patches, so that nearer stations more often share one.

Each map cuts the globe with three families of parallel planes. Their directions, spacings and offsets are
spread so that two places d apart share a patch in about exp(-d / range) of the maps. This is known as random
binning. A station's patches depend only on its own place, and not on which other stations are asked about.
"""

import numpy as np

from gustcast.support.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0

_MAPS = 128
"""With so many, the share of maps in which two places share a patch is within about 0.04 of its ideal."""
_FAMILIES = 3
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47)
"""There is one for each of the five numbers that define each family."""


def _planes() -> tuple[Floats, Floats]:
    """Return the families' normals, each divided by its spacing in ranges, and their offsets."""
    # Multiples of irrational numbers cover 0 to 1 evenly, and unlike random numbers they never change.
    even: Floats = np.outer(np.arange(1.0, _MAPS + 1), np.sqrt(_PRIMES)) % 1
    height, turn, first, second, offset = even.reshape(_MAPS, -1, _FAMILIES).swapaxes(0, 1)
    normals = _unit_vectors(np.arcsin(height), 2 * np.pi * turn)
    # With spacings from this gamma distribution, no plane passes between two places with the chance
    # exp(-distance along the normal). That distance is half of theirs on average.
    spacing = -np.log(first * second) * _FAMILIES / 2
    return normals / spacing[..., None], offset


def _unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    from_axis = np.cos(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), np.sin(latitude)], axis=-1)


_NORMALS, _OFFSETS = _planes()


def positions_km(places: Floats) -> Floats:
    """Return the (n, 3) positions from the earth's centre of (n, 2) latitudes and longitudes."""
    return EARTH_RADIUS_KM * _unit_vectors(*np.radians(places).T)


def patches(places: Floats, range_km: float) -> Ints:
    """Return the (maps, n) numbers of the patches that hold n places.

    Places that are unknown share a patch with each other in half of the maps, as if they were near, and
    never with a known one.
    """
    unknown = np.isnan(places).any(axis=1)
    slabs = np.floor(_NORMALS @ positions_km(places[~unknown]).T / range_km + _OFFSETS[..., None]).astype(int)
    slabs -= slabs.min(axis=2, keepdims=True, initial=0)
    sizes = slabs.max(axis=2, keepdims=True, initial=0) + 1
    found = np.empty((_MAPS, len(places)), dtype=int)
    found[:, ~unknown] = (slabs[:, 0] * sizes[:, 1] + slabs[:, 1]) * sizes[:, 2] + slabs[:, 2]
    apart = np.arange(_MAPS)[:, None] % 2
    found[:, unknown] = sizes.prod(axis=1) + apart * np.arange(unknown.sum())
    return found
