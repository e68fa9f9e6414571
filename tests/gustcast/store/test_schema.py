from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from gustcast.errors import InputError
from gustcast.store import Database, StoredForecast, schema, tables


def test_the_migrations_build_the_schema_that_the_code_uses(store):
    assert ScriptDirectory(schema.MIGRATIONS).get_current_head() == tables.REVISION
    assert list(StoredForecast._fields) == tables.forecasts.c.keys()
    with store.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == tables.REVISION
        assert compare_metadata(context, tables.metadata) == []


def test_a_newer_schema_is_refused_by_name(store, database):
    with store.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with closing(Database(database)) as older, pytest.raises(InputError, match="schema 9999"):
        older.migrate()
