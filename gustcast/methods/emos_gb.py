"""EMOS-GB: a truncated logistic whose location and log scale are linear in all predictors."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.emos import LOG_SCALE_LIMITS
from gustcast.methods.features import ensemble_statistics
from gustcast.registry import Model
from gustcast.support.arrays import Floats


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    """Standardise the features with the station's `centre` and `spread`, and apply its coefficients.

    Those of `location` and of `log_scale` have an intercept first.
    """
    at = model.station_index(cases.station)
    standard = (features(cases) - model["centre"][at]) / model["spread"][at]
    location, log_scale = (
        weights[:, 0] + (weights[:, 1:] * standard).sum(axis=1)
        for weights in (model["location"][at], model["log_scale"][at])
    )
    return TruncatedLogistic(location, np.exp(log_scale.clip(*LOG_SCALE_LIMITS)))


def features(cases: Cases) -> Floats:
    return np.column_stack([*ensemble_statistics(cases.ensemble), cases.predictors])
