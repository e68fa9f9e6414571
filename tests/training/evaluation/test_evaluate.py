import json
import shutil
import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import scores
import scoringrules
import xarray as xr

from gustcast.errors import InputError, RegistryError
from gustcast.forecasting import Forecaster
from gustcast.io import Archive
from tests.builders import run_cli
from training.evaluation import evaluate
from training.evaluation.run import run_evaluation
from training.simulation import simulate


@pytest.fixture(scope="module")
def result(later_cases, simulated_models):
    return evaluate(later_cases, simulated_models)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "test.csv"
    run_cli("simulate", path, "--stations", 5, "--days", 20, "--leads", "6,12", "--start", "2015-01-01")
    return path


def test_the_raw_scores_agree_with_other_libraries(result, later_cases):
    ensemble, obs = later_cases.ensemble, later_cases.obs
    median, mean, observed = map(xr.DataArray, (np.median(ensemble, axis=1), ensemble.mean(axis=1), obs))
    assert result["methods"]["raw"] == pytest.approx(
        {
            "n": len(obs),
            "crps": scoringrules.crps_ensemble(obs, ensemble, estimator="nrg", backend="numpy").mean(),
            "mae": float(scores.continuous.mae(median, observed)),
            "rmse": float(scores.continuous.rmse(mean, observed)),
            "bias": float(scores.continuous.additive_bias(median, observed)),
            "pi_length": np.ptp(ensemble, axis=1).mean(),
            "coverage": ((ensemble.min(axis=1) <= obs) & (obs <= ensemble.max(axis=1))).mean(),
            "nominal_coverage": 19 / 21,
        }
    )


@pytest.mark.parametrize("method", ["emos", "qrf", "bqn", "auto"])
def test_a_methods_crps_is_the_integral_over_its_served_cdf(later_cases, simulated_models, method):
    cases = later_cases.take(slice(0, 60))
    speeds = np.arange(0, 60, 0.1)
    forecast = Forecaster.open(simulated_models).forecast(cases, method=method).distribution
    squares = np.square(forecast.cdf(speeds + 0.05) - (cases.obs[:, None] <= speeds + 0.05))
    ours = evaluate(cases, simulated_models, methods=[method])["methods"]
    assert list(ours) == ["raw", method]
    assert ours[method]["crps"] == pytest.approx(0.1 * squares.sum(axis=1).mean(), rel=1e-3)


def test_the_truth_stands_apart_and_is_best(result):
    crps = {name: each["crps"] for name, each in result["methods"].items()}
    assert list(crps) == [
        "raw",
        "epc",
        "emos_pooled",
        "emos",
        "emos_gb",
        "qrf",
        "drn",
        "bqn",
        "blend",
        "auto",
    ]
    assert result["truth"]["crps"] < crps["drn"] < crps["emos"] < crps["raw"] < crps["epc"]
    assert result["synthetic"]
    assert result["seen_in_training"] == []
    assert result["comparison"]["methods"] == result["methods"]


def test_methods_are_compared_on_the_cases_that_all_cover(later_cases, simulated_models):
    cases = later_cases.take(np.arange(300))
    cases.station[:30] = "new"
    cases.obs[30:40] = [np.nan] * 8 + [-999, 999]
    cases.ensemble[40:45, 1:] = np.nan
    result = evaluate(cases, simulated_models)

    assert (result["cases"], result["cases_without_observation"]) == (290, 10)
    assert [result["methods"][name]["n"] for name in ("raw", "auto", "emos")] == [285, 285, 255]
    assert result["unanswered"]["emos"]["n"] == result["comparison"]["left_out"] == 35
    for name, expected in evaluate(cases.take(slice(45, None)), simulated_models)["methods"].items():
        assert result["comparison"]["methods"][name] == pytest.approx(expected)


