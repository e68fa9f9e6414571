import subprocess
import sys

import pytest

from gustcast import __version__
from gustcast.cli.table import COMMANDS
from gustcast.support.console import printable
from tests.builders import run_cli


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command):
    assert command in run_cli("--help").out
    outcome = run_cli(command, "--help")
    assert outcome.code == 0
    assert f"gustcast {command}" in outcome.out


def test_version():
    assert run_cli("--version").out.strip() == __version__


def test_a_missing_extra_is_named():
    program = (
        "import sys; sys.modules['numba'] = None; from gustcast.cli import main; main(['train', 'x.csv'])"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ended.returncode == 1
    assert "[train]" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_control_codes_do_not_reach_the_terminal():
    assert printable("a\x1b[2Jb\n") == "a\\x1b[2Jb\n"
