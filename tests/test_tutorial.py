"""Runs the commands of docs/tutorial.md, and checks what the page says about them."""

import contextlib
import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from gustcast.cli.main import _command
from tests.servers import Server, wait_until

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)


def follow_the_page(stack, monkeypatch):
    """The server and the replies to curl. Other commands run in this process, which saves their imports."""
    Path("sample.py").write_text(blocks("python")[0])
    server, replies = None, []
    for line in "".join(blocks("sh")).splitlines():
        match shlex.split(line):
            case ["python", script]:
                runpy.run_path(script)
            case ["gustcast", "serve"]:
                server = stack.enter_context(Server("serve"))
                monkeypatch.setenv("GUSTCAST_URL", server.url)
            case ["gustcast", name, *words]:
                assert not get_command(_command(name)).main(words, standalone_mode=False), line
            case ["curl", url]:
                replies.append(server.http.get(url.removeprefix("localhost:8000")).raise_for_status().json())
            case _:
                pytest.fail(f"This test cannot run: {line}")
    return server, replies


def test_the_tutorial_leads_from_grib_files_to_a_retrained_service(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as stack:
        server, (served, updated, status) = follow_the_page(stack, monkeypatch)
        first, second = sorted(path.name for path in Path("models/versions").iterdir())
        wait_until(lambda: second in server.http.get("/models").text)

    printed = capsys.readouterr().out
    raw, auto = (float(re.search(rf"^ *{name} +180 +([\d.]+)", printed, re.M)[1]) for name in ("raw", "auto"))
    assert auto < raw
    assert "PIT" in Path("report.html").read_text()
    assert [(row["model_version"], row["synthetic"], row["stale"]) for row in served["results"]] == [
        (first, True, True)
    ] * 3
    assert [row["probability_before_update"] for row in updated["results"]] == [
        row["probability"] for row in served["results"]
    ]
    changed = [row["probability"] != row["probability_before_update"] for row in updated["results"]]
    assert changed == [False, True, True]
    assert {problem["code"] for problem in status["problems"]} <= {"overdue_run"}
