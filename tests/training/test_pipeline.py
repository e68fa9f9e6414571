from dataclasses import replace

import numpy as np
import pytest

from gustcast.forecasting import Forecaster
from gustcast.registry import Registry
from tests.builders import checksums, linear_cases, run_cli, write_csv
from training import train
from training.simulation import simulate


def test_ranking_fits_do_not_see_the_validation_period_and_final_fits_do(tmp_path):
    cases = linear_cases(days=200, leads=[6])
    late = np.arange(len(cases)) >= 0.8 * len(cases)
    cases.obs[late] += 3
    version = train(cases, tmp_path / "all", methods=["emos", "emos_gb"])
    early = Forecaster(train(cases.take(~late), tmp_path / "early", methods=["emos"]))
    held_out = cases.take(late)
    scores = {rank.method: rank.crps for rank in version.manifest.rankings[0].ranks}
    for method in ("raw", "emos_pooled", "emos"):
        unseen = early.forecast(held_out, method=method).distribution.crps(held_out.obs).mean()
        assert scores[method] == pytest.approx(unseen, rel=1e-5)
    final = Forecaster(version).forecast(held_out, method="emos").distribution.crps(held_out.obs).mean()
    assert final < 0.8 * scores["emos"]


def test_training_more_methods_equals_training_them_together(tmp_path):
    cases = linear_cases()
    together = train(cases, tmp_path / "together", methods=["emos", "emos_gb"])
    first = train(cases, tmp_path / "in-turn", methods=["emos_gb"])
    second = train(cases, tmp_path / "in-turn", methods=["emos"])
    assert checksums(second) == checksums(together)
    assert second.manifest.rankings == together.manifest.rankings
    (second.folder / "emos_gb" / "lead-6.joblib").write_bytes(b"damaged")
    first.verify()


def test_a_method_kept_from_other_data_answers_as_before_but_is_not_ranked(tmp_path, caplog):
    caplog.set_level("INFO", "training")
    cases = linear_cases()
    before = Forecaster(train(cases, tmp_path, methods=["emos_gb"]))
    other = linear_cases(stations=["x", "y"], seed=1)
    after = Forecaster(train(other.with_predictors([], other.predictors[:, :0]), tmp_path, methods=["emos"]))
    means = [each.forecast(cases, method="emos_gb").distribution.mean() for each in (before, after)]
    np.testing.assert_array_equal(*means)
    assert "emos_gb" not in after.ranking(6)
    assert "emos_gb is kept, but was trained on other data" in caplog.text


def test_keys_with_too_little_data_are_counted_in_one_line(tmp_path, caplog):
    caplog.set_level("INFO", "training")
    cases = linear_cases()
    cases.obs[(cases.station == "c") & (cases.init_time > np.datetime64("2020-01-05"))] = np.nan
    forecaster = Forecaster(train(cases, tmp_path, methods=["mbm", "emos_gb"]))
    skipped = "skipped for too little data (2 of 6 fits, one for each station and lead time)."
    assert {f"mbm: {skipped}", f"emos_gb: {skipped}"} <= set(caplog.messages)
    assert set(cases.station[forecaster.forecast(cases, method="mbm").rows]) == {"a", "b"}
    assert not forecaster.forecast(cases).errors


def test_station_names_stay_out_of_paths(tmp_path):
    cases = linear_cases(stations=["../../x", "a/b", "=1+1"])
    version = train(cases, tmp_path / "models", methods=["epc", "emos"])
    assert [path.name for path in tmp_path.iterdir()] == ["models"]
    assert not Forecaster(version).forecast(cases, method="epc").errors


def test_a_yday_that_counts_days_is_not_replaced_by_the_cosine(tmp_path):
    cases = linear_cases(leads=[6])
    counted = cases.with_predictors(["yday"], np.arange(len(cases))[:, None] // 3 + 1.0)
    forecaster = Forecaster(train(counted, tmp_path, methods=["emos_gb"]))
    assert forecaster.forecast(cases, method="emos_gb").errors[0].predictors == ("yday",)


@pytest.mark.parametrize("days", [1, 2])
def test_the_shortest_archives_train(tmp_path, days):
    cases = linear_cases(stations=list("abcdefgh"), days=days, leads=[6])
    forecaster = Forecaster(train(cases, tmp_path, methods="all"))
    assert not forecaster.forecast(replace(cases, lead_time=cases.lead_time + 1)).errors
    assert not forecaster.forecast(cases).errors


def test_the_command_reads_a_config_that_set_overrides(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text("[emos]\nmin_cases = 50\nseasonal = false\n")
    file, models = write_csv(linear_cases(), tmp_path / "cases.csv"), tmp_path / "models"
    words = ["--methods", "EMOS", "--config", config, "--set", "emos.min_cases=40"]
    assert run_cli("train", file, "--models", models, *words).code == 0
    assert Registry(models).open().manifest.methods["emos"].settings == {"min_cases": 40, "seasonal": False}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--methods", "emoss"], "no method 'emoss'"),
        (["--set", "emos.window=3"], "settings of emos are: min_cases"),
        (["--set", "emos.min_cases=few"], "emos.min_cases cannot be 'few'"),
        (["--set", "min_cases=3"], "METHOD.SETTING=VALUE"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--jobs", "0"], "--jobs"),
    ],
)
def test_a_mistake_gives_one_message_and_no_version(tmp_path, words, message):
    file = write_csv(linear_cases(), tmp_path / "cases.csv")
    outcome = run_cli("train", file, "--models", tmp_path / "models", "--methods", "emos", *words)
    assert outcome.code == 1
    assert message in outcome.err
    assert Registry(tmp_path / "models").active() is None


def test_one_station_and_one_member_are_counted_in_the_singular(tmp_path, caplog):
    cases = simulate(stations=1, days=60, leads=[12])
    with caplog.at_level("INFO"):
        train(replace(cases, ensemble=cases.ensemble[:, :1]), tmp_path, methods=["emos"])
    assert "1 station, 1 member, " in caplog.text
