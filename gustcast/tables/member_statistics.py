"""The predictors that stand for the members of a variable other than the gust: their mean and spread."""

from collections.abc import Collection

import numpy as np

from gustcast.methods.directions import component_names, components, is_direction
from gustcast.support.arrays import Floats
from gustcast.tables import names


def mean_and_sd(members: Floats) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation over the first axis, without gaps. Too few members give NaN."""
    present = ~np.isnan(members)
    count = present.sum(axis=0)
    mean = members.sum(axis=0, where=present) / np.where(count > 0, count, np.nan)
    squares = np.square(members - mean).sum(axis=0, where=present)
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def member_statistics(variable: str, members: Floats, trained: Collection[str]) -> dict[str, Floats]:
    """Return `X_mean` and `X_sd` over the first axis. For a direction, return those of its sine and cosine.

    `trained` are the models' predictors. Models that know the plain mean of a direction still get that.
    """
    series = {variable: members}
    if is_direction(variable):
        plain = is_trained(f"{variable}_mean", trained)
        as_components = not plain or is_trained(f"{component_names(variable)[0]}_mean", trained)
        series = (series if plain else {}) | (components(variable, members) if as_components else {})
    return {
        f"{name}_{statistic}": values
        for name, own in series.items()
        for statistic, values in zip(("mean", "sd"), mean_and_sd(own), strict=True)
    }


def statistic_names(variable: str, trained: Collection[str]) -> list[str]:
    return list(member_statistics(variable, np.empty((0, 0)), trained))


def is_trained(name: str, trained: Collection[str]) -> bool:
    return names.letters(name) in map(names.letters, trained)
