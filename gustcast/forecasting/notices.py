"""Warnings about imperfect input."""

from collections.abc import Iterator

import numpy as np

from gustcast.arrays import Bools
from gustcast.cases import Cases
from gustcast.errors import listing
from gustcast.forecasting.served_method import ENSEMBLE_MARGIN, ServedMethod
from gustcast.methods import RAW
from gustcast.notices import Notice
from gustcast.predictors import Prepared

_NEAR_HOURS = 1


def input_notices(
    served: ServedMethod, prepared: Prepared, means: list[float], counts: list[int]
) -> Iterator[tuple[int, Notice]]:
    """Each warning with the position of its case. `means` and `counts` are those of the members."""
    cases = prepared.cases
    size, trained_size = cases.ensemble.shape[1], served.dataset.members
    margin = ENSEMBLE_MARGIN if served.method.extrapolates else 1
    other_size = None
    if size != trained_size:
        other_size = Notice("ensemble_size", f"The ensemble has {size} members; training had {trained_size}.")
    for at, (station, mean, count) in enumerate(zip(cases.station.tolist(), means, counts, strict=True)):
        if count < size:
            yield at, Notice("missing_members", f"{size - count} of {size} members are missing.")
        if other_size:
            yield at, other_size
        strongest = served.strongest_ensemble(station)
        if mean > margin * strongest:
            message = f"The ensemble mean is {mean:.1f} m/s; the largest in training was {strongest:.1f} m/s."
            yield at, Notice("outside_training_range", message + _bound(served))

    treatment = "Their training mean was used" if served.method.needs_predictors else "The model did without"
    for at, names in _flagged(prepared.gaps, cases.predictor_names):
        yield at, Notice("imputed_predictor", f"No value for {names}. {treatment}.")
    for at, names in _flagged(prepared.outside, cases.predictor_names):
        message = f"Well outside the training range, and limited to its margin: {names}. Check the units."
        yield at, Notice("outside_training_range", message)


def coverage_notices(served: ServedMethod, cases: Cases, lead_time: float) -> Iterator[tuple[int, Notice]]:
    """Warnings for a model that answers at a station, lead time or run hour that it was not trained on."""
    if served.name == RAW:
        return
    beyond = not served.spans(lead_time)
    for at, (station, start) in enumerate(zip(cases.station.tolist(), cases.init_time.tolist(), strict=True)):
        if start and (notice := _other_run_hour(start.hour + start.minute / 60, served.dataset.run_hour)):
            yield at, notice
        if station not in served.dataset.stations:
            yield at, Notice("unknown_station", f"Station {station!r} was not in the training data.")
        if beyond:
            message = f"Lead time {lead_time:g} h lies outside the lead times of the training data."
            yield at, Notice("outside_training_range", message)


def _other_run_hour(hour: float, trained: float | None) -> Notice | None:
    """With one run a day in training, a lead time's model has also learned that time of day."""
    if trained is None or abs((hour - trained + 12) % 24 - 12) <= _NEAR_HOURS:
        return None
    return Notice(
        "untrained_run_hour",
        f"This run starts at {hour:g} h UTC, and all in training started at {trained:g} h. "
        "The correction is for another time of day: train on these runs too.",
    )


def _bound(served: ServedMethod) -> str:
    if served.method.extrapolates:
        return ""
    return f" {served.name} cannot forecast a gust above those it was trained on: use method auto."


def _flagged(flags: Bools, names: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    if np.count_nonzero(flags):
        for at in np.flatnonzero(flags.any(axis=1)).tolist():
            yield at, listing(names[column] for column in np.flatnonzero(flags[at]))
