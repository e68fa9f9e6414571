"""Killed runs, full disks and rival runs, on synthetic cases."""

import errno
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from gustcast.registry import Registry
from tests.builders import checksums, linear_cases, run_cli, write_csv
from tests.servers import wait_until
from training import train
from training.fitting import workers

CASES = linear_cases(leads=range(6), days=60)


@pytest.fixture
def fits(monkeypatch):
    """The tasks run in this process. The one numbered `fits.fail_at` is interrupted."""

    class Fits(list):
        fail_at = None

    seen, run_task = Fits(), workers.run_task

    def counted(task):
        if len(seen) == seen.fail_at:
            raise KeyboardInterrupt
        seen.append(task.method)
        return run_task(task)

    monkeypatch.setattr(workers, "run_task", counted)
    return seen


@pytest.mark.parametrize(
    ("change", "refitted"),
    [({}, 4), ({"settings": {"emos": {"min_cases": 40}}}, 6), ({"seed": 1}, 9), ({"until": "2020-02-20"}, 9)],
)
def test_a_run_resumes_unless_data_or_settings_changed(tmp_path, fits, change, refitted):
    fits.fail_at = 5
    with pytest.raises(KeyboardInterrupt):
        train(CASES, tmp_path / "resumed", methods=["emos"])
    assert Registry(tmp_path / "resumed").versions() == []
    fits.clear()
    fits.fail_at = None
    resumed = train(CASES, tmp_path / "resumed", methods=["emos"], **change)
    assert len(fits) == refitted
    assert checksums(resumed) == checksums(train(CASES, tmp_path / "whole", methods=["emos"], **change))
    assert not (tmp_path / "resumed" / ".unfinished").exists()


def test_a_full_disk_at_any_write_leaves_the_active_version(tmp_path, monkeypatch):
    small = linear_cases(leads=[6], days=40)
    file, models = write_csv(small, tmp_path / "cases.csv"), tmp_path / "models"
    before = train(small, models, methods=["epc"]).name
    write_bytes, room = Path.write_bytes, 0

    def write_until_full(path, content):
        nonlocal room
        room -= 1
        write_bytes(path, content if room >= 0 else content[: len(content) // 2])
        if room < 0:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    for writes in range(50):
        room = writes
        outcome = run_cli("train", file, "--models", models, "--methods", "emos")
        if outcome.code == 0:
            break
        assert "No space left" in outcome.err
        assert Registry(models).active() == before
        Registry(models).open().verify()
    assert writes > 5
    assert {"epc", "emos"} <= Registry(models).open().manifest.methods.keys()
    Registry(models).open().verify()


def start(file, models, *words):
    command = [sys.executable, "-m", "gustcast", "train", file, "--models", models, *words]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def test_a_killed_run_leaves_no_workers_and_resumes_to_the_same_models(tmp_path):
    cases = linear_cases(stations=list("abcdef"), leads=range(20), days=300)
    file, models = write_csv(cases, tmp_path / "cases.csv"), tmp_path / "models"
    before = train(CASES, models, methods=["emos_gb"]).name
    with start(file, models, "--methods", "emos_gb", "--jobs", "2") as run:
        try:
            wait_until(lambda: len(list(models.glob(".unfinished/tasks/*"))) > 8)
            children = psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()
    assert len(children) >= 2
    wait_until(lambda: not any(map(alive, children)))
    assert Registry(models).active() == before
    assert "Resuming" in run_cli("train", file, "--models", models, "--methods", "emos_gb").out
    assert checksums(Registry(models).open()) == checksums(
        train(cases, tmp_path / "whole", methods=["emos_gb"])
    )


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_two_runs_into_one_folder_both_land(tmp_path):
    file, models = write_csv(CASES, tmp_path / "cases.csv"), tmp_path / "models"
    with start(file, models, "--methods", "emos") as first, start(file, models, "--methods", "epc") as second:
        assert (first.wait(180), second.wait(180)) == (0, 0)
    version = Registry(models).open()
    version.verify()
    assert {"emos", "epc"} <= version.manifest.methods.keys()
