"""EMOS for all stations at each lead time, and for everything."""

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.features import ensemble_statistics
from gustcast.methods.network_inputs import chunks
from training.methods.base import FEWEST_CASES, Context, Fitted, Settings, Trainer
from training.methods.emos_kernel import fit_coefficients


class PooledSettings(Settings):
    min_cases: int = Field(30, ge=FEWEST_CASES)
    """A lead time with fewer cases takes the fit to everything."""


def fit(cases: Cases, context: Context[PooledSettings]) -> Fitted:
    # In chunks, because a temporary copy of a million ensembles would cost more than the fits.
    mean, spread = np.hstack([ensemble_statistics(cases.ensemble[part]) for part in chunks(len(cases))])
    by_lead = sorted(cases.rows_by_lead().items())
    leads = {lead: rows for lead, rows in by_lead if len(rows) >= context.settings.min_cases}
    groups = [*leads.values(), np.arange(len(cases))]
    return Fitted(
        model={
            "lead_times": np.array(list(leads), dtype=float),
            "cases": np.array([len(rows) for rows in groups]),
            "coefficients": np.array(
                [fit_coefficients(mean[rows], spread[rows], cases.obs[rows]) for rows in groups]
            ),
        },
        details={"lead_times_with_a_fit": list(leads)},
    )


TRAINER = Trainer(settings=PooledSettings, fit=fit, scope="all", min_cases=lambda settings: FEWEST_CASES)
