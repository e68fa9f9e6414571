"""The release's number, wherever it is stated, and the packages' markers for type checkers."""

import tomllib
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import gustcast
from app.main import create_app
from app.settings import Settings
from gustcast.errors import GustcastError
from tests.builders import linear_cases
from training import train

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


@pytest.mark.parametrize("package", PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
def test_every_package_is_marked_as_typed(package):
    assert (ROOT / package / "py.typed").is_file()


def test_the_manifest_and_openapi_state_the_release(tmp_path):
    version = train(linear_cases(), tmp_path / "models", methods=["emos"])
    assert version.manifest.gustcast_version == gustcast.__version__
    settings = Settings(models=tmp_path / "models", database=f"sqlite:///{tmp_path}/gustcast.db")
    with TestClient(create_app(settings)) as http:
        assert http.get("/openapi.json").json()["info"]["version"] == gustcast.__version__


def test_a_worker_refuses_the_tasks_of_another_release(tmp_path, monkeypatch):
    # A task keeps the number that its module was imported with, and the worker reads the patched one.
    monkeypatch.setattr(gustcast, "__version__", "0.1.0")
    with pytest.raises(GustcastError, match=r"A worker has gustcast 0\.1\.0"):
        train(linear_cases(), tmp_path, methods=["emos"])
