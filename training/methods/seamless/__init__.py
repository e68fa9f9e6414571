"""Seamless: fitted without the validation period to find how long to train, and then on everything."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from pydantic import Field

from gustcast.cases import Cases
from gustcast.support.arrays import Floats
from training.methods.base import FEWEST_CASES, Context, Cost, Fitted, TooLittleDataError, Trainer
from training.methods.networks.module import one_thread
from training.methods.networks.recipe import network_predictors
from training.methods.seamless.correction import CorrectionSettings, learn_corrections
from training.methods.seamless.examples import Examples, FeatureLayout
from training.methods.seamless.loss import Loss
from training.methods.seamless.model import Seamless
from training.methods.seamless.regression import fit_regression
from training.methods.timeline import BLOCKS, Timeline

_STRETCHES = 10
"""Neighbouring cases share their weather, so a standard error is taken over this many stretches of time."""
_MAX_VALIDATION_CASES = 40_000
_MIN_RELATIVE_GAIN = 2e-4
"""A round that lowers the validation loss by a smaller share counts as no gain."""


class SeamlessSettings(CorrectionSettings):
    min_cases: int = Field(default=30, ge=FEWEST_CASES)
    sample_size: int = Field(default=400_000, ge=1000)
    tail_threshold: float = Field(default=14, ge=0, le=150)
    tail_weight: float = Field(default=0, ge=0, le=100)
    """The loss is the CRPS plus this many times its part above `tail_threshold`."""

    @property
    def loss(self) -> Loss:
        return Loss(threshold=self.tail_threshold, weight=self.tail_weight)


def fit(cases: Cases, context: Context[SeamlessSettings]) -> Fitted:
    if context.validation.all() or not context.validation.any():
        raise TooLittleDataError("no cases to train on, or none to validate on")
    with one_thread():
        trial, rounds, validation_loss = _fit_trial(cases, context)
        examples, stages = _stages(cases, context)
        *_, last = islice(stages, rounds + 1)
        model = last.export(examples)
    return Fitted(model=model, trial=trial, details={"rounds": rounds, "validation_loss": validation_loss})


def _fit_trial(cases: Cases, context: Context[SeamlessSettings]) -> tuple[bytes, int, float]:
    """Return the file of the stage that does best on the validation cases, its round, and its loss."""
    settings = context.settings
    examples, stages = _stages(cases.take(~context.validation), context)
    linear = next(stages)
    validation = linear.layout.examples(cases.take(context.validation)).thinned(_MAX_VALIDATION_CASES)
    linear_losses = linear.losses(validation, settings.loss)
    best, best_round, least = linear, 0, linear_losses
    for number, stage in enumerate(stages, start=1):
        losses = stage.losses(validation, settings.loss)
        if losses.mean() < least.mean() * (1 - _MIN_RELATIVE_GAIN):
            best, best_round, least = stage, number, losses
        elif number - best_round >= settings.patience:
            break
    if not _is_significant(linear_losses - least):
        best, best_round, least = linear, 0, linear_losses
    return best.export(examples), best_round, float(least.mean())


def _is_significant(gains: Floats) -> bool:
    """Return whether the mean gain on the validation cases is over two standard errors."""
    if len(gains) < _STRETCHES:
        return False
    means = np.array([stretch.mean() for stretch in np.array_split(gains, _STRETCHES)])
    return bool(means.mean() > 2 * means.std(ddof=1) / np.sqrt(_STRETCHES))


def _stages(cases: Cases, context: Context[SeamlessSettings]) -> tuple[Examples, Iterator[Seamless]]:
    """Return the examples and the model's stages: the regression alone, then with each round's networks."""
    settings = context.settings
    layout = FeatureLayout.of(cases)
    examples = layout.examples(cases)
    timeline = Timeline.of(cases)
    regression = fit_regression(examples, timeline, layout, settings.loss)
    linear = Seamless(layout=layout, regression=regression)
    if timeline.days < BLOCKS:  # Networks would learn these days' weather, and validation would reward it.
        return examples, iter([linear])
    corrections = learn_corrections(
        regression, examples, layout=layout, loss=settings.loss, settings=settings, seed=context.seed
    )
    return examples, (replace(linear, correction=each) for each in chain([None], corrections))


TRAINER = Trainer(
    settings=SeamlessSettings,
    fit=fit,
    scope="all",
    refit=False,
    predictors=network_predictors,
    min_cases=lambda settings: settings.min_cases,
    sample_size=lambda settings: settings.sample_size,
    cost=lambda settings, cases, predictors: Cost(2 + cases * (1e-4 + 9e-6 * settings.rounds), 1e5),
)
