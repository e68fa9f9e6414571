"""Time the service on SQLite beside the service on PostgreSQL, with the same synthetic requests."""

import secrets
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Annotated

import typer
from rich.table import Table
from sqlalchemy import MetaData, create_engine, insert, make_url, select

from benchmarks.service_load import Server, running, send_all, timed_get
from benchmarks.service_requests import FIRST_RUN, LEADS, STATIONS, Workload, prepare
from gustcast.store import Database, daily_sums
from gustcast.support.console import say, show
from gustcast.values.times import DAY, HOUR, iso, now

_SHORT_HISTORY_DAYS = 8
"""The fewest whole days that hold a week from noon to noon."""

Timings = dict[tuple[str, str], list[float]]
"""Seconds, by request and database."""


def main(
    postgres: Annotated[str, typer.Argument(help="The URL of a maintenance database, to create one from.")],
    days: Annotated[int, typer.Option(help="The long history, of hourly runs. 0 skips /verification.")] = 37,
    stations: int = STATIONS,
    rounds: Annotated[int, typer.Option(min=1)] = 7,
    folder: Annotated[Path | None, typer.Option(help="Keep the models here, and reuse them.")] = None,
) -> None:
    with tempfile.TemporaryDirectory() as scratch, _new_postgres(postgres) as postgres_url:
        workload = prepare(folder or Path(scratch), stations=stations, predictors=60)
        urls = {"SQLite": f"sqlite:///{scratch}/gustcast.db", "PostgreSQL": postgres_url}
        log = Path(scratch, "log")
        with _serving(urls, workload.models, log) as servers:
            _compare_runs(servers, workload, rounds=rounds)
        stored_days = 0
        for length in sorted({_SHORT_HISTORY_DAYS, max(days, _SHORT_HISTORY_DAYS)}) if days else ():
            for name, url in urls.items():
                _add_history(url, range(stored_days, length))
                say(f"{name}: summing took {_sum_history(url):.2f} s a day")
            stored_days = length
            with _serving(urls, workload.models, log) as servers:
                _compare_verification(servers, stored_days, rounds=rounds)


@contextmanager
def _new_postgres(maintenance: str) -> Iterator[str]:
    url = make_url(maintenance).set(drivername="postgresql+psycopg")
    name = f"gustcast_benchmark_{secrets.token_hex(6)}"
    with create_engine(url, isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def _serving(urls: dict[str, str], models: Path, log: Path) -> Iterator[dict[str, Server]]:
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(
                running(["gustcast", "serve", "--models", models, "--database", url], log)
            )
            for name, url in urls.items()
        }


def _compare_runs(servers: dict[str, Server], workload: Workload, *, rounds: int) -> None:
    """Post runs a day apart, each followed by its observations."""
    seconds: Timings = defaultdict(list)
    for start in range(FIRST_RUN, FIRST_RUN + rounds * DAY, DAY):
        posts = {
            "A stored run": workload.batch(start),
            "Its observations": workload.observations(start, start + LEADS * HOUR),
        }
        for name, server in servers.items():
            for step, request in posts.items():
                seconds[step, name].append(send_all(server.port, [request]))
            seconds["/exceedance", name].append(timed_get(server, "/exceedance?threshold=25"))
    _show_medians(f"{len(workload.cases):,} cases", seconds)


def _add_history(url: str, days: range) -> None:
    """Copy the first run's scores to each hour of these days, which count back from that run."""
    engine, schema = create_engine(url), MetaData()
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


def _sum_history(url: str) -> float:
    """Make the daily sums, as the service does in the background, and return the seconds for one day."""
    with closing(Database(url)) as database:
        with database.reading() as connection:
            days = daily_sums.days_to_sum(connection, before=now())
        started = time.perf_counter()
        for day in days:
            daily_sums.sum_day(database, day)
        return (time.perf_counter() - started) / len(days)


def _compare_verification(servers: dict[str, Server], stored_days: int, *, rounds: int) -> None:
    # From noon to noon, so that a day's worth of scores is read one by one, as for the forecaster's page.
    end = FIRST_RUN - DAY // 2
    seconds: Timings = {}
    for length in sorted({7, stored_days - 1}):
        period = f"from={iso(end - length * DAY)}&to={iso(end)}"
        for group_by in ("method,day", "station"):
            path = f"/verification?{period}&group_by={group_by}"
            for name, server in servers.items():
                seconds[f"{length} days by {group_by}", name] = [
                    timed_get(server, path) for _ in range(rounds)
                ]
    _show_medians(f"/verification, {stored_days} days stored", seconds)


def _show_medians(title: str, seconds: Timings) -> None:
    names = list(dict.fromkeys(name for _, name in seconds))
    table = Table(title, *names, box=None)
    for step in dict.fromkeys(step for step, _ in seconds):
        table.add_row(step, *(f"{median(seconds[step, name]) * 1e3:,.0f} ms" for name in names))
    show(table)


if __name__ == "__main__":
    typer.run(main)
