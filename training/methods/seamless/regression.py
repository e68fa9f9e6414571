"""The model's linear part: shared and station terms, with ridge penalties chosen by cross-validation."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from torch import Tensor

from gustcast.methods.seamless_inputs import CLOCK, SPREAD, STRENGTH
from gustcast.support.arrays import Floats, Ints
from training.methods.ridge import Coefficients, Design, Sums
from training.methods.seamless.examples import Examples, FeatureLayout
from training.methods.seamless.loss import Loss
from training.methods.timeline import BLOCKS, Timeline

LOCAL_COLUMNS = [STRENGTH, CLOCK.start, CLOCK.start + 1]
"""Besides its offset, a station has its own slope and its own daily cycle."""

_ITERATIONS = 4
# The groups of terms that share a penalty. A penalty counts as that many cases which show no effect.
_ENSEMBLE, _TIME, _WEATHER, _OFFSET, _SLOPE, _CYCLE = range(6)
_LOCAL_GROUPS = [_OFFSET, _SLOPE, _CYCLE, _CYCLE]
_FIRST_PENALTIES = (30.0, 300.0, 300.0, 10.0, 100.0, 300.0)
_PENALTY_LIMITS = (1.0, 1e6)
_PENALTY_STEP = 2.5
_NO_CHANGE = 1e-6
_PLACE_PENALTY = 4.0
"""Each coordinate is expected to explain a quarter as much variance as a station's own effect does."""
_EASING_MARGIN = 0.01
"""A penalty is eased only if the error falls by this share, divided by the root of the number of days.
Neighbouring blocks of a short archive share their weather, which makes every effect look lasting."""
# With fewer days than blocks, no block shows what is left of an effect on another day. The penalties then
# have floors, in days' worth of cases and divided by the days: by group, and for a station's four terms.
_SHARED_FLOORS = (0.0, 2.0, 0.5, 0.5, 10.0)
_LOCAL_FLOORS = (1.0, 10.0, 10.0, 10.0)


@dataclass(frozen=True, kw_only=True)
class Regression:
    """Two fits: with the weather predictors and without. The last axis has the two outputs of each."""

    shared: Tensor
    """(columns, 4)"""
    by_strength: Tensor
    """(columns, 4): for the products of each feature with the ensemble's strength."""
    local: Tensor
    """(stations + 1, 4, 4): for the offset and `LOCAL_COLUMNS`."""
    importance: Tensor
    """(weather,): each weather predictor's share in their joint effect."""

    def __call__(self, examples: Examples) -> tuple[Tensor, Tensor]:
        """Return the outputs (n, 2), and the missing share of the weather predictors' effect (n, 1)."""
        features, local = examples.features, self.local[examples.station]
        both = features @ self.shared + features[:, STRENGTH, None] * (features @ self.by_strength)
        both += local[:, 0] + (features[:, LOCAL_COLUMNS, None] * local[:, 1:]).sum(dim=1)
        missing = 1 - examples.presence @ self.importance[:, None]
        return torch.lerp(both[:, :2], both[:, 2:], missing), missing


def fit_regression(examples: Examples, timeline: Timeline, layout: FeatureLayout, loss: Loss) -> Regression:
    order, slices = timeline.in_blocks()
    examples = examples.take(torch.from_numpy(order))
    weather = layout.encoding.weather
    fit = partial(_Fit, examples, slices, layout, loss, days=timeline.days)
    bare = fit(np.setdiff1d(layout.columns, weather)).run()
    full = fit(layout.columns).run() if len(weather) else bare
    shared, by_strength, local = (
        torch.tensor(np.concatenate(pair, axis=-1), dtype=torch.float32)
        for pair in zip(full, bare, strict=True)
    )
    effect = shared[weather, 0].square() + 1e-12
    return Regression(shared=shared, by_strength=by_strength, local=local, importance=effect / effect.sum())


