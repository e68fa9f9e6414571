"""What earlier releases stored is checked by today's rules."""

from contextlib import closing

import numpy as np
import pytest
from alembic import command, config
from sqlalchemy import MetaData, create_engine

from gustcast.operations.ingest.backlog import check_backlog
from gustcast.store import Database, Selection, schema
from gustcast.store.reads import observation_history, selected_forecasts
from gustcast.values.times import HOUR


def migrate(connection, revision):
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(schema.MIGRATIONS))
    command.upgrade(settings, revision)


def forecast(start, lead, wind):
    members = (wind * np.array([0.95, 1, 1.05 + lead / 1000])).tobytes()
    times = {"init_time": start * HOUR, "valid_time": (start + lead) * HOUR, "lead_time": lead}
    origin = {"method": "raw", "model_version": "v", "synthetic": True, "automatic": False, "named": True}
    return (
        {"station": "a", "kind": "members", "parameters": members, "ensemble": members, "warnings": "[]"}
        | times
        | origin
    )


@pytest.mark.parametrize("false_marks", [False, True], ids=["first release", "second release"])
def test_faults_are_marked_and_true_storms_cleared(database, false_marks):
    runs = [forecast(0, lead, 27) for lead in range(1, 13)] + [forecast(3, lead, 6) for lead in range(1, 10)]
    gusts = [{"station": "a", "valid_time": hour * HOUR, "value": x} for hour, x in ((1, 27.5), (2, 99.9))]
    engine = create_engine(database)
    with engine.begin() as connection:
        migrate(connection, "0001")
        old = MetaData()
        old.reflect(connection)
        connection.execute(old.tables["forecasts"].insert(), [*runs, forecast(0, 0, 0)])
        connection.execute(old.tables["observations"].insert(), gusts)
        connection.execute(old.tables["stations"].insert(), {"station": "a", "newest_run": 3 * HOUR})
        if false_marks:
            migrate(connection, "0002")
            connection.exec_driver_sql("UPDATE observations SET fault = 'placeholder', cause = 'A code.'")
            for table in ("cases", "forecasts"):
                connection.exec_driver_sql(
                    f"UPDATE {table} SET fault = 'suspect_run' WHERE init_time = 0 AND lead_time > 0"
                )
    engine.dispose()

    with closing(Database(database)) as store, store.writing() as connection:
        assert [check_backlog(connection, {}) for _ in range(4)] == [True, True, True, False]
        observations = observation_history(connection, Selection(), after=None, limit=9)
        marks = {
            (row.init_time, row.lead_time > 0, row.fault)
            for row in selected_forecasts(connection, Selection())
        }
    assert [row.fault for row in observations] == [None, "placeholder"]
    assert marks == {(0, False, "suspect_ensemble"), (0, True, None), (3 * HOUR, True, "suspect_run")}