def test_a_method_that_covers_little_or_nothing_does_not_empty_the_comparison(later_cases, simulated_models):
    cases = later_cases.take(np.arange(200)).with_predictors((), np.empty((200, 0)))
    cases.station[20:] = "new"
    result = evaluate(cases, simulated_models)
    assert "drn" not in result["methods"]
    assert "WIND850_mean" in result["unanswered"]["drn"]["reason"]
    assert result["methods"]["emos"]["n"] == 20
    assert list(result["comparison"]["methods"]) == ["raw", "emos_pooled", "blend", "auto"]
    assert evaluate(cases, simulated_models, methods=["emos", "drn"])["comparison"]["n"] == 20


def test_training_cases_are_flagged(simulated_models, tmp_path):
    run_cli("simulate", tmp_path / "a.csv", "--stations", 2, "--days", 5, "--leads", 6)
    outcome = run_cli("evaluate", tmp_path / "a.csv", "--models", simulated_models, "--methods", "emos,auto")
    assert "overlap the training data of emos, auto" in outcome.err


def test_nothing_to_score_is_an_error(later_cases, simulated_models):
    with pytest.raises(InputError, match="--observations"):
        evaluate(replace(later_cases, obs=later_cases.obs * np.nan), simulated_models)
    with pytest.raises(InputError, match="2 members"):
        evaluate(replace(later_cases, ensemble=later_cases.ensemble * np.nan), simulated_models)


def test_a_damaged_model_is_an_error_and_not_a_gap(later_cases, simulated_models, tmp_path):
    models = shutil.copytree(simulated_models, tmp_path / "models")
    version = Forecaster.open(models).version
    (version.folder / version.manifest.methods["drn"].models[0].path).write_bytes(b"damaged")
    for methods in (None, ["auto"]):
        with pytest.raises(RegistryError, match="damaged"):
            evaluate(later_cases, models, methods=methods)


def test_memory_does_not_grow_with_the_number_of_lead_times(simulated_models):
    forecaster, cases = Forecaster.open(simulated_models), simulate(stations=5, days=100, leads=[6])

    def peak(leads):
        archive = Archive(range(leads), lambda lead: replace(cases, lead_time=np.full(len(cases), lead)))
        tracemalloc.start()
        try:
            run_evaluation(archive, forecaster, methods=["emos_pooled"], thresholds=[25], with_report=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10) < 1.1 * peak(2)


def test_the_command_prints_writes_and_logs_the_same_scores(file, simulated_models, tmp_path):
    out, database = tmp_path / "scores.json", tmp_path / "log.db"
    outcome = run_cli(
        "evaluate", file, "--models", simulated_models, "--json", out, "--database", f"sqlite:///{database}"
    )
    written = json.loads(out.read_text())
    line = next(line for line in outcome.out.splitlines() if line.startswith("drn"))
    assert line.split()[1:3] == ["200", f"{written['methods']['drn']['crps']:.3f}"]
    assert "200 synthetic cases" in outcome.out
    with closing(sqlite3.connect(database)) as connection:
        ((source, synthetic, methods),) = connection.execute(
            "select source, synthetic, methods from evaluations"
        )
    assert (source, synthetic, json.loads(methods)) == ("test.csv", True, written["methods"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--methods", "hen"], "'hen' is not in model version"),
        (["--report", "a", "--thresholds", "gale"], "--thresholds"),
        (["--report", "a", "--thresholds", "nan"], "thresholds above 0"),
        (["--version", "none"], "no model version"),
    ],
)
def test_a_mistake_gets_a_message(file, simulated_models, monkeypatch, words, message):
    monkeypatch.chdir(file.parent)
    before = file.read_bytes()
    outcome = run_cli("evaluate", file, "--models", simulated_models, *words)
    assert outcome.code == 1
    assert message in outcome.err
    assert [path.read_bytes() for path in file.parent.iterdir()] == [before]


def test_a_station_is_found_under_another_spelling(later_cases, simulated_models):
    cases = later_cases.take(np.arange(20))
    padded = replace(cases, station=np.char.add("0", cases.station))
    assert evaluate(padded, simulated_models, methods=["emos"])["methods"]["emos"]["n"] == 20
