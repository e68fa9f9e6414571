"""The climatology of one station and lead time."""

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.epc import hour_of_day
from gustcast.methods.features import season
from training.methods.base import Context, Cost, Fitted, Settings, Trainer


class EpcSettings(Settings):
    min_cases: int = Field(10, ge=1)
    """With fewer observations a window widens to the whole year, and then to all hours."""


def fit(cases: Cases, context: Context[EpcSettings]) -> Fitted:
    values, value_index = np.unique(cases.obs, return_inverse=True)
    return Fitted(
        model={
            "values": values,
            "value_index": value_index.astype(np.int32),
            "month": season(cases.valid_time).astype(np.int8),
            "hour": hour_of_day(cases.valid_time).astype(np.int8),
            "min_cases": np.array(context.settings.min_cases),
        }
    )


TRAINER = Trainer(
    cost=lambda settings, cases, predictors: Cost(1e-3, 1000 + 8 * cases),
    settings=EpcSettings,
    fit=fit,
    scope="station",
    min_cases=lambda settings: settings.min_cases,
)
