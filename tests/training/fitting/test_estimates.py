import shutil
from types import SimpleNamespace

from gustcast.io import Archive
from tests.builders import linear_cases
from training import train
from training.config import method_settings
from training.data.survey import take_survey
from training.fitting.estimates import estimate
from training.fitting.plan import MethodPlan


def test_the_estimate_of_a_forests_size_is_within_a_factor_of_two(tmp_path):
    cases, settings = linear_cases(days=400, leads=[6]), {"trees": 50}
    dataset = take_survey(Archive.of(cases)).dataset
    methods = [MethodPlan("qrf", method_settings("qrf", settings), dataset)]
    files = train(cases, tmp_path, methods=["qrf"], settings={"qrf": settings}).manifest.files
    size = sum(info.size for path, info in files.items() if path.startswith("qrf/lead"))
    alone, shared = (estimate(methods, dataset, workers=count) for count in (1, 3))
    assert 0.5 < alone.size / size < 2
    assert shared.seconds < alone.seconds / 2


def test_a_run_that_may_not_fit_on_the_disk_warns_first(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "training")
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=100))
    train(linear_cases(), tmp_path, methods=["emos"])
    assert "Rough estimate: under a minute" in caplog.text
    [warning] = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "may run out of space" in warning
