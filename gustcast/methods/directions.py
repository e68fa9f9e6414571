"""Wind directions as sine and cosine. As plain numbers 359 and 1 degrees would be opposites."""

import re
from collections.abc import Container
from functools import lru_cache

import numpy as np

from gustcast.cases import Cases
from gustcast.support.arrays import Floats

# `dir` within a name does not make it a direction: ASWDIR_S is direct radiation.
_DIRECTION = re.compile(
    r"((.*_)?(wind|gust)s?_?(from_|to_)?(dir|direction)(_.*|\d+m?)?"
    r"|(direction|dir|wdir|wd|dd|drct|windrichtung)(_?\d+m?)?(_deg(rees)?)?(_mean)?)"
)
_UNIT = re.compile(r"\s*[(\[](?!rad).*")
_NOT_AN_ANGLE = re.compile(r".*_(sd|std|spread|var|sin|cos|u|v|x|y|q|flag|rad|radians)(_mean|_sd)?")


@lru_cache(maxsize=4096)  # A client sends the same names with every request.
def is_direction(name: str) -> bool:
    """Tell whether a predictor's name marks it as a wind direction in degrees."""
    spelt = re.sub(r"[\W_]+", "_", _UNIT.sub("", name.lower())).strip("_")
    return bool(_DIRECTION.fullmatch(spelt)) and not _NOT_AN_ANGLE.fullmatch(spelt)


def components(name: str, degrees: Floats) -> dict[str, Floats]:
    """Return the sine and cosine by name: `DD_sin` and `DD_cos` for `DD`, or `DD_sin_mean` for `DD_mean`.

    Codes beyond 360, such as 990 for a variable wind, become gaps.
    """
    radians = np.radians(np.where(abs(degrees) <= 360, degrees, np.nan))
    return dict(zip(component_names(name), (np.sin(radians), np.cos(radians)), strict=True))


def component_names(name: str) -> tuple[str, str]:
    stem = _UNIT.sub("", name)
    suffix = "_mean" if stem.endswith("_mean") else ""
    return f"{stem.removesuffix(suffix)}_sin{suffix}", f"{stem.removesuffix(suffix)}_cos{suffix}"


def with_components(cases: Cases, trained: Container[str] | None = None) -> Cases:
    """Return the cases with a sine and a cosine in place of each wind direction.

    When forecasting, `trained` names the models' predictors. A direction then takes the forms that they know.
    """
    directions = [
        name
        for name in cases.predictor_names
        if is_direction(name) and (trained is None or any(each in trained for each in component_names(name)))
    ]
    if not directions:
        return cases
    columns = dict(zip(cases.predictor_names, cases.predictors.T, strict=True))
    for name in directions:
        degrees = columns[name] if trained is not None and name in trained else columns.pop(name)
        columns |= {new: values for new, values in components(name, degrees).items() if new not in columns}
    return cases.with_predictors(list(columns), np.column_stack(list(columns.values())))
