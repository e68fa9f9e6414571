"""The service on SQLite and on PostgreSQL, beside the first release. Synthetic data."""

import argparse
import secrets
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from rich.table import Table
from sqlalchemy import MetaData, create_engine, insert, make_url, select

from benchmarks.baseline import RELEASE, unpack_release
from benchmarks.service import FIRST_RUN, LEADS, Case, batch_request, observations_request, prepare, timed_get
from benchmarks.service_load import Running, running, send_all
from gustcast.store import Database, daily_sums
from gustcast.support.console import say, show
from gustcast.values.times import DAY, HOUR, iso, now

SHORT_HISTORY = 8
"""In days: enough for a report on a week."""


@dataclass(frozen=True)
class Setup:
    name: str
    database: str
    release: Path | None
    """The first release's source, or None for today's."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("postgres", metavar="URL", help="a maintenance database, to create others from")
    parser.add_argument(
        "--days", type=int, default=37, help="the long history, of hourly runs; 0 skips reports"
    )
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--folder", type=Path, help="keep the models here, and reuse them")
    options = parser.parse_args()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        release = unpack_release(scratch)
        models = (options.folder or scratch).resolve() / "models-60"
        run = prepare(models, 60, release)
        setups = []
        for version, source in ((RELEASE, release), ("now", None)):
            postgres = stack.enter_context(new_postgres(options.postgres))
            setups.append(Setup(f"SQLite {version}", f"sqlite:///{scratch}/{version}.db", source))
            setups.append(Setup(f"PostgreSQL {version}", postgres, source))

        with serving(setups, models, scratch) as servers:
            compare_runs(servers, run, rounds=options.rounds)
        # The release reads every score of a period, so its time for a week tells that for a year.
        histories = [(range(SHORT_HISTORY), setups)] if options.days else []
        if options.days > SHORT_HISTORY:
            current = [setup for setup in setups if setup.release is None]
            histories.append((range(SHORT_HISTORY, options.days), current))
        for days, compared in histories:
            for setup in compared:
                add_history(setup, days)
            with serving(compared, models, scratch) as servers:
                compare_reports(servers, days.stop, rounds=options.rounds)


@contextmanager
def new_postgres(maintenance: str) -> Iterator[str]:
    url = make_url(maintenance).set(drivername="postgresql+psycopg")
    name = f"gustcast_benchmark_{secrets.token_hex(6)}"
    with create_engine(url, isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def serving(setups: list[Setup], models: Path, scratch: Path) -> Iterator[dict[str, Running]]:
    with ExitStack() as stack:
        servers = {}
        for setup in setups:
            words = "gustcast", "serve", "--models", models, "--database", setup.database
            servers[setup.name] = stack.enter_context(
                running(words, log=scratch / "log", source=setup.release)
            )
        yield servers


def compare_runs(servers: dict[str, Running], run: list[Case], *, rounds: int) -> None:
    """Runs a day apart, each followed by its observations."""
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for start in range(FIRST_RUN, FIRST_RUN + rounds * DAY, DAY):
        reports = observations_request(run, range(start, start + LEADS * HOUR, HOUR), ratios={})
        posts = {"A stored run": batch_request(run, start), "Its observations": reports}
        for name, server in servers.items():
            for step, request in posts.items():
                seconds[step, name].append(send_all(server.port, [request], connections=1))
            seconds["/exceedance", name].append(timed_get(server, "/exceedance?threshold=25"))
    show_medians(f"{len(run):,} cases", seconds)


def add_history(setup: Setup, days: range) -> None:
    """Copy the first run's scores to each hour of these days, which count back from it."""
    engine, schema = create_engine(setup.database), MetaData()
    schema.reflect(engine, only=["scores"])
    scores = schema.tables["scores"]
    first_run = scores.c.valid_time.between(FIRST_RUN, FIRST_RUN + (LEADS - 1) * HOUR)
    for day in days:
        with engine.begin() as connection:
            for age in range(day * DAY + HOUR, (day + 1) * DAY + HOUR, HOUR):
                older = [c - age if c.name in ("valid_time", "init_time") else c for c in scores.c]
                copies = select(*older).where(first_run, scores.c.init_time == FIRST_RUN)
                connection.execute(insert(scores).from_select(scores.c.keys(), copies))
    if engine.name == "postgresql":
        with engine.begin() as connection:
            connection.exec_driver_sql("ANALYZE scores")  # As autovacuum would have done.
    engine.dispose()
    if setup.release is None:
        sum_history(setup)


def sum_history(setup: Setup) -> None:
    """What the service does in the background."""
    with closing(Database(setup.database)) as database:
        with database.reading() as connection:
            days = daily_sums.days_to_sum(connection, before=now())
        started = time.perf_counter()
        for day in days:
            daily_sums.sum_day(database, day)
    say(f"{setup.name}: summing took {(time.perf_counter() - started) / len(days):.2f} s a day")


def compare_reports(servers: dict[str, Running], days: int, *, rounds: int) -> None:
    """Periods begin and end at noon, so that a whole day's scores are read one by one, as for the page."""
    end = FIRST_RUN - DAY // 2
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for length in sorted({7, days - 1}):
        period = f"from={iso(end - length * DAY)}&to={iso(end)}"
        for group_by in ("method,day", "station"):
            for name, server in servers.items():
                path = f"/verification?{period}&group_by={group_by}"
                times = [timed_get(server, path) for _ in range(min(rounds, 3))]
                seconds[f"{length} days by {group_by}", name] = times
    show_medians(f"/verification, {days} days stored", seconds)


def show_medians(title: str, seconds: dict[tuple[str, str], list[float]]) -> None:
    names = list(dict.fromkeys(name for _, name in seconds))
    table = Table(title, *names, box=None)
    for step in dict.fromkeys(step for step, _ in seconds):
        table.add_row(step, *(f"{median(seconds[step, name]) * 1e3:,.0f} ms" for name in names))
    show(table)


if __name__ == "__main__":
    main()
