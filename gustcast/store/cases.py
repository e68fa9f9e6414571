"""The inputs of forecasts, once for each case, and how many cases each run has at each station."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np
from pydantic_core import from_json, to_json
from sqlalchemy import Connection, case, delete, func, select, update

from gustcast import notices
from gustcast.store.bulk import among, upsert
from gustcast.store.records import CaseKey, StoredCase, StoredForecast
from gustcast.store.tables import cases, predictor_sets, runs, stations


class Predictors(NamedTuple):
    """The predictors that were posted with one case."""

    names: tuple[str, ...]
    values: bytes
    """Little-endian doubles, NaN where missing."""

    @classmethod
    def of(cls, values: Mapping[str, float | None]) -> Self:
        return cls(tuple(values), np.array([*values.values()], dtype="<f8").tobytes())


def save_cases(
    connection: Connection, forecasts: Collection[StoredForecast], predictors: Mapping[CaseKey, Predictors]
) -> None:
    """Store the inputs of forecasts of distinct cases. A case without predictors keeps those it had."""
    sets = _save_predictor_sets(connection, {each.names for each in predictors.values()})
    rows = []
    for forecast in forecasts:
        given = predictors.get(forecast.case)
        rows.append(
            StoredCase(
                station=forecast.station,
                init_time=forecast.init_time,
                valid_time=forecast.valid_time,
                lead_time=forecast.lead_time,
                gust_period=forecast.gust_period,
                source=forecast.source,
                ensemble=forecast.ensemble,
                predictor_set=sets[given.names] if given else None,
                predictors=given.values if given else None,
                fault=forecast.fault,
                withdrawn=False,
            )
        )
    kept = {name: f"coalesce(excluded.{name}, cases.{name})" for name in ("predictor_set", "predictors")}
    upsert(connection, cases, rows, **kept)


def predictor_names(connection: Connection) -> dict[int, tuple[str, ...]]:
    """The names that each `StoredCase.predictor_set` stands for, in the order of its values."""
    return {row.id: tuple(from_json(row.names)) for row in connection.execute(select(predictor_sets))}


def count_runs(connection: Connection, changed: Iterable[StoredForecast]) -> None:
    """Bring `runs` up to date for the stations and runs of these forecasts."""
    by_run: dict[int, set[str]] = {}
    for forecast in changed:
        by_run.setdefault(forecast.init_time, set()).add(forecast.station)
    for init_time, names in by_run.items():
        count_run(connection, init_time, sorted(names))


def count_run(connection: Connection, init_time: int, names: list[str]) -> None:
    """Bring `runs` up to date for one run at these stations."""
    in_force = ~cases.c.withdrawn
    doubted = in_force & cases.c.fault.in_([notices.SUSPECT_RUN, notices.FUTURE_RUN])
    counts = (func.sum(case((condition, 1), else_=0)) for condition in (in_force, doubted))
    query = select(cases.c.station, cases.c.init_time, *counts, func.max(cases.c.source))
    query = query.where(among(cases.c.station, names), cases.c.init_time == init_time)
    found = connection.execute(query.group_by(cases.c.station, cases.c.init_time))
    upsert(connection, runs, [tuple(row) for row in found])


def reset_newest_runs(connection: Connection, names: list[str]) -> None:
    """After runs were taken away at these stations. One that has none left is no longer listed."""
    newest = select(func.max(runs.c.init_time)).where(runs.c.station == stations.c.station, runs.c.cases > 0)
    these = among(stations.c.station, names)
    connection.execute(delete(stations).where(these, newest.scalar_subquery().is_(None)))
    connection.execute(update(stations).where(these).values(newest_run=newest.scalar_subquery()))


def _save_predictor_sets(connection: Connection, sets: set[tuple[str, ...]]) -> dict[tuple[str, ...], int]:
    """Returns the id of each. It is a hash of the names, so nothing has to be looked up."""
    ids, rows = {}, []
    for names in sets:
        text = to_json(names)
        ids[names] = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), signed=True)
        rows.append((ids[names], text.decode()))
    upsert(connection, predictor_sets, rows)
    return ids
