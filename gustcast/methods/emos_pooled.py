"""One EMOS for all stations at a lead time, and one for everything. It serves new stations and lead times."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.emos import apply_coefficients
from gustcast.registry import Model
from gustcast.support.arrays import Floats


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    return apply_coefficients(coefficients_at(model, cases.lead_time), cases.ensemble)


def coefficients_at(model: Model, lead_time: Floats) -> Floats:
    """Return each case's 6 coefficients: those of its lead time, or else the last row, fitted to all."""
    matches = np.column_stack([lead_time[:, None] == model["lead_times"], np.ones(len(lead_time), bool)])
    coefficients: Floats = model["coefficients"][matches.argmax(axis=1)]
    return coefficients
