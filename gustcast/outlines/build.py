"""Makes natural_earth.json from the TopoJSON of world-atlas. README.md here has the commands."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gustcast.outlines import OUTLINES_FILE
from gustcast.support.arrays import Floats

_PER_DEGREE = 100


def convert(topology: dict[str, Any]) -> dict[str, Any]:
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    # In TopoJSON, ~n stands for arc n in reverse.
    land = [
        np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring])
        for ring in _rings(topology["objects"]["land"])
    ]
    uses = Counter(max(n, ~n) for ring in _rings(topology["objects"]["countries"]) for n in ring)
    borders = [arcs[n] for n, countries in uses.items() if countries > 1]
    return {
        "source": "Natural Earth 4.1.0, 1:50m, public domain",
        "per_degree": _PER_DEGREE,
        "land": [_delta_encoded(_closed(_unwrapped(ring))) for ring in land],
        "borders": [_delta_encoded(_unwrapped(line)) for line in borders],
    }


def _rings(collection: dict[str, Any]) -> Iterator[list[int]]:
    for geometry in collection["geometries"]:
        for polygon in geometry["arcs"] if geometry["type"] == "MultiPolygon" else [geometry["arcs"]]:
            yield from polygon


def _unwrapped(points: Floats) -> Floats:
    """Let longitudes run on beyond 180°, so that no line jumps across the map."""
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def _closed(ring: Floats) -> Floats:
    """Close a ring along the South Pole if it goes round the world, as Antarctica's coast does."""
    first, last = ring[0, 0], ring[-1, 0]
    return np.vstack([ring, [last, -90], [first, -90], ring[0]]) if abs(last - first) > 180 else ring


def _delta_encoded(points: Floats) -> list[int]:
    """Return the first point and then the offset to each next one, as a flat list of integers."""
    moves = np.diff(np.rint(points * _PER_DEGREE).astype(int), axis=0, prepend=0)
    return [*moves[0].tolist(), *moves[1:][moves[1:].any(axis=1)].ravel().tolist()]


if __name__ == "__main__":
    outlines = convert(json.loads(Path(sys.argv[1]).read_bytes()))
    OUTLINES_FILE.write_text(json.dumps(outlines, separators=(",", ":")) + "\n", encoding="ascii")
