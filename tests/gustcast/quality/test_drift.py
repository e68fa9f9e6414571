import numpy as np
import pytest
from scipy import special

from gustcast.quality.drift import HISTORY_DAYS, Drift, find_drift


def errors(days, stations=12, seed=0):
    """Synthetic standard normal errors (days, stations, 24 hours), shared within days and between them."""
    rng = np.random.default_rng(seed)
    weather = rng.normal(size=days)
    for day in range(1, days):
        weather[day] = 0.35 * weather[day - 1] + np.sqrt(1 - 0.35**2) * weather[day]
    local, hourly = rng.normal(size=(days, stations, 1)), rng.normal(size=(days, stations, 24))
    return np.sqrt(0.05) * weather[:, None, None] + np.sqrt(0.25) * local + np.sqrt(0.7) * hourly


def histograms(errors):
    return ((special.ndtr(errors) * 10).astype(int)[..., None] == np.arange(10)).sum(axis=2)


def test_errors_that_go_together_raise_hardly_any_alarm():
    counts = histograms(errors(365, stations=6))
    alarms = [bool(find_drift(counts[max(day - HISTORY_DAYS, 0) : day])) for day in range(1, 366)]
    assert np.count_nonzero(np.diff(alarms, prepend=0) == 1) <= 2


@pytest.mark.parametrize(
    ("shift", "factor", "kind"),
    [(1, 1, "too low"), (-1, 1, "too high"), (0, 2, "too narrow"), (0, 0.4, "too wide")],
)
def test_a_change_of_the_network_is_named_until_it_ends(shift, factor, kind):
    values = errors(40)
    values[30:35] = shift + factor * values[30:35]
    counts = histograms(values)
    assert [(drift.kind, drift.station) for drift in find_drift(counts[:35])] == [(kind, None)]
    assert find_drift(counts[:30]) == find_drift(counts) == []


def test_one_station_drifts_alone():
    values = errors(40)
    values[30:, 4] += 2
    assert find_drift(histograms(values)) in [[Drift("too low", days, 4)] for days in (3, 5, 10)]


def test_a_day_that_has_hardly_begun_and_a_station_without_scores_do_not_count():
    counts = histograms(errors(30))
    counts[-1], counts[:, 3] = 0, 0
    counts[-1, 0, 9] = 1
    assert find_drift(counts) == []
