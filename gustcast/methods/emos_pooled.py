"""One EMOS for all stations at a lead time, and one for everything. It serves new stations and lead times."""

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import TruncatedLogistic
from gustcast.methods.emos import apply_coefficients
from gustcast.registry import Model


def predict(model: Model, cases: Cases) -> TruncatedLogistic:
    """Apply the coefficients of each case's lead time, or else the last row, which is fitted to all."""
    matches = np.column_stack([cases.lead_time[:, None] == model["lead_times"], np.ones(len(cases), bool)])
    return apply_coefficients(model["coefficients"][matches.argmax(axis=1)], cases.ensemble)
