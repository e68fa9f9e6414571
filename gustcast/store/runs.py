"""How much of each run a station has, and from that, which run is its current one."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select, update

from gustcast.errors import InputError
from gustcast.store.bulk import among, rows_at, upsert
from gustcast.store.records import EARLIEST, LATEST, Selection, StoredForecast, StoredRun
from gustcast.store.tables import cases, runs, stations
from gustcast.values import notices
from gustcast.values.sources import sources_differ
from gustcast.values.times import DAY, now

_CLOCK_TOLERANCE = 600
"""In seconds: how far a sender's clock may be ahead."""
_LEAST_SHARE = 0.25
"""Of the cases of a whole run. At some hours of the day, weather models run only a quarter as far."""
_IN_FORCE = runs.c.cases > 0


class CurrentRun(NamedTuple):
    """A station's newest run that has begun and is not just a fragment."""

    init_time: int
    strays: list[int]
    """The start of each later run that has a single case."""


def present() -> int:
    """The latest time that is not in the future."""
    return now() + _CLOCK_TOLERANCE


def current_runs(connection: Connection, names: Sequence[str] | None = None) -> dict[str, CurrentRun]:
    """For these stations, or all. Where no run has begun, it is the one that begins first."""
    begun = runs.c.init_time <= present()
    own = select(runs.c.init_time).where(runs.c.station == stations.c.station, _IN_FORCE)
    second_newest = own.where(begun).order_by(runs.c.init_time.desc()).offset(1).limit(1)
    query = select(stations.c.station, second_newest.scalar_subquery())
    found = connection.execute(query.where(*Selection(stations=names).conditions(stations)))
    # Two runs and the day before them show how many cases a whole run has.
    spans = [(station, EARLIEST if start is None else start - DAY, LATEST) for station, start in found]
    recent = sorted(StoredRun(*row) for row in rows_at(connection, runs, spans, ranged=True) if row.cases)
    return {station: _current(list(own)) for station, own in groupby(recent, key=lambda run: run.station)}


def _current(recent: list[StoredRun]) -> CurrentRun:
    """Of one station's runs, oldest first."""
    latest = present()
    sizes = {run.init_time: run.cases for run in recent if run.init_time <= latest}
    current, largest = recent[0].init_time, 0
    for init_time, size in sizes.items():
        if size >= _LEAST_SHARE * largest and (size > 1 or largest <= 2):
            current = init_time
        largest = max(largest, size)
    return CurrentRun(current, [start for start, size in sizes.items() if start > current and size == 1])


def source_errors(connection: Connection, forecasts: Sequence[StoredForecast]) -> list[InputError | None]:
    """For each forecast, an error if its station's newest run that names a source names another."""
    names = list({row.station for row in forecasts if row.source})
    if not names:
        return [None] * len(forecasts)
    named = select(runs.c.source).where(runs.c.station == stations.c.station, runs.c.source.is_not(None))
    query = select(stations.c.station, named.order_by(runs.c.init_time.desc()).limit(1).scalar_subquery())
    sources = dict(connection.execute(query.where(among(stations.c.station, names))).all())

    def error(row: StoredForecast) -> InputError | None:
        source = sources[row.station] = sources.get(row.station) or row.source
        if not sources_differ(source, row.source):
            return None
        return InputError(
            f"This station's stored forecasts are from {source!r}, not {row.source!r}. One service is for "
            "one weather model: run another, or switch by training with --source"
        )

    return [error(row) for row in forecasts]


def count_cases(connection: Connection, changed: Collection[tuple[str, int]]) -> None:
    """Bring `runs` up to date for these pairs of station and start of a run."""
    sizes: Counter[tuple[str, int]] = Counter()
    suspect: Counter[tuple[str, int]] = Counter()
    sources: dict[tuple[str, int], str | None] = {}
    columns = "station", "init_time", "fault", "source"
    found = rows_at(connection, cases, changed, columns=columns, counted=True)
    for station, init_time, fault, source, count in found:
        key = station, init_time
        sizes[key] += count
        if fault in (notices.SUSPECT_RUN, notices.FUTURE_RUN):
            suspect[key] += count
        sources[key] = source or sources.get(key)
    counted = [StoredRun(*key, sizes[key], suspect[key], sources.get(key)) for key in changed]
    upsert(connection, runs, counted)


def reset_newest_runs(connection: Connection, names: Sequence[str]) -> None:
    """After runs were taken away at these stations. One that has none left is no longer listed."""
    own = select(func.max(runs.c.init_time)).where(runs.c.station == stations.c.station, _IN_FORCE)
    newest, these = own.scalar_subquery(), among(stations.c.station, names)
    connection.execute(delete(stations).where(these, newest.is_(None)))
    connection.execute(update(stations).where(these).values(newest_run=newest))
