"""The databases and poolers that gustcast meets: each works, or is refused at start by its cause."""

import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import create_engine, make_url

from gustcast.errors import InputError
from gustcast.operations.ingest import Post, ingest
from gustcast.store import Database, StoredObservation
from tests.calls import batch, case, codes, forecast, observation, observe, results
from tests.servers import free_port, wait_until

AWKWARD_IDS = ["Łeba", "o'clock", "a\\", "%s", "%(station)s", ":a", "?", '{"x",NULL}', "__[POSTCOMPILE_a]"]


def assert_stores_and_finds(api, stations):
    replies = batch(api, [case(station=name) for name in stations], method="raw")
    assert not [reply for reply in replies if "not_stored" in codes(reply)]
    assert observe(api, *(observation(9, station=name) for name in stations))["scored"] == len(stations)
    for path, query in [
        ("/exceedance", {"threshold": 9}),
        ("/exceedance/window", {"threshold": 9, "from": "2021-03-01T12:00Z", "to": "2021-03-01T12:00Z"}),
        ("/observations", {}),
        ("/verification", {"group_by": "station"}),
    ]:
        found = results(api, path, station=stations, **query)
        assert sorted(row["station"] for row in found) == sorted(stations), path


def test_a_thousand_stations_fit_in_a_batch_and_in_a_filter(stored_api):
    assert_stores_and_finds(stored_api, [*AWKWARD_IDS, *(f"s{n}" for n in range(1000 - len(AWKWARD_IDS)))])


def test_the_tests_run_within_the_limits_of_the_oldest_sqlite(sqlite):
    with closing(Database(sqlite)) as store, store.reading() as connection:
        assert connection.connection.driver_connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) == 999
        with pytest.raises(AssertionError, match="FILTER"):
            connection.exec_driver_sql("SELECT count(*) FILTER (WHERE 1)")


def test_a_still_older_sqlite_is_refused(open_api, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(InputError, match=r"needs 3\.26"):
        open_api()


@pytest.mark.parametrize("postgres_encoding", ["SQL_ASCII"])
def test_sql_ascii_holds_any_id(postgres, postgres_encoding, open_api):
    assert_stores_and_finds(open_api(database=postgres), AWKWARD_IDS)


@pytest.mark.parametrize("postgres_encoding", ["LATIN1"])
def test_an_encoding_that_lacks_characters_is_refused(postgres, postgres_encoding, open_api):
    with pytest.raises(InputError, match="encoding LATIN1"):
        open_api(database=postgres)


@pytest.mark.parametrize(
    ("table", "revision"), [("stations", None), ("scores", "0001"), ("users", "0002"), ("users", "ae1027a6")]
)
def test_another_applications_database_is_refused_and_gets_no_tables(database, open_api, table, revision):
    engine = create_engine(database)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"CREATE TABLE {table} (id integer)")
        if revision:
            connection.exec_driver_sql(f"CREATE TABLE alembic_version AS SELECT '{revision}' AS version_num")
    with pytest.raises(
        InputError, match=f"another application.*: {'alembic_version' if revision else table}"
    ):
        open_api(database=database)
    with engine.connect() as connection:
        assert not engine.dialect.has_table(connection, "forecasts")
    engine.dispose()


def test_a_migrations_package_in_the_working_folder_is_not_taken_for_ours(tmp_path):
    (tmp_path / "migrations").mkdir()
    (tmp_path / "migrations/__init__.py").write_text("raise RuntimeError")
    code = "from gustcast.store import Database; Database('new.db').migrate()"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    with closing(sqlite3.connect(tmp_path / "new.db")) as connection:
        assert connection.execute("SELECT count(*) FROM forecasts").fetchone() == (0,)


def test_pgbouncer_may_hand_each_transaction_another_session(pgbouncer, open_api):
    api = open_api(database=pgbouncer)

    def post_and_read(station):
        for lead in range(10):
            assert "not_stored" not in codes(forecast(api, station=station, lead_time=lead, method="raw"))
            assert len(results(api, "/exceedance", threshold=9, station=station)) == lead + 1

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(post_and_read, "abcd"))
    # The pooler takes its sessions in turn, so these transactions visit each of them.
    with psycopg.connect(pgbouncer.replace("+psycopg", ""), autocommit=True) as other:
        for _ in range(3):
            changed = "SELECT name FROM pg_settings WHERE source = 'session' AND setting <> reset_val"
            assert other.execute(changed).fetchall() == []
            assert other.execute("SELECT name FROM pg_prepared_statements").fetchall() == []


@pytest.mark.parametrize("program", ["sqlite3", "python"])
def test_the_documented_backups_end_under_writes(tmp_path, program):
    manual = (Path(__file__).parents[3] / "docs/database.md").read_text()
    (command,) = re.findall(f"^{program} .*COPY.*", manual, re.MULTILINE)
    words = shlex.split(command, comments=True)
    words[0] = sys.executable if program == "python" else shutil.which(program)
    if not words[0]:
        pytest.skip("sqlite3 is not installed")
    stop, committed = threading.Event(), []

    def write(store):
        while not stop.is_set():
            with store.writing() as connection:
                rows = [StoredObservation(name, len(committed), 9) for name in "ab"]
                ingest(connection, [Post(observations=rows)], {})
            committed.append(2)

    with closing(Database(str(tmp_path / "FILE"))) as store, ThreadPoolExecutor(1) as thread:
        with store.writing() as connection:
            # So large that a copy cannot slip in between two commits.
            connection.exec_driver_sql("CREATE TABLE ballast AS SELECT zeroblob(30000000)")
        writing = thread.submit(write, store)
        try:
            before = wait_until(lambda: sum(committed))
            subprocess.run(words, cwd=tmp_path, check=True, timeout=60)
        finally:
            stop.set()
        writing.result()
    with closing(sqlite3.connect(tmp_path / "COPY")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        (count,) = copy.execute("SELECT count(*) FROM observations").fetchone()
    assert count >= before
    assert count % 2 == 0


@pytest.fixture
def pgbouncer(postgres, tmp_path):
    """The URL of a PgBouncer in transaction mode, with two sessions on a new database."""
    program = shutil.which("pgbouncer")
    if not program:
        pytest.skip("pgbouncer is not installed")
    url, port = make_url(postgres), free_port()
    password = f"password={url.password}" if url.password else ""
    settings = tmp_path / "pgbouncer.ini"
    settings.write_text(
        f"[databases]\n* = host={url.host} port={url.port or 5432} user={url.username} {password}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
    )
    user = ["--user", "nobody"] if os.geteuid() == 0 else []  # It refuses to run as root.
    with subprocess.Popen([program, *user, settings], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("process up" in line for line in process.stderr)
            yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
        finally:
            process.kill()
