"""Cases as the model's inputs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from gustcast.cases import Cases
from gustcast.methods.features import SPATIAL_PREDICTORS, ensemble_statistics
from gustcast.methods.seamless_inputs import Encoding
from gustcast.support.arrays import Ints, Strings
from training.methods.seamless.encoding import columns_of, fit_encoding

_ENCODED_AT_ONCE = 20_000


class Examples(NamedTuple):
    """Encoded cases in single precision. `presence` says how far each weather predictor is present."""

    mean: Tensor
    features: Tensor
    presence: Tensor
    station: Tensor
    obs: Tensor

    def take(self, rows: Tensor | slice) -> "Examples":
        return Examples(*(part[rows] for part in self))

    def thinned(self, most: int) -> "Examples":
        """Return a copy of at most `most` evenly spaced cases."""
        count = len(self.obs)
        return self.take(torch.arange(min(count, most)) * count // min(count, most))


@dataclass(frozen=True, kw_only=True)
class FeatureLayout:
    """What the features' columns and the stations' numbers mean."""

    encoding: Encoding
    place: Ints
    """The columns of the spatial predictors."""
    stations: Strings
    """Ascending. The number after the last stands for any other station."""

    @classmethod
    def of(cls, cases: Cases) -> Self:
        place = columns_of(cases, SPATIAL_PREDICTORS)
        return cls(encoding=fit_encoding(cases), place=place, stations=np.unique(cases.station))

    @property
    def columns(self) -> Ints:
        return np.arange(len(self.encoding.centre))

    def examples(self, cases: Cases) -> Examples:
        mean, spread = ensemble_statistics(cases.ensemble)
        features = np.empty((len(cases), len(self.columns)), dtype=np.float32)
        presence = np.empty((len(cases), len(self.encoding.weather)), dtype=np.float32)
        for start in range(0, len(cases), _ENCODED_AT_ONCE):
            rows = slice(start, start + _ENCODED_AT_ONCE)
            features[rows], presence[rows] = self.encoding.encode(cases.take(rows), mean[rows], spread[rows])
        known = np.isin(cases.station, self.stations)
        station = np.where(known, self.stations.searchsorted(cases.station), len(self.stations))
        parts = mean.astype(np.float32), features, presence, station, cases.obs.astype(np.float32)
        return Examples(*map(torch.from_numpy, parts))
