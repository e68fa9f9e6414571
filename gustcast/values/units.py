"""Speed units. Inside gustcast every speed is in m/s."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gustcast.support.arrays import Bools

Unit = Literal["m/s", "km/h", "kt", "mph"]

METRES_PER_SECOND: dict[Unit, float] = {"m/s": 1.0, "km/h": 1 / 3.6, "kt": 1852 / 3600, "mph": 0.44704}
"""What one of each unit is in m/s."""

MAX_SPEED = 150.0
"""In m/s. Well above any gust ever measured, so a larger value is a mistake."""

SPEED_ROUNDING = 0.06
"""Speeds that differ by fewer m/s are one value, rounded differently. Rounding to tenths moves it by 0.05."""

WARNING_THRESHOLDS = (14.0, 18.0, 25.0, 29.0, 33.0)
"""The gust warning levels of the German weather service, in m/s."""

DEFAULT_QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)

_SPELLINGS: dict[Unit, str] = {
    "m/s": r"m(et(er|re)s?)?(/|p|per|pro)?s(ec(ond)?|ekunde?)?(-1)?",
    "km/h": r"kph|k(m|ilomet(er|re)s?)(/|p|per|pro)?(h(r|our)?|stunde)(-1)?",
    "kt": r"kts?|kn|knots?|knoten",
    "mph": r"mph|mp/h|mi(les?)?(/|per)?h(r|our)?(-1)?",
}

_SCALED = re.compile(
    r"(?P<factor>\d{0,3}[.,]?\d{1,6}|1/10|tenths?(?: of)?(?: an?)?)\s*[*x]?\s*(?P<unit>\D.*)"
)
_OTHER_LENGTHS = {"dm": 0.1, "cm": 0.01, "ft": 0.3048}


def speed_unit(text: str) -> Unit | None:
    """Return the unit that a text such as `m s**-1` or `knots` names, or None."""
    plain = re.sub(r"[\s*^.${}_\u00b7]", "", text.lower()).replace("\u207b\u00b9", "-1")
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain)), None)


def scaled_speed_unit(text: str) -> tuple[Unit, float] | None:
    """Return the unit and its factor, also for what only files use: `0.1 m/s`, `tenths of kt` or `cm/s`."""
    text, factor = text.strip().lower(), 1.0
    if match := _SCALED.fullmatch(text):
        tenths = match["factor"].startswith(("1/", "t"))
        text, factor = match["unit"], 0.1 if tenths else float(match["factor"].replace(",", "."))
    if text[:2] in _OTHER_LENGTHS:
        text, factor = f"m{text[2:]}", factor * _OTHER_LENGTHS[text[:2]]
    unit = speed_unit(text)
    return (unit, factor) if unit and factor else None


def reaching(threshold: float) -> float:
    """Return the least speed that reaches a threshold. 90 km/h is 25 m/s, however the conversion rounded."""
    return threshold * (1 - 1e-12)


def is_impossible(speeds: ArrayLike, units: Unit = "m/s") -> Bools:
    """Flag the speeds that are negative or above `MAX_SPEED`. NaN is not flagged."""
    converted = np.multiply(speeds, METRES_PER_SECOND[units])
    # 540 km/h is the limit itself, although its conversion rounds up.
    impossible: Bools = (converted < 0) | (converted > MAX_SPEED * (1 + 1e-12))
    return impossible


def same_speeds(one: Sequence[float], other: Sequence[float]) -> bool:
    """Return whether two lists hold the same speeds in the same order, apart from rounding."""
    return len(one) == len(other) and all(
        abs(a - b) < SPEED_ROUNDING for a, b in zip(one, other, strict=True)
    )
