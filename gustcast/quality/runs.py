"""A run of the weather model, compared with the runs before it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gustcast.methods.features import SPREAD_FLOOR
from gustcast.quality.findings import Finding
from gustcast.quality.scaling import FACTORS, HALF_WAY, UNIT_FACTOR, describe_factor
from gustcast.quality.stuck import STALLED
from gustcast.support.arrays import Bools, Floats, Ints, Strings, group_rows
from gustcast.values.times import HOUR
from gustcast.values.units import WARNING_THRESHOLDS

NOT_WEATHER = ("repeated", "units")
"""These findings show a fault of the feed. A `jump` or a `collapse` may well be a change in the weather."""

_MANY_CASES = 6
"""This many cases do not repeat, or change together, by chance."""
_MOST_CASES = 0.9
_LIGHT_WIND = 2.0
"""Ratios of gusts below this many m/s mean little."""

# Gusts at one place can double because the weather changed. To be a jump, they must also move far, both in
# m/s and in ensemble spreads. The change in m/s is waived for several stations or more than a day's cases.
_CHANGE_FOR_FEW, _SPREADS_FOR_FEW = 6.0, 3.0
_CHANGE_FOR_MANY, _SPREADS_FOR_MANY = 4.5, 0.8
_SEVERAL_STATIONS, _LONG_OVERLAP = 3, 30

_SAME_COURSE, _NEAR_A_UNIT = 0.5, 0.1
"""A rescaled run departs from the course of the one before by less than the first share of its variation.
Its factor is within the second share of a unit's."""
_EXACTLY_A_UNIT = 0.04
"""In steady weather there is no course to keep. Each hour within this share of a unit's factor is a hint."""

_COLLAPSE = 3
"""A gale has collapsed if even its strongest member fell by this factor."""
_MOVED = 6 * HOUR
"""From one run to the next, a gale may move by this much."""
_FEW_HOURS = 0.25
"""A run that has lost a gale in at most this share of its hours may simply have missed it."""

_VOTES_TO_LIFT = 3
"""One or two hours can agree by chance."""
_MAJORITY = 0.75
_DECISIVE = 0.5
"""An hour votes only if the runs differ there by this share of their largest difference."""
_CLOSE = 1 / 3
"""A gust agrees with a run if it is less than this share of the way from it to its rival."""


class EarlierRuns(NamedTuple):
    """The members that a run's cases are compared with. Each array has a row for each case, or NaN."""

    sound: Floats
    """Those of the last sound run, for the same station and valid time."""
    suspect: Floats
    """Likewise those of a later run that is suspect, but may be right."""
    same_lead: Sequence[Floats] = ()
    """Those of some recent runs, newest first, for the same station and lead time."""
    usual_ratio: Floats | float = 1.0
    """The station's usual ratio of gust to ensemble mean. On a summit, a moderate forecast means a gale."""

    def take(self, rows: Ints) -> "EarlierRuns":
        ratio = np.broadcast_to(self.usual_ratio, len(self.sound))[rows]
        return EarlierRuns(
            self.sound[rows], self.suspect[rows], [each[rows] for each in self.same_lead], ratio
        )


def check_run(station: Strings, valid_time: Ints, ensemble: Floats, earlier: EarlierRuns) -> list[Finding]:
    """Find the cases of one run that repeat earlier runs, jump by a factor, or lose a gale.

    `ensemble` has a row of members in m/s for each case, and times are in seconds.
    A case is in at most one finding.

    >>> storm, none = np.array([[24.0, 25.0, 27.0]]), np.array([[np.nan]])
    >>> check_run(np.array(["A"]), np.array([0]), storm * 3.6, EarlierRuns(storm, none))[0].kind
    'jump'
    """
    stations = list(group_rows(station.tolist()).values())
    groups = [np.arange(len(station)), *stations] if len(stations) > 1 else stations
    found = (
        *_repeats(ensemble, earlier, groups),
        *_jumps(station, valid_time, ensemble, earlier.sound, groups),
        *_lost_gales("collapse", valid_time, ensemble, earlier, stations),
    )
    findings, taken = [], np.zeros(len(station), dtype=bool)
    for finding in found:
        if len(rows := finding.rows[~taken[finding.rows]]):
            taken[rows] = True
            findings.append(finding._replace(rows=rows))
    return findings


