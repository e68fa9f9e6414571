import os
import secrets
from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import create_engine, make_url

from app.main import create_app
from app.settings import Settings
from tests.old_sqlite import limit_to_oldest_sqlite

limit_to_oldest_sqlite()


@pytest.fixture
def postgres_encoding():
    """A test can parametrize this."""
    return "UTF8"


@pytest.fixture
def postgres(postgres_encoding):
    """The URL of a new, empty PostgreSQL database."""
    maintenance = os.environ.get("GUSTCAST_TEST_POSTGRES")
    if not maintenance:
        pytest.skip("GUSTCAST_TEST_POSTGRES does not name a PostgreSQL server")
    url = make_url(maintenance).set(drivername="postgresql+psycopg")
    engine = create_engine(url, isolation_level="AUTOCOMMIT")
    name = f"gustcast_test_{secrets.token_hex(6)}"
    with engine.connect() as connection:
        locale = "" if postgres_encoding == "UTF8" else "LOCALE 'C'"
        connection.exec_driver_sql(
            f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{postgres_encoding}' {locale}"
        )
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/gustcast.db"


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    """Runs a test on each kind of database."""
    return request.getfixturevalue(request.param)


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
