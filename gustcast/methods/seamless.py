"""Seamless: one model for all stations, lead times and member counts, which never saturates in a storm."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.features import ensemble_statistics
from gustcast.methods.network_inputs import chunks
from gustcast.methods.seamless_floor import lift_in_storms
from gustcast.methods.seamless_inputs import Encoding
from gustcast.registry import Model
from gustcast.support.arrays import Floats


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    parts = chunks(len(cases))
    if len(parts) == 1:
        return TruncatedLogistic(*_parameters(model, cases))
    return TruncatedLogistic(*np.hstack([_parameters(model, cases.take(part)) for part in parts]))


def _parameters(model: Model, cases: Cases) -> tuple[Floats, Floats]:
    """Return the location and scale. The model's tables have an extra last row for any other station."""
    encoding = Encoding.of(model)
    mean, spread = ensemble_statistics(cases.ensemble)
    features, presence = encoding.encode(cases, mean, spread)
    index = model.station_index(cases.station, unknown=len(model["stations"]))
    missing = 1 - (presence * model["importance"]).sum(axis=1, keepdims=True)
    location, scale = model.run(mean=mean, features=features, missing=missing, station=index).T
    if "records" in model.arrays:
        lifted = lift_in_storms(location, scale, mean, *model["records"][index].T)
        location = np.where(index < len(model["stations"]), lifted, location)
    return location, scale