def called_off(
    station: Strings, valid_time: Ints, ensemble: Floats, earlier: EarlierRuns, *, already: Bools
) -> list[Finding]:
    """Find the cases that have lost a gale, and those that were `already` called off and stay that calm.

    Runs that agree can call a storm off, but so can a feed that stays broken. So it is not done silently.
    """
    message = "An earlier run had a gale at this time, and the runs since then are far weaker."
    mean = _mean(ensemble)
    is_back = _is_gale(mean, earlier) & (mean >= UNIT_FACTOR * _mean(earlier.sound))
    still = already & ~is_back
    lost = _lost_gales("called_off", valid_time, ensemble, earlier, group_rows(station.tolist()).values())
    return [Finding("called_off", np.flatnonzero(still), message), *lost]


def is_borne_out(ensemble: Floats, earlier: EarlierRuns, *, observed: Floats, next_run: Floats) -> bool:
    """Return whether what came later agrees with one station's suspect cases, and not with the earlier runs.

    `observed` has the gust of each case, and `next_run` has the next run's members for its time.
    Either may be NaN. The observations have the last word.
    """
    own, sound, suspect = (_mean(members) for members in (ensemble, earlier.sound, earlier.suspect))
    rival = np.where(np.abs(suspect - own) > np.nan_to_num(np.abs(sound - own)), suspect, sound)
    gap = np.nan_to_num(np.abs(rival - own))
    decisive = (gap > 0) & (gap >= _DECISIVE * gap.max())
    if not decisive.any():
        return False
    # If the run may be in other units, the next run would be too.
    ratios = np.maximum(own, STALLED)[decisive] / np.maximum(rival, STALLED)[decisive]
    in_units = _distance_from_units(ratios) <= _EXACTLY_A_UNIT
    gusts = observed / earlier.usual_ratio
    for witness in (gusts,) if in_units else (gusts, _mean(next_run)):
        start, end, gust = (np.log(each[decisive] + _LIGHT_WIND) for each in (own, rival, witness))
        votes = ((gust - start) / (end - start))[~np.isnan(gust)] < _CLOSE
        if len(votes) and votes.mean() <= 1 - _MAJORITY:
            return False
        if len(votes) >= min(_VOTES_TO_LIFT, decisive.sum()) and votes.mean() >= _MAJORITY:
            return True
    return False


def is_past_miss(kinds: Collection[str], observed: Floats, *, cases: int) -> bool:
    """Return whether one station's run of so many `cases` only lost a few hours of gale, which are now past.

    `kinds` and `observed` are those of its suspect cases. To doubt them any longer would protect nobody, and
    would keep the weather model's worst misses out of the scores.
    """
    return set(kinds) == {"collapse"} and len(observed) <= _FEW_HOURS * cases and not np.isnan(observed).any()


def _repeats(ensemble: Floats, earlier: EarlierRuns, groups: list[Ints]) -> Iterator[Finding]:
    message = "The members are the same as in {}. The feed may be sending an old file."
    same_lead = earlier.same_lead
    if len(same_lead) > 1 and (once := _equal(ensemble, same_lead[0])).any():
        varied = np.fmax.reduce(ensemble, axis=1) > np.fmin.reduce(ensemble, axis=1)
        twice = varied & once & _equal(ensemble, same_lead[1])
        yield Finding("repeated", np.flatnonzero(twice), message.format("the two runs before"))
    for members in (*same_lead, earlier.sound, earlier.suspect):
        equal, compared = _equal(ensemble, members), ~np.isnan(members).all(axis=1)
        for rows in groups if equal.any() else ():
            same = rows[equal[rows]]
            distinct = len(np.unique(np.nansum(ensemble[same], axis=1)))
            if distinct >= _MANY_CASES and len(same) >= _MOST_CASES * compared[rows].sum():
                yield Finding("repeated", same, message.format("an earlier run"))


def _equal(ensemble: Floats, earlier: Floats) -> Bools:
    """Return which cases have the same members, apart from rounding to single precision, and some wind."""
    width = min(ensemble.shape[1], earlier.shape[1])
    new, old = ensemble[:, :width], earlier[:, :width]
    return np.asarray(np.isclose(new, old, rtol=1e-6, equal_nan=True).all(axis=1) & (new > 0).any(axis=1))


