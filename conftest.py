"""Set up the docstrings' examples. This file lies outside the packages so that the wheel does not hold it."""

import json
from collections.abc import Iterator
from pathlib import Path

import pytest

from gustcast.client import Case, Client
from tests.servers import serving


@pytest.fixture(autouse=True)
def _empty_folder_for_examples(request: pytest.FixtureRequest) -> None:
    """Run each docstring's examples in an empty folder, where they may write the files that they read."""
    if isinstance(request.node, pytest.DoctestItem):
        folder: Path = request.getfixturevalue("tmp_path")
        request.getfixturevalue("monkeypatch").chdir(folder)


@pytest.fixture(autouse=True)
def _service_for_the_clients_examples(request: pytest.FixtureRequest) -> Iterator[None]:
    """Give each example of the client a service of its own, in the state that its module describes."""
    if not request.node.name.startswith("gustcast.client."):
        yield
        return
    case: Case = {"station": "S001", "init_time": "2026-02-08", "lead_time": 12, "ensemble": [21.3, 23.0]}
    models, folder = map(request.getfixturevalue, ("_example_models", "tmp_path"))
    coast = {"id": "coast", "name": "The coast", "stations": ["S001"]}
    (areas := folder / "areas.geojson").write_text(json.dumps({"type": "Feature", "properties": coast}))
    with serving(models, folder / "gustcast.db", "--areas", areas) as server, Client(server.url) as client:
        client.forecast(case)
        request.node.dtest.globs.update(url=server.url, client=client, case=case)
        yield


@pytest.fixture(scope="session")
def _example_models(tmp_path_factory: pytest.TempPathFactory) -> Path:
    from training import train
    from training.simulation import simulate

    folder = tmp_path_factory.mktemp("example-models")
    train(simulate(stations=2, days=60, leads=[12], predictors=0), folder, methods=["emos"])
    return folder
