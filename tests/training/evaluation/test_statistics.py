import numpy as np
import pytest
from scipy import signal, stats

from gustcast.distributions import Members
from gustcast.scores import score_cases
from training.evaluation.details import randomised_pit
from training.evaluation.statistics import bootstrap_skill, diebold_mariano


def test_diebold_mariano_holds_its_level_in_any_units():
    differences = np.random.default_rng(0).normal(size=(4000, 200)) * 0.05
    p_values = diebold_mariano(differences.sum(axis=1), np.square(differences).sum(axis=1))
    assert (p_values < 0.05).mean() == pytest.approx(0.05, abs=0.012)
    student = stats.ttest_1samp(differences, 0, axis=1, alternative="less").pvalue
    np.testing.assert_allclose(p_values, student, atol=0.002)


def test_identical_scores_are_never_significant():
    assert diebold_mariano(np.zeros(1), np.zeros(1)).tolist() == [1]


def test_bootstrap_intervals_cover_the_true_skill_of_dependent_days():
    rng = np.random.default_rng(1)
    scores = 7 + signal.lfilter([1], [1, -0.5], rng.normal(size=(365, 400)), axis=0)
    skill = bootstrap_skill(scores, np.full(365, 10.0))
    # Resampling single days would cover about 74 %.
    assert 0.88 < ((skill.low < 0.3) & (skill.high > 0.3)).mean() < 0.98


@pytest.mark.parametrize("reference", [np.ones(9), np.eye(50)[0]], ids=["few days", "one event"])
def test_there_is_no_interval_from_too_little(reference):
    skill = bootstrap_skill(reference[:, None] / 2, reference)
    assert skill.value.tolist() == [0.5]
    assert np.isnan([skill.low, skill.high]).all()


def test_ranks_of_a_calibrated_ensemble_are_uniform_despite_ties_and_gaps():
    rng = np.random.default_rng(2)
    draws = rng.poisson(1.0, (20_000, 6)).astype(float)
    draws[::3, 5] = np.nan
    forecast = Members(draws[:, 1:])
    scores = score_cases(forecast, draws[:, 0], members=5)
    assert stats.kstest(randomised_pit(forecast, scores, rng), "uniform").pvalue > 0.01
