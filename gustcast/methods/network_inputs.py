"""The inputs of DRN, BQN and HEN, built by the same code in training and serving."""

from collections.abc import Callable

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.features import ensemble_statistics
from gustcast.registry import Model
from gustcast.support.arrays import Floats

STATION_FEATURES = ("loc_bias", "loc_cover")
"""The columns of a network's table `station_features`."""

# The hidden layers of all the networks in a file are in memory at once: about 10 kB a case.
_CHUNK = 256


def mean_and_spread(ensemble: Floats) -> Floats:
    return np.array(ensemble_statistics(ensemble)).T


def network_features(cases: Cases, gust_inputs: Callable[[Floats], Floats], stations: Floats) -> Floats:
    """Join the unscaled inputs: `gust_inputs` of the ensemble, the predictors, and the station features."""
    return np.concatenate([gust_inputs(cases.ensemble), cases.predictors, stations], axis=1)


def chunks(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


def run_networks(model: Model, cases: Cases, gust_inputs: Callable[[Floats], Floats]) -> Floats:
    """Run the networks in a model file, and return their output with the cases on the first axis."""
    if len(cases) > _CHUNK:
        parts = [run_networks(model, cases.take(chunk), gust_inputs) for chunk in chunks(len(cases))]
        return np.concatenate(parts)
    index = model.station_index(cases.station)
    features = network_features(cases, gust_inputs, model["station_features"][index])
    return model.run(features=features, station=index)
