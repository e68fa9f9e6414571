import json

from tests.builders import run_cli


def test_skill_on_the_papers_example_set(real_files, tmp_path):
    folder, scores = real_files / "data" / "cosmo", tmp_path / "scores.json"
    options = ["--lead-time", 12, "--models", tmp_path / "models"]
    assert run_cli("train", folder / "train.csv", *options, "--methods", "drn,bqn,hen").code == 0
    assert run_cli("evaluate", folder / "test.csv", *options, "--json", scores).code == 0
    crps = {name: method["crps"] for name, method in json.loads(scores.read_text())["methods"].items()}
    assert crps["drn"] <= 1.12
    assert max(crps["bqn"], crps["hen"]) < crps["raw"]
