"""The inputs of the seamless model, built by the same code in training and serving."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.features import daily_harmonics
from gustcast.registry import Model
from gustcast.support.arrays import Floats, Ints

# Positions in `plain_columns`. The strength is the ensemble mean.
STRENGTH = 0
SPREAD = 2
CLOCK = slice(6, 10)
PREDICTORS = 10

_LEAD_SCALES = np.array([1.5, 8.0, 72.0])
"""In hours: the spin-up, the growth of errors in the first day, and the slow loss of skill."""
_SPREAD_OFFSET = 0.1
"""In m/s. It is added to the spread, whose logarithm would otherwise plunge when all members agree."""
_SOFT_LIMIT = 3.0
"""In standard deviations. Beyond this, a feature grows only like a logarithm."""
_FADED_AT = 1.5
"""At this multiple of the strongest ensemble mean in training, the weather predictors have no effect left."""


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """How `plain_columns` become features. It is fixed by the training cases, and ships in the model file.

    A column is taken as its departure from what the ensemble mean implies, so that 0 is the best guess for a
    missing value, and is limited to its training range. All from `centre` to `high` are (columns,).
    """

    edge: Floats
    """(): the strongest ensemble mean in training. A stronger ensemble is scaled down to it."""
    members: Floats
    """(): the usual number of members in training."""
    centre: Floats
    trend: Floats
    """By how much a column rises with each m/s of the ensemble mean."""
    factor: Floats
    """What standardises a column. It is zero for one that training could say nothing about."""
    low: Floats
    high: Floats
    weather: Ints
    """The columns of the predictors that a request may lack: all but the place and the season."""

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(**{field.name: model[field.name] for field in fields(cls)})

    def tables(self) -> dict[str, Any]:
        return {name: table.tolist() for name, table in asdict(self).items()}

    def encode(self, cases: Cases, mean: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """Return the (n, columns) features, and how far each weather predictor is present, from 0 to 1.

        Above the ensemble mean `edge` nothing is known of how predictors act, so they fade out.
        """
        excess = np.maximum(mean / self.edge, 1)
        columns = plain_columns(cases, mean / excess, spread / excess)
        features = (columns - self.centre - self.trend * columns[:, STRENGTH, None]) * self.factor
        features[:, STRENGTH + 1 :] = soften(features[:, STRENGTH + 1 :])
        features = np.minimum(np.maximum(features, self.low), self.high)
        gaps = np.isnan(features)
        features[gaps] = 0
        # The spread of few members is mostly noise.
        features[:, SPREAD] *= np.minimum((cases.member_count - 1) / np.clip(self.members - 1, 1, 5), 1)
        fade = np.maximum((_FADED_AT - excess[:, None]) / (_FADED_AT - 1), 0)
        weather = self.weather.astype(np.intp)
        features[:, weather] *= fade
        return features, fade * ~gaps[:, weather]


def plain_columns(cases: Cases, mean: Floats, spread: Floats) -> Floats:
    """Return the unscaled inputs: 3 of the ensemble, 3 of the lead time, 4 of the hour, then predictors."""
    columns = np.empty((len(cases), PREDICTORS + len(cases.predictor_names)))
    columns[:, STRENGTH] = mean
    columns[:, STRENGTH + 1] = np.log1p(mean)
    columns[:, SPREAD] = np.log(spread + _SPREAD_OFFSET)
    columns[:, SPREAD + 1 : CLOCK.start] = np.exp(-cases.lead_time[:, None] / _LEAD_SCALES)
    columns[:, CLOCK] = daily_harmonics(cases.valid_time)
    columns[:, PREDICTORS:] = cases.predictors
    return columns


def soften(standardised: Floats) -> Floats:
    """Compress large values, so that a summit or a wild value cannot dominate a linear term."""
    return _SOFT_LIMIT * np.arcsinh(standardised / _SOFT_LIMIT)
