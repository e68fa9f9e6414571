"""EMOS-GB for one station and lead time."""

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.methods.emos_gb import features
from gustcast.methods.features import select_predictors
from training.methods.base import FEWEST_CASES, Context, Cost, Fitted, Settings, TooLittleDataError, Trainer
from training.methods.emos_gb_kernel import boost, fit_intercepts


class BoostingSettings(Settings):
    iterations: int = Field(1000, ge=1)
    """The most steps to take. The step with the lowest AIC is kept."""
    step_size: float = Field(0.05, gt=0, le=1)
    min_cases: int = Field(30, ge=FEWEST_CASES)


def fit(cases: Cases, context: Context[BoostingSettings]) -> Fitted:
    if np.ptp(cases.obs) == 0:
        raise TooLittleDataError
    location, scale = fit_intercepts(cases.obs)
    values = features(cases)
    centre, spread = values.mean(axis=0), values.std(axis=0)
    varying = spread > 1e-10 * np.abs(centre)  # Less than this is rounding noise in a constant column.
    spread[~varying] = 1
    columns = np.ones((1 + varying.sum(), len(cases)))
    columns[1:] = ((values - centre) / spread).T[varying]

    settings = context.settings
    response, truncation = (cases.obs - location) / scale, -location / scale
    boosted, steps = boost(columns, response, truncation, settings.iterations, settings.step_size)
    coefficients = np.zeros((2, 1 + len(centre)))
    coefficients[:, np.append(True, varying)] = boosted
    coefficients[0] *= scale
    coefficients[:, 0] += location, np.log(scale)
    return Fitted(
        model={"centre": centre, "spread": spread, "location": coefficients[0], "log_scale": coefficients[1]},
        details={"iterations": steps},
    )


TRAINER = Trainer(
    settings=BoostingSettings,
    fit=fit,
    scope="stacked",
    predictors=lambda names: select_predictors(names, spreads=True, spatial=False),
    costly=True,
    cost=lambda settings, cases, predictors: Cost(
        2e-10 * settings.iterations * cases * (predictors + 60), 32 * predictors
    ),
    min_cases=lambda settings: settings.min_cases,
)
