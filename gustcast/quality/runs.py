"""A run of the weather model, compared with the runs before it."""

from collections.abc import Iterator, Sequence

import numpy as np

from gustcast.methods.features import SPREAD_FLOOR
from gustcast.quality.findings import Finding
from gustcast.quality.scaling import UNIT_FACTOR, describe_factor
from gustcast.support.arrays import Bools, Floats, Ints, Strings, group_rows
from gustcast.values.units import WARNING_THRESHOLDS

_MANY_CASES = 6
_MANY_STATIONS = 3
_LONG_OVERLAP = 30
_LIGHT_WIND = 2.0
"""In m/s. Ratios of weaker gusts mean little."""
_CONSISTENT_FACTOR = 1.4
"""A change of units scales every case. Three quarters of them must change by at least this."""
# Gusts at one place can double because the weather changed. They must also move far, in m/s and in spreads.
_CHANGE_FOR_FEW = 6.0
_CHANGE_FOR_MANY = 4.5
_SPREADS_FOR_FEW = 3.0
_SPREADS_FOR_MANY = 0.8
_COLLAPSE = 1 / 3


def check_run(
    station: Strings, ensemble: Floats, *, previous: Floats | None = None, same_lead: Sequence[Floats] = ()
) -> list[Finding]:
    """Find cases of one run that changed units, repeat earlier runs, or collapsed to a calm.

    `station` is (n,), and `ensemble` is (n, m) in m/s. The other arrays have a row for each of these cases,
    any number of members, and NaN where there is none. `previous` holds the last sound run's members for the
    same station and valid time. `same_lead` holds the members of the last two runs, newest first, for the
    same station and lead time. A row is in at most one finding.

    >>> storm = np.array([[24.0, 25.0, 27.0]])
    >>> check_run(np.array(["A"]), storm * 3.6, previous=storm)[0].kind
    'units'
    """
    groups = list(group_rows(station.tolist()).values())
    if len(groups) > 1:
        groups.insert(0, np.arange(len(station)))
    found = list(_repeats(ensemble, previous, same_lead, groups))
    if previous is not None:
        found += _changes(station, ensemble, previous, groups)
    findings, taken = [], np.zeros(len(station), dtype=bool)
    for finding in found:
        if len(rows := finding.rows[~taken[finding.rows]]):
            taken[rows] = True
            findings.append(finding._replace(rows=rows))
    return findings


def _repeats(
    ensemble: Floats, previous: Floats | None, same_lead: Sequence[Floats], groups: list[Ints]
) -> Iterator[Finding]:
    message = "The members are the same as in {}. The feed may be sending an old file."
    if len(same_lead) > 1 and (once := _equal(ensemble, same_lead[0])).any():
        varied = np.fmax.reduce(ensemble, axis=1) > np.fmin.reduce(ensemble, axis=1)
        twice = varied & once & _equal(ensemble, same_lead[1])
        yield Finding("repeated", np.flatnonzero(twice), message.format("the two runs before"))
    for earlier in (*same_lead[:1], *([] if previous is None else [previous])):
        equal, compared = _equal(ensemble, earlier), ~np.isnan(earlier).all(axis=1)
        for rows in groups if equal.any() else ():
            # One repeat could be chance, unless it holds for many different cases.
            same = rows[equal[rows]]
            distinct = len(np.unique(np.nansum(ensemble[same], axis=1)))
            if distinct >= _MANY_CASES and len(same) >= 0.9 * compared[rows].sum():
                yield Finding("repeated", same, message.format("the run before"))


def _equal(ensemble: Floats, earlier: Floats) -> Bools:
    width = min(ensemble.shape[1], earlier.shape[1])
    new, old = ensemble[:, :width], earlier[:, :width]
    same = (np.abs(new - old) <= 1e-6 * old + 1e-8) | (np.isnan(new) & np.isnan(old))
    return np.asarray(same.all(axis=1) & (new > 0).any(axis=1))


def _changes(station: Strings, ensemble: Floats, previous: Floats, groups: list[Ints]) -> Iterator[Finding]:
    (new, new_spread), (old, old_spread) = _mean_and_spread(ensemble), _mean_and_spread(previous)
    comparable = (np.maximum(new, old) >= _LIGHT_WIND) & (np.minimum(new, old) > 0)
    ratio = np.divide(new, old, out=np.ones(len(new)), where=comparable)
    change = np.abs(new - old)
    spreads = change / np.maximum(np.hypot(new_spread, old_spread), SPREAD_FLOOR)
    far = np.maximum(ratio, 1 / ratio) >= UNIT_FACTOR

    for rows in groups:
        pairs = rows[comparable[rows]]
        if not far[pairs].any():
            continue
        low, factor, high = np.quantile(ratio[pairs], [0.25, 0.5, 0.75])
        scaled = max(factor, 1 / factor) >= UNIT_FACTOR and max(low, 1 / high) >= _CONSISTENT_FACTOR
        if len(pairs) >= _MANY_CASES:
            widespread = len(pairs) >= _LONG_OVERLAP or len(np.unique(station[pairs])) >= _MANY_STATIONS
            large = widespread or np.median(change[pairs]) >= _CHANGE_FOR_MANY
            beyond_doubt = large and np.median(spreads[pairs]) >= _SPREADS_FOR_MANY
        else:
            beyond_doubt = spreads[pairs].min() >= _SPREADS_FOR_FEW and change[pairs].min() >= _CHANGE_FOR_FEW
        if scaled and beyond_doubt:
            message = f"The gusts are {factor:.2g} times those of the run before. {describe_factor(factor)}"
            yield Finding("units", rows if len(pairs) >= _MANY_CASES else pairs, message)

    collapsed = (old >= WARNING_THRESHOLDS[0]) & (np.fmax.reduce(ensemble, axis=1) <= _COLLAPSE * old)
    for row in np.flatnonzero(collapsed):
        message = f"The ensemble mean fell from {old[row]:.1f} m/s in the run before to {new[row]:.1f} m/s."
        yield Finding("collapse", np.array([row]), message)


def _mean_and_spread(ensemble: Floats) -> tuple[Floats, Floats]:
    """NaN for a row without members."""
    present = np.count_nonzero(~np.isnan(ensemble), axis=1)
    count = np.where(present, present, np.nan)
    mean = np.nansum(ensemble, axis=1) / count
    return mean, np.sqrt(np.nansum((ensemble - mean[:, None]) ** 2, axis=1) / count)
