"""From the service's database back to training: `export` and `retrain`."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gustcast.io import read_cases
from gustcast.registry import Registry
from gustcast.values.times import iso
from tests.builders import checksums, linear_cases, run_cli, write_csv
from tests.calls import batch, case, observation, observe, ok, replay, withdraw
from training import train
from training.config import check_config

PAST = linear_cases(days=12, start="2020-12-20", seed=3)
POSTED = linear_cases(days=40, start="2021-01-01", seed=1)


def in_order(cases):
    return cases.take(np.lexsort((cases.lead_time, cases.init_time, cases.station)))


def active_dataset(models):
    manifest = Registry(models).open().manifest
    return manifest.datasets[manifest.dataset]


@pytest.mark.parametrize("name", ["cases.csv", "cases.parquet"])
def test_an_export_reads_back_as_what_was_posted(stored_api, database, tmp_path, monkeypatch, name):
    monkeypatch.setattr("gustcast.operations.archive._CASES_AT_ONCE", 25)
    posted = replace(POSTED, station=np.where(POSTED.station == "c", "=c", POSTED.station))
    replay(stored_api, posted)
    replay(stored_api, posted, method="raw")
    assert run_cli("prune", "--database", database, "--before", "2021-02-01").code == 0
    outcome = run_cli("export", "--database", database, "--out", tmp_path / name)
    assert outcome.out.startswith("Wrote 240 synthetic cases")
    exported, posted = in_order(read_cases(tmp_path / name)), in_order(posted)
    for field in ("station", "init_time", "lead_time", "ensemble", "obs"):
        np.testing.assert_array_equal(getattr(exported, field), getattr(posted, field))
    for predictor in posted.predictor_names:
        np.testing.assert_array_equal(exported.predictor(predictor), posted.predictor(predictor))
    assert exported.synthetic


def test_an_export_leaves_out_what_is_suspect_withdrawn_or_early(api, sqlite, tmp_path):
    batch(api, [case(wind=9, init_time="2021-02-20"), case(wind=11, init_time="2021-02-28")])
    batch(api, [case(predictors={"obs": 3.0}), case(station="b", ensemble=[0] * 8, lead_time=0)])
    ok(api.delete("/forecast", params={"init_time": "2021-02-28"}))
    observe(api, observation(99.9))
    run_cli("export", "--database", sqlite, "--out", tmp_path / "cases.csv", "--since", "2021-02-25")
    header, row = (
        line.replace('"', "").split(",") for line in (tmp_path / "cases.csv").read_text().splitlines()
    )
    row = dict(zip(header, row, strict=True))
    assert (row["init_time"], row["obs"], row["predictor_obs"]) == ("2021-03-01T00:00:00Z", "", "3")


def test_retraining_beside_the_service_gives_the_models_of_training_on_the_same_cases(
    open_api, database, tmp_path
):
    models, options = tmp_path / "models", {"settings": {"qrf": {"trees": 5}}, "seed": 5}
    past = replace(PAST, station_names={"b": "Brocken"}, extractions=("nearest point",))
    first = train(past, models, methods=["qrf"], **options)
    assert "qrf" in first.manifest.skipped_methods
    api = open_api(models=models, database=database)
    names = ["heat_mean", "heat_sd"]
    replay(api, POSTED.with_predictors(names, np.column_stack([POSTED.predictor(name) for name in names])))

    outcome = run_cli("retrain", "--database", database, "--models", models)
    assert outcome.code == 0, outcome.err
    direct = train(POSTED, tmp_path / "direct", methods=["qrf"], **options)
    assert checksums(Registry(models).open()) == checksums(direct)
    assert active_dataset(models).stations["b"].attributes["alt"] == 100
    assert active_dataset(models).stations["b"].name == "Brocken"
    assert active_dataset(models).extractions == ["nearest point"]
    assert active_dataset(models).synthetic
    assert ok(api.post("/models/reload"))["model_version"] == Registry(models).active() != first.name
    assert run_cli("retrain", "--database", database, "--models", models).code == 3


def test_files_join_the_stored_cases_and_since_leaves_out_earlier_runs(open_api, sqlite, tmp_path):
    models = tmp_path / "models"
    train(PAST, models, methods=["emos"])
    replay(open_api(models=models), POSTED)
    files = (
        write_csv(PAST, tmp_path / "past.csv"),
        write_csv(POSTED.take(slice(60)), tmp_path / "overlap.csv"),
    )
    words = "retrain", *files, "--database", sqlite, "--models", models, "--activate", "always"
    assert run_cli(*words).code == 0
    assert active_dataset(models).cases == len(PAST) + len(POSTED)
    assert run_cli(*words, "--since", "2021-01-21").code == 0
    assert active_dataset(models).cases == len(POSTED) // 2


def test_stored_observations_a_day_off_do_not_go_live(open_api, sqlite, tmp_path):
    models = tmp_path / "models"
    before = train(PAST, models, methods=["emos"]).name
    replay(open_api(models=models), replace(POSTED, obs=np.roll(POSTED.obs, 6)))
    outcome = run_cli("retrain", "--database", sqlite, "--models", models)
    assert (outcome.code, Registry(models).active()) == (3, before)
    assert "Skill has collapsed" in outcome.err


def test_the_settings_of_a_version_in_format_1_can_be_used_again(sqlite, tmp_path, monkeypatch, api):
    models = shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1/models", tmp_path / "old")
    replay(api, POSTED)
    asked = {}

    def check_only(_, folder, *, methods, settings, quality_control, **__):
        asked.update(check_config(methods, settings), quality_control=quality_control)
        return Registry(folder).open()

    monkeypatch.setattr("training.pipeline.train", check_only)
    assert run_cli("retrain", "--database", sqlite, "--models", models).code == 0
    assert asked.pop("quality_control")
    assert asked.keys() == {"blend", *Registry(models).open().manifest.methods}


@pytest.mark.parametrize("command", [("export", "--out", "cases.csv"), ("retrain",)])
def test_a_missing_or_empty_database_is_one_message(
    api, sqlite, small_models, tmp_path, monkeypatch, command
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GUSTCAST_MODELS", str(small_models))
    assert "There is no database" in run_cli(*command, "--database", "mistyped.db").err
    assert "holds no" in run_cli(*command, "--database", sqlite).err
    assert not [*tmp_path.glob("mistyped*"), *tmp_path.glob("*.csv")]


def test_retraining_respects_withdrawals_and_confirmations_also_in_its_files(open_api, sqlite, tmp_path):
    models = tmp_path / "models"
    train(PAST, models, methods=["emos"])
    api = open_api(models=models)
    extreme = replace(POSTED, obs=np.where(np.arange(len(POSTED)) == 100, 75, POSTED.obs))
    replay(api, extreme)
    words = "retrain", write_csv(extreme, tmp_path / "all.csv"), "--database", sqlite, "--models", models

    def trained_on():
        assert run_cli(*words, "--activate", "always").code == 0
        dataset = active_dataset(models)
        return dataset.cases, max(station.record for station in dataset.stations.values()) == 75

    assert trained_on() == (239, False)
    gust = observation(75, station=extreme.station[100], valid_time=str(extreme.valid_time[100]))
    observe(api, gust, confirmed=True)
    assert trained_on() == (240, True)
    assert withdraw(api, "/forecast", init_time="2021-01-05") == 6
    assert withdraw(api, "/observations", station="a", to="2021-01-09T23:00", **{"from": "2021-01-08"}) == 4
    assert trained_on() == (230, True)


@pytest.fixture
def retrained(open_api, sqlite, tmp_path):
    """Return a service, and a function that retrains on its database and a file, and counts the cases."""
    models = tmp_path / "models"
    train(PAST, models, methods=["emos"])

    def count(cases):
        file = write_csv(cases, tmp_path / "file.csv")
        outcome = run_cli("retrain", file, "--database", sqlite, "--models", models, "--activate", "always")
        assert outcome.code == 0, outcome.err
        return active_dataset(models).cases

    return open_api(models=models), count


ROW = 101
"""The case of `POSTED` that operators decide on. The database has no whole copy, so the file's is used."""


