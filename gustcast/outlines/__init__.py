"""Coasts and borders for the maps of the forecaster's page and of the report. See README.md here."""

import json
from pathlib import Path
from typing import Literal

import numpy as np

from gustcast.support.arrays import Floats

OUTLINES_FILE = Path(__file__).with_name("natural_earth.json")


def read_outlines(layer: Literal["land", "borders"]) -> list[Floats]:
    """Return each ring of land or line of a border, as (n, 2) longitudes and latitudes."""
    outlines = json.loads(OUTLINES_FILE.read_bytes())
    return [np.reshape(moves, (-1, 2)).cumsum(axis=0) / outlines["per_degree"] for moves in outlines[layer]]
