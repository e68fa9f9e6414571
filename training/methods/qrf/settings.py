"""The settings of a forest."""

from typing import Literal

from pydantic import Field

from training.methods.base import Settings


class QrfSettings(Settings):
    trees: int = Field(1000, ge=1)
    predictor_ratio: float = Field(0.5, gt=0, le=1)
    """The share of the features that is tried at each split."""
    min_node_size: int = Field(5, ge=1)
    """Nodes with this many cases or fewer are not split."""
    max_depth: int = Field(20, ge=1, le=10_000)
    min_cases: int = Field(20, ge=2)
    grower: Literal["numba", "sklearn"] = "numba"
