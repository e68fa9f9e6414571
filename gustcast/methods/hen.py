"""HEN: several networks' histograms, combined by averaging their quantile functions."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Distribution, PiecewiseUniform, combine
from gustcast.methods.network_inputs import chunks, mean_and_spread, run_networks
from gustcast.registry import Model


def predict(model: Model, cases: Cases) -> Distribution:
    """Average the networks' histograms, which the file gives as probabilities of the bins between `edges`.

    The result has some 200 bins a case. It is left in chunks, so that it is never copied as a whole.
    """
    rows = np.arange(len(cases))
    return combine([(rows[chunk], _predict_part(model, cases.take(chunk))) for chunk in chunks(len(cases))])


def _predict_part(model: Model, cases: Cases) -> PiecewiseUniform:
    return PiecewiseUniform.vincentized(model["edges"], run_networks(model, cases, mean_and_spread))
