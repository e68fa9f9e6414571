import pytest

from gustcast.registry import Registry
from tests.builders import linear_cases, run_cli, write_csv
from training.config import read_config
from training.tuning import expand_grid


@pytest.fixture
def file(tmp_path):
    return write_csv(linear_cases(leads=[6]), tmp_path / "cases.csv")


def test_the_winner_is_a_config_for_train_with_the_score_that_tune_printed(file, tmp_path):
    grid, best, models = tmp_path / "grid.toml", tmp_path / "best.toml", tmp_path / "models"
    grid.write_text(
        "[emos_gb]\niterations = [2, 500, 10]\nmin_cases = [30, 5000]\n[emos]\nseasonal = false\n"
    )
    tuned = run_cli("tune", file, "--config", grid, "--out", best)
    assert read_config(best) == {"emos_gb": {"iterations": 500, "min_cases": 30}, "emos": {"seasonal": False}}
    assert run_cli("train", file, "--models", models, "--methods", "emos_gb", "--config", best).code == 0
    [rank] = [rank for rank in Registry(models).open().manifest.rankings[0].ranks if rank.method == "emos_gb"]
    assert f"{rank.crps:.4f}" in tuned.out


def test_a_list_that_is_a_value_is_not_searched():
    assert len(expand_grid({"drn": {"hidden": [8, 4]}})["drn"]) == 1
    assert len(expand_grid({"drn": {"hidden": [[8, 4], [4]], "epochs": [1, 2, 3]}})["drn"]) == 6


def test_a_grid_is_needed(file):
    assert "nothing to search" in run_cli("tune", file, "--set", "emos.min_cases=30").err
