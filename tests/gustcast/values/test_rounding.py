import numpy as np
import pytest

from gustcast.values.rounding import gauge_step, gauge_steps, least_gusts

GUSTS = np.random.default_rng(0).uniform(0, 40, 20_000)
STEPS = [1, 0.5, 1852 / 3600, 0.44704, 1 / 3.6]


@pytest.mark.parametrize("step", STEPS)
def test_a_reading_reaches_a_threshold_exactly_when_the_true_gust_reaches_the_least_gust(step):
    readings, thresholds = (GUSTS / step).round() * step, np.array([0.1, 14, 17.2, 17.5, 25])
    assert gauge_step(readings.astype(np.float32).astype(float)) == pytest.approx(step)
    least = least_gusts(thresholds, np.array([step]))
    np.testing.assert_array_equal(GUSTS[:, None] >= least, readings[:, None] >= thresholds - 1e-9)


@pytest.mark.parametrize("obs", [GUSTS, GUSTS.round(1), [0] * 50, [12] * 50, [0, 3, 8, 12, 14], []])
def test_tenths_and_a_few_whole_numbers_count_as_exact(obs):
    assert gauge_step(np.array(obs, dtype=float)) == 0


def test_each_gauge_of_a_mixed_network_has_its_own_step():
    obs = np.concatenate([GUSTS[:20].round(), GUSTS[:20].round(1), [7.0]])
    steps = gauge_steps(np.repeat(["whole", "tenths", "new"], [20, 20, 1]), obs)
    assert steps.tolist() == [1] * 20 + [0] * 21


def test_a_step_that_all_gauges_share_needs_only_one_value_of_each():
    assert gauge_steps(np.arange(20), GUSTS[:20].round()).tolist() == [1] * 20


@pytest.mark.parametrize(("readings", "strays"), [(720, 1), (720, 24), (12, 1)])
def test_stray_readings_do_not_hide_the_step_in_a_month_or_in_half_a_day(readings, strays):
    obs = GUSTS[:readings].round()
    obs[:strays] += 0.3
    assert gauge_step(obs) == 1
    assert gauge_steps(np.zeros(readings, dtype=int), obs).tolist() == [1] * readings


def test_calms_and_a_network_in_whole_units_do_not_make_a_gauge_in_tenths_coarse():
    tenths = np.concatenate([np.zeros(5000), GUSTS[:200].round(1)])
    assert gauge_step(tenths) == 0
    stations = np.repeat(["whole", "tenths"], [len(GUSTS), len(tenths)])
    steps = gauge_steps(stations, np.concatenate([GUSTS.round(), tenths]))
    np.testing.assert_array_equal(steps, stations == "whole")
