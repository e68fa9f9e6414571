import numpy as np
import pytest
from scipy.special import ndtr

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence
from gustcast.distributions import Bernstein, Members, PiecewiseUniform, TruncatedLogistic, unpack
from gustcast.updating import (
    DEFAULT_SLOW_BIAS,
    DailyErrors,
    ErrorModel,
    PastErrors,
    Targets,
    corrected,
    find_corrections,
    remaining_dependence,
)
from gustcast.updating.bias import slow_bias
from gustcast.updating.history import recent_errors
from gustcast.values.times import DAY, HOUR
from gustcast.values.units import MAX_SPEED

STRONG = ErrorModel(Dependence(lasting=0.15, decaying=0.75, decay_hours=3))


def seconds(hours):
    return np.rint(np.multiply(hours, HOUR)).astype(int)


def errors_at(hours, scores, *, station="a", run=0, median=10.0, scale=1.5, late=0):
    times = seconds(hours)
    columns = (
        station,
        seconds(run),
        times,
        median,
        median + scale * np.clip(scores, -4, 4),
        ndtr(scores),
        times + seconds(late),
    )
    return PastErrors._make(np.full(len(times), column) for column in columns)


def targets_at(hours, *, station="a", run=0, median=10.0, as_of=1e6):
    columns = station, seconds(run), seconds(hours), median, seconds(as_of)
    return Targets._make(np.full(len(hours), column) for column in columns)


def corrections(targets, errors, model=STRONG):
    return find_corrections(targets, errors, DailyErrors.of(errors), model)


def test_one_error_carries_over_by_the_correlation_of_its_lag():
    lags = np.array([1, 2, 6])
    found = corrections(targets_at(lags), errors_at([0], 2.0))
    correlation = 0.15 * np.exp(-lags / 48) + 0.75 * np.exp(-lags / 3)
    np.testing.assert_allclose((1 - found.break_chance) * found.mean, 2 * correlation)
    np.testing.assert_allclose(found.explained, correlation**2)


def test_updated_errors_are_calibrated_and_sharper_on_synthetic_series():
    hours, series = np.arange(8), 20_000
    lag = np.abs(hours - hours[:, None])
    covariance = np.where(lag, 0.15 + 0.75 * np.exp(-lag / 3), 1)
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(8), covariance, series)
    names = np.arange(series).astype(str)
    errors = errors_at(np.tile(hours, series), scores.ravel(), station=names.repeat(8))
    found = corrections(targets_at(np.full(series, 7), station=names), errors)
    chance = found.survival(ndtr(-scores[:, -1:]))
    for level in (0.5, 0.05, 0.01):
        assert np.mean(chance < level) == pytest.approx(level, rel=0.25)
    assert np.std(scores[:, -1] - found.mean) < 0.75


def test_the_chosen_errors_are_those_of_a_plain_search():
    rng = np.random.default_rng(0)
    keys = np.unique(rng.integers([0, 0, 0], [3, 40, 4], (150, 3)), axis=0)
    late = rng.choice([-1 / 6, 0, 1 / 12], (3, 40))[keys[:, 0], keys[:, 1]]
    errors = errors_at(keys[:, 1], 0, station=keys[:, 0].astype(str), run=keys[:, 2], late=late)
    errors = errors.take(rng.permutation(len(keys)))
    targets = targets_at(
        rng.integers(0, 90, 500) / 2,
        station=rng.integers(0, 4, 500).astype(str),
        run=rng.integers(0, 4, 500),
        as_of=rng.integers(0, 600, 500) / 12,
    )
    for rows, usable, station, run, valid, _, as_of in zip(
        *recent_errors(errors, targets), *targets, strict=True
    ):
        known = (errors.station == station) & (errors.valid_time < valid) & (errors.observation_time <= as_of)
        times = np.unique(errors.valid_time[known])[::-1][:6]
        expected = []
        for time in times[times >= times[:1].sum() - 12 * HOUR]:
            runs = errors.init_time[known & (errors.valid_time == time)]
            chosen = max(runs[runs <= run], default=runs.min())
            expected.append((station, chosen, time))
        assert list(zip(*errors.take(rows[usable])[:3], strict=True)) == expected


def test_once_a_run_has_an_error_those_of_the_run_before_it_count_no_more():
    target = targets_at([3], run=1)
    with_earlier = corrections(target, errors_at([0, 1, 2], [-1, -1, 0.5], run=np.array([0, 0, 1])))
    assert with_earlier.mean == pytest.approx(corrections(target, errors_at([2], 0.5, run=1)).mean)


def test_a_wild_error_counts_as_a_large_one_and_widens_the_forecast():
    steady, large, wild = (
        corrections(targets_at([3]), errors_at([0, 1, 2], [0, 0, last])) for last in (0, 3, np.inf)
    )
    assert wild.mean == pytest.approx(large.mean)
    assert wild.spread > 1.5 * steady.spread


def test_an_implausible_fall_counts_for_nothing_and_a_plausible_one_lowers():
    storm, chance = targets_at([3], median=25.0), np.array([[0.5]])
    without = corrections(storm, errors_at([0, 1], 0.5, median=25.0))
    dead, weak = (
        corrections(storm, errors_at([0, 1, 2], [0.5, 0.5, last], median=25.0, scale=5.5))
        for last in (-9, -1)
    )
    assert dead.survival(chance).item() >= 0.5 and dead.mean == pytest.approx(without.mean, abs=0.05)
    assert weak.survival(chance).item() < 0.3
    assert (dead.contradicted.item(), weak.contradicted.item()) == (True, False)


