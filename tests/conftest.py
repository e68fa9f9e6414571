import os
import secrets
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings
from sqlalchemy import create_engine, make_url

from gustcast.store import Database
from tests.builders import QUICK_SETTINGS, linear_cases
from tests.old_sqlite import limit_to_oldest_sqlite

limit_to_oldest_sqlite()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_files():
    """The folder that holds `data/` (real forecasts and file samples) and `reference/` (expected numbers)."""
    folder = os.environ.get("GUSTCAST_TEST_FILES")
    if not folder:
        pytest.skip("GUSTCAST_TEST_FILES does not name the folder with the real data and reference values")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def small_models(tmp_path_factory):
    """A models folder with EMOS and DRN, trained on `linear_cases()`. Copy it before changing it."""
    from training import train

    folder = tmp_path_factory.mktemp("small-models")
    train(linear_cases(), folder, methods=["emos", "drn"], settings={"drn": QUICK_SETTINGS["drn"]})
    return folder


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
def store(database):
    with closing(Database(database)) as opened:
        yield opened