def with_value(field, value):
    values = getattr(POSTED, field).copy()
    values[ROW] = value
    return replace(POSTED, **{field: values})


def post_members(api, members, **options):
    start, lead_time = str(POSTED.init_time[ROW]), POSTED.lead_time[ROW]
    posted = case(station=POSTED.station[ROW], init_time=start, lead_time=lead_time, ensemble=list(members))
    batch(api, [posted], method="raw", **options)


@pytest.mark.parametrize("confirmed", [False, True])
def test_permanently_withdrawn_members_stay_out_of_training_after_their_correction(retrained, confirmed):
    api, count = retrained
    true = POSTED.ensemble[ROW]
    for false in (true + 2, true + 3):
        post_members(api, false)
        withdraw(api, "/forecast", init_time=str(POSTED.init_time[ROW]), permanent=True)
    post_members(api, true, confirmed=confirmed)
    copies = (true + 2)[::-1].round(1), true + 3, true
    assert [count(with_value("ensemble", members)) for members in copies] == [239, 239, 240]


def test_a_confirmation_holds_only_for_the_confirmed_members(retrained):
    api, count = retrained
    zeros = np.zeros_like(POSTED.ensemble[ROW])
    post_members(api, POSTED.ensemble[ROW], confirmed=True)
    assert count(with_value("ensemble", zeros)) == 239
    post_members(api, zeros, confirmed=True)
    assert count(with_value("ensemble", zeros)) == 240


@pytest.mark.parametrize("minutes_before", [0, 20])
def test_permanently_withdrawn_gusts_stay_out_of_training_after_their_correction(retrained, minutes_before):
    api, count = retrained
    station, true = POSTED.station[ROW], POSTED.obs[ROW]
    time = int(POSTED.valid_time[ROW].astype(int)) - 60 * minutes_before
    # The same gauge had another false value three hours earlier.
    for moment, false in ((iso(time - 3 * 3600), true + 1), (iso(time), true + 2), (iso(time), true + 3)):
        observe(api, observation(false, station=station, valid_time=moment))
        withdraw(api, "/observations", station=station, permanent=True, to=moment, **{"from": moment})
    observe(api, observation(true, station=station, valid_time=iso(time)))
    assert [count(with_value("obs", true + error)) for error in (2, 3, 1, 0)] == [239, 239, 240, 240]
