"""The inputs, settings and fit that DRN, BQN and HEN share. They differ in gust inputs and output head."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field, field_validator

from gustcast.cases import Cases
from gustcast.methods.features import select_predictors
from gustcast.methods.network_inputs import STATION_FEATURES, network_features
from gustcast.support.arrays import Floats, Ints
from training.methods.base import Context, Cost, Fitted, TooLittleDataError, Trainer
from training.methods.networks.export import CHECKED_CASES, export
from training.methods.networks.head import Head
from training.methods.networks.loop import LoopSettings, NetworkCases, train_networks
from training.methods.networks.module import Architecture
from training.methods.networks.scaling import Scaling

Widths = tuple[Annotated[int, Field(ge=1, le=1024)], ...]


class NetworkSettings(LoopSettings):
    embedding: int = Field(default=10, ge=1, le=1024)
    hidden: Widths = (64, 32)
    min_cases: int = Field(default=30, ge=2)
    min_validation_cases: int = Field(default=5, ge=1)

    @field_validator("hidden", mode="before")
    @classmethod
    def _read_widths(cls, value: Any) -> Any:
        """Accept the widths as a command line gives them: `64,32`, or `64` for one layer."""
        return str(value).strip("[]()").split(",") if isinstance(value, str | int) else value


S = TypeVar("S", bound=NetworkSettings)


def network_trainer(settings: type[S], fit: Callable[[Cases, Context[S]], Fitted]) -> Trainer[S]:
    """Return a trainer that fits each lead time once, stopping early by the validation loss."""
    return Trainer(
        settings=settings,
        fit=fit,
        scope="lead",
        refit=False,
        predictors=network_predictors,
        min_cases=lambda chosen: chosen.min_cases + chosen.min_validation_cases,
        cost=_cost,
    )


def _cost(settings: NetworkSettings, cases: float, predictors: int) -> Cost:
    # Early stopping ends a fit after about 200,000 steps on a long archive.
    steps = min(settings.epochs * (cases / settings.batch_size + 1), 2e5)
    weights = settings.networks * (predictors + settings.embedding + 40) * max(settings.hidden, default=1)
    return Cost(steps * (2.5e-4 + 8e-9 * weights), 5 * weights)


def network_predictors(names: list[str]) -> list[str]:
    """Choose the predictors, but not a file's own station bias and coverage, which may know too much.

    They may have been calculated with the validation period.
    """
    chosen = select_predictors(names, spreads=False, spatial=True)
    return [name for name in chosen if name not in STATION_FEATURES]


def _split_cases(cases: Cases, context: Context[Any]) -> tuple[Cases, Cases]:
    """Return the training and validation cases, without any station that has no training case."""
    settings: NetworkSettings = context.settings
    count = np.count_nonzero(~context.validation)
    # The training cases usually come first, and a slice then saves a copy.
    training = cases.take(~context.validation if context.validation[:count].any() else slice(count))
    validation = cases.take(context.validation & np.isin(cases.station, np.unique(training.station)))
    if len(training) < settings.min_cases or len(validation) < settings.min_validation_cases:
        raise TooLittleDataError(f"{len(training)} training and {len(validation)} validation cases")
    return training, validation


def fit_networks(
    cases: Cases,
    context: Context[Any],
    *,
    head: Head,
    gust_inputs: Callable[[Floats], Floats],
    targets: Callable[[Floats], NDArray[Any]] = lambda obs: obs.astype(np.float32),
    tables: dict[str, list[Any]] | None = None,
) -> Fitted:
    """Train and export. `gust_inputs` turns ensembles into features, and `targets` prepares observations."""
    settings: NetworkSettings = context.settings
    training, validation = _split_cases(cases, context)
    stations, index = np.unique(training.station, return_inverse=True)
    station_features = _station_bias_and_coverage(training, index)
    features = network_features(training, gust_inputs, station_features[index])
    scaling = Scaling.of(features)
    validation_index = stations.searchsorted(validation.station)
    validation_features = network_features(validation, gust_inputs, station_features[validation_index])

    def examples(features: Floats, index: Ints, obs: Floats) -> NetworkCases:
        return NetworkCases(scaling.apply(features), torch.tensor(index), torch.tensor(targets(obs)))

    splits = (
        examples(features, index, training.obs),
        examples(validation_features, validation_index, validation.obs),
    )
    # Free the unscaled features, the largest array here, except for a sample to check the export with.
    stride = len(index) // CHECKED_CASES + 1
    features, index = features[::stride].copy(), index[::stride]
    architecture = Architecture(
        features=features.shape[1],
        stations=len(stations),
        embedding=settings.embedding,
        hidden=settings.hidden,
        outputs=head.size,
    )
    trained = train_networks(architecture, head, *splits, settings=settings, seed=context.seed)
    tables = {"stations": stations.tolist(), "station_features": station_features.tolist(), **(tables or {})}
    return Fitted(
        model=export(trained.networks, head, scaling, tables=tables, features=features, stations=index),
        stations=stations.tolist(),
        details={"best_epochs": trained.best_epochs, "validation_losses": trained.validation_losses},
    )


def _station_bias_and_coverage(cases: Cases, index: Ints) -> Floats:
    """Return each station's mean error of the ensemble median, and how often the range held the gust."""
    members = np.sort(cases.ensemble, axis=1)  # Gaps sort last.
    last = cases.member_count - 1
    rows = np.arange(len(cases))
    error = (members[rows, last // 2] + members[rows, (last + 1) // 2]) / 2 - cases.obs
    covered = (members[:, 0] <= cases.obs) & (cases.obs <= members[rows, last])
    totals = np.column_stack([np.bincount(index, error), np.bincount(index, covered)])
    station_features: Floats = totals / np.bincount(index)[:, None]
    return station_features
