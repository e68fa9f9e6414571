import logging

from gustcast.io import read_cases
from gustcast.support.console import showing_logs
from tests.builders import linear_cases
from training import train


def test_the_library_logs_and_prints_nothing_even_in_a_terminal(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    caplog.set_level("INFO")
    file = tmp_path / "cases.csv"
    file.write_text("station,init_time,lead_time,ens_1,ens_2\n" + "a,2020-01-01,6,5,7\n" * 2)
    read_cases(file)
    version = train(linear_cases(), tmp_path / "models", methods=["emos"])
    assert capsys.readouterr() == ("", "")
    for report in ("Dropped 1 exact duplicate", "Validation CRPS", f"Version {version.name} is active."):
        assert report in caplog.text


def test_a_command_prints_each_report_once_and_only_while_it_runs(capsys):
    log = logging.getLogger("training.example")
    with showing_logs(), showing_logs():
        log.debug("Hidden")
        log.info("100 % done")
        log.warning("Station %s", "\x1b[2J")
    log.warning("Afterwards")
    assert capsys.readouterr() == ("100 % done\n", "Warning: Station \\x1b[2J\n")
    assert not log.isEnabledFor(logging.INFO)
