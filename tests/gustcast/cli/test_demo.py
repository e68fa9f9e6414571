"""The running demo is tested with its page, in tests/app/pages/test_page.py."""

import socket
import tempfile

from gustcast.cli import demo
from tests.builders import run_cli
from tests.servers import free_port


def test_each_run_in_a_kept_folder_gets_a_new_one_inside_it(tmp_path, monkeypatch):
    served = []

    def step(**arguments):
        if "database" in arguments:
            served.append(arguments)

    monkeypatch.setattr(demo, "load", lambda _: step)
    for _ in range(2):
        assert run_cli("demo", "--folder", tmp_path, "--port", free_port()).code == 0
    assert {each["models"].parent for each in served} == set(tmp_path.iterdir())
    assert len({each["database"] for each in served}) == 2


def test_a_port_in_use_is_reported_before_training(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run_cli("demo", "--port", taken.getsockname()[1])
    assert (outcome.code, outcome.out) == (1, "")
    assert "--port" in outcome.err
    assert not list(tmp_path.iterdir())