class _Fit:
    """Fisher scoring of the loss, for the shift and the widening in turn."""

    def __init__(
        self,
        examples: Examples,
        blocks: list[slice],
        layout: FeatureLayout,
        loss: Loss,
        columns: Ints,
        *,
        days: int,
    ) -> None:
        self._mean, self._obs = examples.mean.double(), examples.obs.double()
        self._loss = loss
        self._easing_margin = _EASING_MARGIN / np.sqrt(days)
        self._layout = layout
        self._columns = columns
        self._scaled = np.concatenate([np.arange(SPREAD + 1, CLOCK.stop), layout.place])
        features, ones = examples.features.numpy(), np.ones(len(self._obs))
        products = features[:, self._scaled] * features[:, STRENGTH, None]
        self._design = Design(
            shared=np.column_stack([features[:, columns], products, ones]),
            local=np.column_stack([ones, features[:, LOCAL_COLUMNS]]),
            station=examples.station.numpy(),
            stations=len(layout.stations) + 1,
            blocks=blocks,
        )
        groups = np.full(len(layout.columns), _TIME)
        groups[: SPREAD + 1] = _ENSEMBLE
        groups[layout.encoding.weather] = _WEATHER
        groups[layout.place] = _OFFSET
        product_groups = np.where(groups[self._scaled] == _OFFSET, _SLOPE, _TIME)
        self._groups = np.concatenate([groups[columns], product_groups])
        day = len(ones) / days**2 if days < BLOCKS else 0
        self._shared_floors = day * np.array(_SHARED_FLOORS)[self._groups]
        self._local_floors = day / len(layout.stations) * np.array(_LOCAL_FLOORS)

    def run(self) -> tuple[Floats, Floats, Floats]:
        """Return this fit's half of a `Regression`'s tables `shared`, `by_strength` and `local`."""
        outputs = self._first_guess()
        held_out = outputs.clone()
        penalties = [np.array(_FIRST_PENALTIES)] * 2
        fits: dict[int, Coefficients] = {}
        for _ in range(_ITERATIONS):
            # The scale is fitted to the errors at unseen times: those in the sample are too small.
            for output, current in enumerate((outputs, held_out)):
                sums = self._working_sums(current, output)
                penalties[output] = self._choose_penalties(sums, penalties[output])
                by_term = self._term_penalties(penalties[output])
                fits[output] = sums.fit(*by_term)
                outputs[:, output] = held_out[:, output] = torch.from_numpy(
                    fits[output].predict(self._design)
                )
                if output == 0:
                    held_out[:, 0] = torch.from_numpy(sums.predict_held_out(self._design, *by_term))
        return self._tables(*(np.stack(pair, axis=-1) for pair in zip(*fits.values(), strict=True)))

    def _first_guess(self) -> Tensor:
        error = self._obs - self._mean
        size = ((error - error.median()).abs() / (1 + self._mean).sqrt()).mean().clamp(min=0.01)
        # A logistic's mean absolute deviation is about 1.4 scales.
        return torch.stack([error.median(), (size / 1.4).log()]).repeat(len(error), 1)

    def _working_sums(self, outputs: Tensor, output: int) -> Sums:
        gradient = self._loss.gradient(self._mean, outputs, self._obs)[:, output]
        curvature = self._loss.curvature(self._mean, outputs)[:, output]
        response = outputs[:, output] - gradient / curvature
        return Sums.of(self._design, response.numpy(), (curvature / curvature.mean()).numpy())

    def _term_penalties(self, penalties: Floats) -> tuple[Floats, Floats]:
        """Give each shared and each local term its group's penalty. The intercept has almost none."""
        shared = penalties[self._groups] * np.where(self._groups >= _OFFSET, _PLACE_PENALTY, 1)
        local = np.maximum(penalties[_LOCAL_GROUPS], self._local_floors)
        return np.append(np.maximum(shared, self._shared_floors), 1e-6), local

    def _choose_penalties(self, sums: Sums, penalties: Floats) -> Floats:
        """Raise or lower each group's penalty in turn, for as long as the held-out error falls."""
        others = sums.others()
        least = sums.squared_error(others.solve(*self._term_penalties(penalties)))
        for group in range(len(penalties)):
            for step in (_PENALTY_STEP, 1 / _PENALTY_STEP):
                before = least
                while _PENALTY_LIMITS[0] <= penalties[group] * step <= _PENALTY_LIMITS[1]:
                    trial = penalties.copy()
                    trial[group] *= step
                    error = sums.squared_error(others.solve(*self._term_penalties(trial)))
                    if error >= least * (1 - (self._easing_margin if step < 1 else _NO_CHANGE)):
                        break
                    penalties, least = trial, error
                if least < before:
                    break
        return penalties

    def _tables(self, shared: Floats, local: Floats) -> tuple[Floats, Floats, Floats]:
        plain, by_strength = np.zeros((2, len(self._layout.columns), 2))
        plain[self._columns], by_strength[self._scaled] = np.split(shared[:-1], [len(self._columns)])
        local[-1, 0, 1] = self._new_station_widening(torch.from_numpy(self._design.shared @ shared))
        local[:, 0] += shared[-1]
        return plain, by_strength, local

    def _new_station_widening(self, outputs: Tensor) -> float:
        """Return the widening that suits the training stations best once their own effects are removed."""

        def mean_loss(widening: float) -> float:
            return float(self._loss(self._mean, outputs + torch.tensor([0, widening]), self._obs).mean())

        return float(minimize_scalar(mean_loss, bounds=(0, 2), options={"xatol": 0.01}).x)
