"""The table `runs`, which says how much of each run a station has."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, delete, func, select, update

from gustcast.store.bulk import among, rows_at, upsert
from gustcast.store.records import Selection, StoredRun
from gustcast.store.tables import cases, runs, stations
from gustcast.values import notices

_IN_FORCE = runs.c.cases > 0


def runs_within(
    connection: Connection, spans: Collection[tuple[str, int, int]], *, suspect: bool = False
) -> list[StoredRun]:
    """Return the runs that start in these spans and have cases, or `suspect` ones, by station and start."""
    where = "t.suspect_cases > 0" if suspect else "t.cases > 0"
    return sorted(StoredRun(*row) for row in rows_at(connection, runs, spans, ranged=True, where=where))


def second_newest_runs(
    connection: Connection, names: Sequence[str] | None, *, until: int
) -> dict[str, int | None]:
    """Return when the last run but one up to `until` started, at these stations or at all."""
    own = select(runs.c.init_time).where(runs.c.station == stations.c.station, _IN_FORCE)
    second = own.where(runs.c.init_time <= until).order_by(runs.c.init_time.desc()).offset(1).limit(1)
    query = select(stations.c.station, second.scalar_subquery())
    return dict(connection.execute(query.where(*Selection(stations=names).conditions(stations))).all())


def newest_runs(connection: Connection, *, until: int) -> Sequence[int]:
    """Return the start of each station's newest run, unless it is after `until`."""
    return connection.scalars(select(stations.c.newest_run).where(stations.c.newest_run <= until)).all()


def runs_at(connection: Connection, init_time: int, names: Sequence[str] | None = None) -> list[StoredRun]:
    """Return one run at each of these stations, or at all, where it has cases."""
    # Naming the stations lets the database search its index, which starts with them.
    known = runs.c.station.in_(select(stations.c.station)) if names is None else among(runs.c.station, names)
    query = select(runs).where(known, runs.c.init_time == init_time, _IN_FORCE)
    return [StoredRun(*row) for row in connection.execute(query)]


def latest_sources(connection: Connection, names: Sequence[str]) -> dict[str, str | None]:
    """Return the weather model of each station's newest run that names one."""
    if not names:
        return {}
    named = select(runs.c.source).where(runs.c.station == stations.c.station, runs.c.source.is_not(None))
    query = select(stations.c.station, named.order_by(runs.c.init_time.desc()).limit(1).scalar_subquery())
    return dict(connection.execute(query.where(among(stations.c.station, names))).all())


def count_cases(connection: Connection, changed: Collection[tuple[str, int]]) -> None:
    """Bring `runs` up to date for these pairs of station and start of a run."""
    counted = {
        key: StoredRun(*key, cases=0, suspect_cases=0, source=None, last_valid_time=None) for key in changed
    }
    columns = "station", "init_time", "fault", "source"
    found = rows_at(connection, cases, changed, columns=columns, aggregates="count(*), max(t.valid_time)")
    for station, init_time, fault, source, count, last in found:
        run = counted[station, init_time]
        counted[station, init_time] = run._replace(
            cases=run.cases + count,
            suspect_cases=run.suspect_cases + count * (fault in (notices.SUSPECT_RUN, notices.FUTURE_RUN)),
            source=source or run.source,
            last_valid_time=last if run.last_valid_time is None else max(last, run.last_valid_time),
        )
    upsert(connection, runs, list(counted.values()))


def reset_newest_runs(connection: Connection, names: Sequence[str]) -> None:
    """Find these stations' newest runs after some were removed. A station with none left is dropped."""
    own = select(func.max(runs.c.init_time)).where(runs.c.station == stations.c.station, _IN_FORCE)
    newest, these = own.scalar_subquery(), among(stations.c.station, names)
    connection.execute(delete(stations).where(these, newest.is_(None)))
    connection.execute(update(stations).where(these).values(newest_run=newest))
