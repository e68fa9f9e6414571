"""Notices about input that is incomplete or unlike the training data."""

from collections.abc import Iterator

import numpy as np

from gustcast.cases import Cases
from gustcast.errors import listing
from gustcast.forecasting.served_method import ServedMethod
from gustcast.methods import BLEND, RAW
from gustcast.methods.features import ensemble_mean
from gustcast.methods.predictors import Prepared
from gustcast.support.arrays import Bools
from gustcast.values import notices
from gustcast.values.notices import Notice

_RUN_HOUR_TOLERANCE = 1
"""In hours. A run that starts this close to those in training has much the same daily cycle."""


def notices_of(served: ServedMethod, prepared: Prepared) -> Iterator[tuple[int, Notice]]:
    """Yield the notices for a method's answers, each with the position of its case."""
    if served.name != RAW:
        yield from _coverage_notices(served, prepared.cases)
    yield from _ensemble_notices(served, prepared.cases)
    yield from _predictor_notices(served, prepared)


def untrained_cause(served: ServedMethod, station: str, lead_time: float) -> str | None:
    """Return the cause of a `fallback` if training did not see the station or the lead time, or else None."""
    if station not in served.dataset.stations:
        return f"Station {station!r} has no model of its own."
    if not served.trained_at(lead_time):
        return f"Lead time {lead_time:g} h has no model of its own."
    return None


def _coverage_notices(served: ServedMethod, cases: Cases) -> Iterator[tuple[int, Notice]]:
    """Yield a notice for each station, lead time or run hour that the model was not trained on."""
    keys = zip(cases.station.tolist(), cases.init_time.tolist(), cases.lead_time.tolist(), strict=True)
    for at, (station, start, lead_time) in enumerate(keys):
        if start and (notice := _other_run_hour(start.hour + start.minute / 60, served.dataset.run_hour)):
            yield at, notice
        if station not in served.dataset.stations:
            yield at, Notice(notices.UNKNOWN_STATION, f"Station {station!r} was not in the training data.")
        if not served.spans(lead_time):
            message = f"Lead time {lead_time:g} h lies outside the lead times of the training data."
            yield at, Notice(notices.OUTSIDE_TRAINING_RANGE, message)


def _ensemble_notices(served: ServedMethod, cases: Cases) -> Iterator[tuple[int, Notice]]:
    size, trained_size = cases.ensemble.shape[1], served.dataset.members
    other_size = Notice(
        notices.ENSEMBLE_SIZE, f"The ensemble has {size} members; training had {trained_size}."
    )
    means, counts = ensemble_mean(cases.ensemble).tolist(), cases.member_count.tolist()
    for at, (station, mean, count) in enumerate(zip(cases.station.tolist(), means, counts, strict=True)):
        if count < size:
            yield at, Notice(notices.MISSING_MEMBERS, f"{size - count} of {size} members are missing.")
        if size != trained_size:
            yield at, other_size
        if mean > served.unusual_ensemble_mean(station):
            strongest = served.strongest_ensemble(station)
            message = f"The ensemble mean is {mean:.1f} m/s; the largest in training was {strongest:.1f} m/s."
            yield at, Notice(notices.OUTSIDE_TRAINING_RANGE, message + _saturation_advice(served))


def _predictor_notices(served: ServedMethod, prepared: Prepared) -> Iterator[tuple[int, Notice]]:
    treatment = "Their training mean was used" if served.method.needs_predictors else "The model did without"
    if served.name == BLEND:
        treatment = "The blended methods used their training mean, or did without"
    for at, names in _flagged(prepared.gaps, prepared.cases.predictor_names):
        yield at, Notice(notices.IMPUTED_PREDICTOR, f"No value for {names}. {treatment}.")
    for at, names in _flagged(prepared.outside, prepared.cases.predictor_names):
        message = f"Well outside the training range, and limited to its margin: {names}. Check the units."
        yield at, Notice(notices.OUTSIDE_TRAINING_RANGE, message)


def _other_run_hour(hour: float, trained: float | None) -> Notice | None:
    """Return a notice if all runs in training began at another hour, whose daily cycle the models learned."""
    if trained is None or abs((hour - trained + 12) % 24 - 12) <= _RUN_HOUR_TOLERANCE:
        return None
    return Notice(
        notices.UNTRAINED_RUN_HOUR,
        f"This run starts at {hour:g} h UTC, and all in training started at {trained:g} h. "
        "The correction is for another time of day: train on these runs too.",
    )


def _saturation_advice(served: ServedMethod) -> str:
    if served.method.extrapolates:
        return ""
    return f" {served.name} cannot forecast a gust above those it was trained on: use method auto."


def _flagged(flags: Bools, names: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    """Yield each row that has a flag, with the names of its flagged columns."""
    if np.count_nonzero(flags):
        for at in np.flatnonzero(flags.any(axis=1)).tolist():
            yield at, listing(names[column] for column in np.flatnonzero(flags[at]))
