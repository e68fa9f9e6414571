"""Set up the docstrings' examples. This file lies outside the packages so that the wheel does not hold it."""

from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _empty_folder_for_examples(request: pytest.FixtureRequest) -> None:
    """Run each docstring's examples in an empty folder, where they may write the files that they read."""
    if isinstance(request.node, pytest.DoctestItem):
        folder: Path = request.getfixturevalue("tmp_path")
        request.getfixturevalue("monkeypatch").chdir(folder)
