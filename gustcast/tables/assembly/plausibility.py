"""Notices about files whose speeds seem to be in the wrong unit.

`gustcast.quality` compares a gauge with its forecasts and with other stations, so it cannot see an error that
is common to a whole file. It also does not know the flags that would correct one.
"""

from collections.abc import Sequence

import numpy as np

from gustcast.support.arrays import Bools, Floats
from gustcast.tables.assembly.batches import ForecastFile, Keys
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions

# Mean gusts in m/s. Over months they are 5 to 10 at most stations, and twice that in knots.
_HIGH_LONG_TERM_MEAN = 12.0
_HIGH_SHORT_TERM_MEAN = 15.0
_LOW_AFTER_CONVERSION = 2.5
_LONG_TERM_DAYS = 30
_LONG_TERM_CASES = 1000  # Among several files, a smaller one may hold a single stormy day.

_SUSPECT_RATIO = 1.55
"""This is more than a large model bias, and less than 1.85, the ratio of knots to km/h."""
_STUCK_VALUES = 10  # Sound gauges that round to whole units repeat a value, but seldom this often.
_MIN_PAIRS = 10  # Fewer forecasts can miss their observations by that ratio by chance.


class SpeedLevels:
    """Sums the speeds of each file, so that one file in another unit stands out among many."""

    def __init__(self, files: Sequence[ForecastFile]) -> None:
        self._files = files
        self._sums = np.zeros((5, len(files)))

    def add(self, keys: Keys) -> None:
        keys = keys[keys["mean"] > 0]  # Members that are all 0 are a placeholder.
        keys = keys[np.argsort(keys["station"], kind="stable")]
        obs = np.where(is_stuck(keys["obs"]), np.nan, keys["obs"])
        paired = ~np.isnan(obs)
        terms = np.ones(len(keys)), keys["mean"], paired, keys["mean"] * paired, np.nan_to_num(obs)
        self._sums += [np.bincount(keys["file"], term, len(self._files)) for term in terms]

    def note_suspect_units(self, *, days: float, options: ReadOptions, notices: FileNotices) -> None:
        for file, (count, total, pairs, forecast, observed) in zip(self._files, self._sums.T, strict=True):
            label = file.origin.label
            if count and not file.speeds.declared:
                span = days if len(self._files) == 1 or count >= _LONG_TERM_CASES else 0
                note_level(
                    label, total / count, days=span, units=options.units, flag="--units", notices=notices
                )
            if pairs >= _MIN_PAIRS and min(forecast, observed) > 0:
                ratio = max(observed / forecast, forecast / observed)
                if ratio > _SUSPECT_RATIO:
                    side = "higher" if observed > forecast else "lower"
                    notices.add(
                        f"The observations are {side} than the forecasts by a factor of about {ratio:.1f}. "
                        "They may be in different units (1 m/s is 3.6 km/h or 1.94 kt). "
                        "Give the forecasts' with --units, and the observations' with --obs-units.",
                        file=label,
                    )


def is_stuck(values: Floats) -> Bools:
    """Return where a gauge repeats one value for so long that it says nothing about units."""
    runs = np.cumsum(np.diff(values, prepend=np.nan) != 0)
    stuck: Bools = np.bincount(runs)[runs] >= _STUCK_VALUES
    return stuck


def note_level(label: str, mean: float, *, days: float, units: str, flag: str, notices: FileNotices) -> None:
    if mean > (_HIGH_LONG_TERM_MEAN if days >= _LONG_TERM_DAYS else _HIGH_SHORT_TERM_MEAN):
        notices.add(
            f"Read as {units}, the gusts are unusually strong on average. Unless they are from a storm or a "
            f"summit, they look like km/h or knots, or tenths: give {flag} km/h, kt or '0.1 m/s'.",
            file=label,
        )
    elif mean < _LOW_AFTER_CONVERSION and units != "m/s":
        notices.add(f"Read as {units}, the gusts are unusually weak on average. Check {flag}.", file=label)