def test_a_forecast_that_is_too_narrow_is_not_contradicted_by_an_ordinary_error():
    found = corrections(
        targets_at([1, 1], station=["a", "b"]),
        errors_at([0, 0], [-np.inf, np.inf], station=["a", "b"], scale=1),
    )
    assert not found.contradicted.any() and found.storm_chance.max() < 0.01
    assert found.mean[0] < -1 < 1 < found.mean[1]


@pytest.mark.parametrize("shape", [TruncatedLogistic(7, 0.8), Members([6, 7, 8]), Members([40, 42, 44])])
def test_a_missed_storm_raises_every_shape_for_some_hours_and_lowers_none(shape):
    hours, packed, speeds = [3, 8, 40], shape.pack() * 3, np.arange(60)
    found = corrections(targets_at(hours, median=7.0), errors_at([0, 1, 2], np.inf, median=7.0, scale=6))
    raised, reweighted = (
        corrected(packed, each) for each in (found, found._replace(storm_chance=np.zeros(3)))
    )
    assert (raised.survival(speeds) >= reweighted.survival(speeds) - 1e-12).all()
    soon, later, next_day = raised.survival(25)[:, 0]
    assert (soon > 0.6 > later > 0.2 > 0.01 > next_day) if shape.mean() < 25 else next_day == pytest.approx(1)


def test_a_calm_before_a_front_leaves_the_storm():
    storm, chance = targets_at([3], median=28.0), np.array([[0.8]])
    after_calm = corrections(storm, errors_at([0, 1, 2], -3, median=3.0))
    assert after_calm.survival(chance).item() == pytest.approx(0.8, abs=0.02)
    overdue = corrections(storm, errors_at([0, 1, 2], -np.inf, median=np.array([27.9, 28.1, 28])))
    assert 0.05 < overdue.survival(chance).item() < 0.3


SHAPES = [
    TruncatedLogistic(10, 1.5),
    TruncatedLogistic(-1, 0.3),
    Bernstein([2, 6, 7, 9, 16]),
    PiecewiseUniform([0, 0, *np.linspace(0.2, 20, 100)], [10, *np.hanning(102)[1:-1]]),
    Members([0, 0, 7, np.nan, 9, 12]),
]


@pytest.mark.parametrize("error", [-np.inf, 0.5, np.inf])
def test_every_shape_is_reweighted_by_its_own_chances(error):
    packed = [shape.pack()[0] for shape in SHAPES]
    found = corrections(targets_at([1] * len(packed)), errors_at([0], error, scale=0.5))
    plain, updated = unpack(packed), corrected(packed, found)
    speeds = np.linspace(0, MAX_SPEED, 1000)
    chances = plain.survival(speeds)
    np.testing.assert_allclose(updated.survival(speeds), found.survival(chances), atol=0.01)
    np.testing.assert_allclose(updated.cdf([0]), 1 - found.survival(1 - plain.cdf([0])), atol=1e-12)
    assert (updated.survival(speeds)[chances > 0] > 0).all()
    rare = (chances > 1e-8) & (chances < 0.01)
    np.testing.assert_allclose(
        updated.survival(speeds)[:2][rare[:2]], found.survival(chances)[:2][rare[:2]], rtol=0.1
    )


def daily_scores(scores):
    """From (days, stations) mean errors."""
    day, station = np.indices(scores.shape).reshape(2, -1)
    return DailyErrors(
        day * DAY, station.astype(str), np.full(len(day), 24), ndtr(scores.ravel() / np.sqrt(2))
    )


def test_a_shift_of_the_network_is_learnt_within_days_and_fades_without_news():
    scores = np.random.default_rng(0).normal(0, 0.5, (40, 30))
    scores[30:] += 1
    bias, _ = slow_bias(
        daily_scores(scores), targets_at(np.array([30, 35, 40, 62]) * 24, station="0"), DEFAULT_SLOW_BIAS
    )
    assert abs(bias[0]) < 0.1 and 1 / 3 < bias[1] < bias[2] < 1 and bias[3] == 0


def test_one_faulty_gauge_does_not_move_the_others():
    scores = np.zeros((20, 5))
    scores[:, 1] = 9
    bias, _ = slow_bias(daily_scores(scores), targets_at([480, 480], station=["0", "1"]), DEFAULT_SLOW_BIAS)
    assert bias[0] == pytest.approx(0) and bias[1] > 0.5


def test_a_gauge_that_was_dead_for_days_leaves_no_bias():
    scores = np.zeros((20, 5))
    scores[14:, 1] = -5
    assert slow_bias(daily_scores(scores), targets_at([480], station="1"), DEFAULT_SLOW_BIAS).bias > -0.01


def test_updated_errors_keep_their_noise():
    assert remaining_dependence(DEFAULT_DEPENDENCE, 0) == DEFAULT_DEPENDENCE
    left = remaining_dependence(DEFAULT_DEPENDENCE, 0.4)
    assert (1 - left.lasting - left.decaying) * (1 - 0.4) == pytest.approx(0.3)