def _jumps(
    station: Strings, valid_time: Ints, ensemble: Floats, sound: Floats, groups: list[Ints]
) -> Iterator[Finding]:
    new, old = _mean(ensemble), _mean(sound)
    comparable = (np.maximum(new, old) >= _LIGHT_WIND) & (np.minimum(new, old) > 0)
    ratio = np.divide(new, old, out=np.ones(len(new)), where=comparable)
    far = np.maximum(ratio, 1 / ratio) >= UNIT_FACTOR
    for rows in groups:
        pairs = rows[comparable[rows]]
        if not far[pairs].any():
            continue
        low, factor, high = np.quantile(ratio[pairs], [0.25, 0.5, 0.75])
        # Other units scale a run from its first hour. A storm that it newly brings sets in later.
        at_first = np.median(ratio[pairs[valid_time[pairs] == valid_time[pairs].min()]])
        rose = factor >= UNIT_FACTOR and min(low, at_first) >= HALF_WAY
        fell = 1 / factor >= UNIT_FACTOR and 1 / high >= HALF_WAY
        if (rose or fell) and _moved_far(station[pairs], ensemble[pairs], sound[pairs]):
            yield Finding(
                "units" if _is_rescaled(ratio[pairs], old[pairs]) else "jump",
                rows if len(pairs) >= _MANY_CASES else pairs,
                f"The gusts are {factor:.2g} times those of the run before. {describe_factor(factor)}",
            )


def _moved_far(station: Strings, new: Floats, old: Floats) -> bool:
    change = np.abs(_mean(new) - _mean(old))
    spreads = change / np.maximum(np.hypot(np.nanstd(new, axis=1), np.nanstd(old, axis=1)), SPREAD_FLOOR)
    if len(station) < _MANY_CASES:
        return bool(spreads.min() >= _SPREADS_FOR_FEW and change.min() >= _CHANGE_FOR_FEW)
    widespread = len(station) >= _LONG_OVERLAP or len(np.unique(station)) >= _SEVERAL_STATIONS
    return bool(
        (widespread or np.median(change) >= _CHANGE_FOR_MANY) and np.median(spreads) >= _SPREADS_FOR_MANY
    )


def _is_rescaled(ratio: Floats, old: Floats) -> bool:
    """Return whether the new gusts are the old ones times one factor, more exactly than weather allows."""
    same_course = len(ratio) >= _MANY_CASES and np.log(ratio).std() <= _SAME_COURSE * np.log(old).std()
    return bool(same_course and _distance_from_units(np.median(ratio, keepdims=True)) <= _NEAR_A_UNIT)


def _distance_from_units(ratios: Floats) -> float:
    """Return the mean relative distance of the ratios from the unit's factor that fits them best."""
    factors = np.log(list(FACTORS.values()))
    return float(np.abs(np.abs(np.log(ratios))[:, None] - factors).mean(axis=0).min())


def _lost_gales(
    kind: Literal["collapse", "called_off"],
    valid_time: Ints,
    ensemble: Floats,
    earlier: EarlierRuns,
    stations: Iterable[Ints],
) -> Iterator[Finding]:
    """Find the gales that are gone. One that has only moved by some hours leaves the peak around it."""
    new, old = _mean(ensemble), np.fmax(_mean(earlier.sound), _mean(earlier.suspect))
    fell = _is_gale(old, earlier) & (UNIT_FACTOR * new <= old)
    gone = fell & (_COLLAPSE * np.fmax.reduce(ensemble, axis=1) <= old)
    for rows in stations if fell.any() else ():
        lower = rows[fell[rows]]
        near = np.abs(valid_time[lower, None] - valid_time[rows]) <= _MOVED
        new_peak, old_peak = (np.where(near, np.nan_to_num(each[rows]), 0).max(axis=1) for each in (new, old))
        gone[lower] |= UNIT_FACTOR * new_peak <= old_peak
    for row in np.flatnonzero(gone):
        message = f"The ensemble mean fell from {old[row]:.1f} m/s in the run before to {new[row]:.1f} m/s."
        yield Finding(kind, np.array([row]), message)


def _is_gale(mean: Floats, earlier: EarlierRuns) -> Bools:
    return np.asarray(mean * np.maximum(earlier.usual_ratio, 1) >= WARNING_THRESHOLDS[0])


def _mean(ensemble: Floats) -> Floats:
    """Return the mean of each row's members, or NaN if it has none."""
    present = np.count_nonzero(~np.isnan(ensemble), axis=1)
    mean: Floats = np.nansum(ensemble, axis=1) / np.where(present, present, np.nan)
    return mean
