import json
from dataclasses import replace

import numpy as np
import pytest
import scoringrules
from scipy import stats

from tests.builders import run_cli
from training.evaluation import evaluate
from training.simulation import simulate


def test_the_tails_agree_with_a_direct_count(later_cases, simulated_models):
    ensemble, obs = later_cases.ensemble, later_cases.obs
    tails = evaluate(later_cases, simulated_models, methods=["emos"], thresholds=[18, 14])["tails"]
    for scores, speed in zip(tails["methods"]["raw"]["thresholds"], [14.0, 18.0], strict=True):
        weighted = scoringrules.twcrps_ensemble(obs, ensemble, a=speed, estimator="nrg", backend="numpy")
        assert scores == pytest.approx(
            {
                "threshold": speed,
                "expected": (ensemble >= speed).mean(axis=1).sum(),
                "seen": (obs >= speed).sum(),
                "seen_at_probability_0": ((obs >= speed) & (ensemble.max(axis=1) < speed)).sum(),
                "weighted_crps": weighted.mean(),
            }
        )
    plain = stats.logistic(*later_cases.truth.T)
    unrounded = obs + np.linspace(-0.0495, 0.0495, 100)[:, None]
    for level, share in tails["truth"]["above_quantile"].items():
        above = plain.sf(unrounded) / plain.sf(0) < 1 - float(level)
        assert share == pytest.approx(
            np.average(above, axis=0, weights=plain.pdf(unrounded)).mean(), abs=5e-5
        )


def test_tails_are_compared_on_the_cases_that_all_cover(later_cases, simulated_models):
    cases = later_cases.take(np.arange(300))
    cases.station[:100] = "new"
    result = evaluate(cases, simulated_models, methods=["emos"], thresholds=[8])
    for tails, obs in ((result["tails"], cases.obs), (result["comparison"]["tails"], cases.obs[100:])):
        assert tails["methods"]["raw"]["thresholds"][0]["seen"] == (obs >= 8).sum()


def test_convective_gusts_show_as_a_tail_that_is_too_light(simulated_models):
    cases = simulate(stations=5, days=600, leads=[12], predictors=10, start="2013-01-01", convective=True)
    result = evaluate(cases, simulated_models, methods=["emos"], thresholds=[])
    assert "truth" not in result
    assert result["tails"]["methods"]["emos"]["above_quantile"]["0.999"] > 0.004


def test_the_terminal_and_the_report_show_the_tails_of_the_json(simulated_models, tmp_path):
    file, out, report = tmp_path / "test.csv", tmp_path / "scores.json", tmp_path / "report.html"
    run_cli("simulate", file, "--stations", 5, "--days", 20, "--leads", 12, "--start", "2015-01-01")
    options = "--methods", "emos", "--thresholds", 10, "--json", out, "--report", report
    printed = " ".join(run_cli("evaluate", file, "--models", simulated_models, *options).out.split())
    emos = json.loads(out.read_text())["tails"]["methods"]["emos"]
    (scores,) = emos["thresholds"]
    events = f"{scores['expected']:.1f} / {scores['seen']}"
    assert "emos " + " ".join(f"{share:.2%}" for share in emos["above_quantile"].values()) in printed
    assert f"emos {events}" in printed
    assert f"emos {scores['weighted_crps']:.5f}" in printed
    assert f"<td>{events}</td>" in report.read_text()


@pytest.mark.parametrize(("thinned", "nominal"), [(100, 0.5), (50, (0.5 + 19 / 21) / 2)])
def test_nominal_coverage_follows_the_members_of_each_case(later_cases, simulated_models, thinned, nominal):
    cases = later_cases.take(np.arange(100))
    cases.ensemble[:thinned, 3:] = np.nan
    result = evaluate(cases, simulated_models, methods=["emos"])
    assert result["nominal_coverage"] == pytest.approx(nominal)
    assert result["methods"]["emos"]["nominal_coverage"] == pytest.approx(nominal)


def test_the_true_distribution_expects_as_many_events_as_a_gauge_in_whole_units_sees(simulated_models):
    cases = simulate(stations=5, days=2000, leads=[12], predictors=10, start="2013-01-01")
    rounded = replace(cases, obs=cases.obs.round())
    result = evaluate(rounded, simulated_models, methods=["raw"], thresholds=[10], quality_control=False)
    [truth], [raw] = result["tails"]["truth"]["thresholds"], result["tails"]["methods"]["raw"]["thresholds"]
    assert truth["seen"] > 1.1 * (cases.obs >= 10).sum()
    assert truth["expected"] == pytest.approx(truth["seen"], rel=0.03)
    assert raw["expected"] == pytest.approx((cases.ensemble >= 9.5).mean(axis=1).sum())
    assert result["cases_coarsely_rounded"] == len(cases)


def test_strong_cases_are_chosen_by_the_ensemble_mean(later_cases, simulated_models, tmp_path):
    report = tmp_path / "report.html"
    result = evaluate(later_cases, simulated_models, methods=["emos"], thresholds=[10, 90], report=report)
    [found] = result["comparison"]["strong_cases"]
    strong = later_cases.take(later_cases.ensemble.mean(axis=1) >= 10)
    crps = scoringrules.crps_ensemble(strong.obs, strong.ensemble, estimator="nrg", backend="numpy").mean()
    raw = found["methods"]["raw"]
    assert (found["threshold"], raw["n"], raw["crps"]) == (10, len(strong), pytest.approx(crps))
    alone = evaluate(strong, simulated_models, methods=["emos"], quality_control=False)["methods"]["emos"]
    assert found["methods"]["emos"] == pytest.approx(alone)
    assert f"<td>{alone['crps']:.3f} ({alone['bias']:+z.2f})</td>" in report.read_text()
