import os
import shutil
import subprocess
import sys
from pathlib import Path

import gustcast
import training
from tests.builders import linear_cases, write_csv

PROGRAM = """
import pwd, sys

def no_entry(uid):
    raise KeyError(f"getpwuid(): uid not found: {uid}")

pwd.getpwuid = no_entry

from gustcast.cli import main
from gustcast.methods import METHODS
from training.methods import trainer
import training.evaluation.report.page

assert training.__file__.startswith(sys.argv[1])
for method in METHODS:
    trainer(method)
main(["train", "cases.csv", "--models", "models", "--methods", "emos_pooled"])
"""


def test_training_needs_no_home_no_user_name_and_no_writable_installation(tmp_path):
    installation = tmp_path / "installation"
    for package in (gustcast, training):
        target = installation / package.__name__
        shutil.copytree(Path(package.__file__).parent, target, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the place of folders, since permissions would not stop root.
    for module in list(installation.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    write_csv(linear_cases(days=20), tmp_path / "cases.csv")
    unset = ("USER", "LOGNAME", "LNAME", "XDG_", "NUMBA_", "MPL", "TORCH")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    environment |= {"HOME": os.devnull, "PYTHONPATH": str(installation)}

    command = [sys.executable, "-c", PROGRAM, str(installation)]
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert ended.returncode == 0, ended.stderr
    assert "is active" in ended.stdout
