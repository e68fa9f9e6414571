"""No command overwrites a file that it reads."""

import os
from pathlib import Path

import pytest

from gustcast.cli.outputs import check_outputs
from tests.builders import run_cli

# Each command line reads kept.csv, and ends in the flag of an output.
COMMANDS = [
    "predict other.csv kept.csv --out",
    "predict other.csv --stations kept.csv --out",
    "extract kept.csv --stations other.csv --out",
    "extract other.csv --stations kept.csv --out",
    "evaluate kept.csv --json",
    "evaluate other.csv --observations kept.csv --report",
    "evaluate other.csv --database kept.csv --json",
    "tune kept.csv --set emos.min_cases=30,60 --out",
    "tune other.csv --config kept.csv --out",
    "export --database sqlite:///kept.csv --out",
]
SPELLINGS = [
    "kept.csv",
    "{folder}/kept.csv",
    "inner/../kept.csv",
    "absent/../kept.csv",
    "symbolic.csv",
    "hard.csv",
    "linked_folder/kept.csv",
]
CONTENT = "[emos]\nmin_cases = [30, 60]\n"  # Only a config is read before the outputs are checked.


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("kept.csv", "other.csv"):
        Path(name).write_text(CONTENT)
    Path("inner").mkdir()
    Path("symbolic.csv").symlink_to("kept.csv")
    Path("hard.csv").hardlink_to("kept.csv")
    Path("linked_folder").symlink_to(tmp_path)
    return tmp_path


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_overwrites_an_input_under_any_of_its_names(folder, command, spelling):
    words, other_name, before = command.split(), spelling.format(folder=folder), set(folder.iterdir())
    for read, written in (("kept.csv", other_name), (other_name, "kept.csv")):
        if "absent" in read:
            continue  # Such a path can be written, since missing folders are made, but it cannot be read.
        outcome = run_cli(*(word.replace("kept.csv", read) for word in words), written)
        assert outcome.code == 1
        assert f"{words[-1]} {written} would overwrite the input" in outcome.err
    assert Path("kept.csv").read_text() == CONTENT
    assert set(folder.iterdir()) == before


def test_two_outputs_cannot_share_a_new_file():
    outcome = run_cli("evaluate", "kept.csv", "--json", "new", "--report", "linked_folder/new")
    assert "would overwrite the output of --json" in outcome.err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_folder_is_no_output(command):
    assert "inner is a folder" in run_cli(*command.split(), "inner").err


@pytest.mark.parametrize("output", ["other.csv", "inner/kept.csv", os.devnull])
def test_a_copy_a_namesake_and_a_device_may_be_written(output):
    assert check_outputs({"--out": Path(output)}, inputs=[Path("kept.csv"), Path(os.devnull), None]) is None
