from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings


@pytest.fixture
def open_api(small_models, sqlite):
    """Opens a service in this process, with any settings, and returns a client of it."""
    with ExitStack() as stack:

        def opened(**settings):
            app = create_app(Settings(**{"models": small_models, "database": sqlite} | settings))
            return stack.enter_context(TestClient(app))

        yield opened


@pytest.fixture
def api(open_api):
    return open_api()


@pytest.fixture
def stored_api(database, open_api):
    """The service on each kind of database."""
    return open_api(database=database)
