"""The inputs of forecasts, stored once for each case whatever the method."""

import hashlib
import struct
from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import numpy as np
from pydantic_core import from_json, to_json
from sqlalchemy import Connection, func, select

from gustcast.store.bulk import rows_at, upsert
from gustcast.store.records import CaseKey, StoredCase, StoredForecast, unpack_refused
from gustcast.store.runs import count_cases
from gustcast.store.tables import cases, predictor_sets, runs

_SOUND = ~cases.c.withdrawn & cases.c.fault.is_(None)
_KEY = [cases.c[name] for name in CaseKey._fields]
_BYTES_PER_MEMBER = 8


class Predictors(NamedTuple):
    """The predictors that were posted with one case."""

    names: tuple[str, ...]
    values: bytes
    """Little-endian doubles, NaN where missing."""

    @classmethod
    def of(cls, values: Mapping[str, float | None]) -> Self:
        try:
            packed = struct.pack(f"<{len(values)}d", *values.values())
        except struct.error:  # NumPy is slower, but takes None.
            packed = np.array([*values.values()], dtype="<f8").tobytes()
        return cls(tuple(values), packed)


class RunCase(NamedTuple):
    """The part of a stored case that runs are compared by."""

    station: str
    init_time: int
    valid_time: int
    ensemble: bytes
    fault: str | None
    finding: str | None


def save_cases(
    connection: Connection,
    forecasts: Mapping[CaseKey, StoredForecast],
    predictors: Mapping[CaseKey, Predictors],
    confirmed: Collection[CaseKey],
    refused: Mapping[CaseKey, str],
) -> None:
    """Store the inputs of forecasts. A case without predictors keeps those it had."""
    posted = [predictors.get(case) for case in forecasts]
    sets = _save_predictor_sets(connection, {given.names for given in posted if given})
    rows = [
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
            confirmed=case in confirmed,
            refused=refused.get(case),
        )
        for (case, forecast), given in zip(forecasts.items(), posted, strict=True)
    ]
    kept = {name: f"coalesce(excluded.{name}, cases.{name})" for name in ("predictor_set", "predictors")}
    upsert(connection, cases, rows, **kept)
    count_cases(connection, {(row.station, row.init_time) for row in rows})


def cases_of_runs(connection: Connection, station_runs: Collection[tuple[str, int]]) -> list[StoredCase]:
    """Return the cases for these pairs of station and start of a run."""
    return [StoredCase(*row) for row in rows_at(connection, cases, station_runs)]


def members_of_runs(connection: Connection, station_runs: Collection[tuple[str, int]]) -> list[RunCase]:
    """Do as `cases_of_runs` does, but without reading the predictors."""
    return [RunCase(*row) for row in rows_at(connection, cases, station_runs, columns=RunCase._fields)]


def predictor_names(connection: Connection) -> dict[int, tuple[str, ...]]:
    """Return the names that each `StoredCase.predictor_set` stands for, in the order of its values."""
    return {row.id: tuple(from_json(row.names)) for row in connection.execute(select(predictor_sets))}


def _save_predictor_sets(connection: Connection, sets: set[tuple[str, ...]]) -> dict[tuple[str, ...], int]:
    """Return the id of each set. It is a hash of the names, so nothing has to be looked up."""
    ids, rows = {}, []
    for names in sets:
        text = to_json(names)
        ids[names] = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), signed=True)
        rows.append((ids[names], text.decode()))
    upsert(connection, predictor_sets, rows)
    return ids


def stations_with_runs(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(runs.c.station).distinct()))


def count_by_members(connection: Connection, *, since: int) -> dict[int, int]:
    """Return how many sound cases of the runs from `since` on were posted with each number of members."""
    size = func.length(cases.c.ensemble)
    query = select(size, func.count()).where(_SOUND, cases.c.init_time >= since).group_by(size)
    return {length // _BYTES_PER_MEMBER: count for length, count in connection.execute(query)}


def sound_cases(connection: Connection, station: str, first_run: int, last_run: int) -> list[StoredCase]:
    query = select(cases).where(cases.c.station == station, cases.c.init_time.between(first_run, last_run))
    return [StoredCase(*row) for row in connection.execute(query.where(_SOUND).order_by(*cases.primary_key))]


def withdrawn_runs(connection: Connection) -> set[tuple[str, int]]:
    """Return the station and start of each run that has a withdrawn case."""
    query = select(cases.c.station, cases.c.init_time).where(cases.c.withdrawn)
    # A run that was withdrawn as a whole stays listed without cases, even once those are pruned.
    emptied = select(runs.c.station, runs.c.init_time).where(runs.c.cases == 0)
    return {(station, init_time) for station, init_time in connection.execute(query.union(emptied))}


def refused_members(connection: Connection) -> dict[CaseKey, list[list[float]]]:
    """Return the permanently withdrawn members of the cases that have been corrected since."""
    query = select(*_KEY, cases.c.refused).where(cases.c.refused.is_not(None), ~cases.c.withdrawn)
    return {CaseKey(*key): unpack_refused(refused) for *key, refused in connection.execute(query)}


def confirmed_ensembles(connection: Connection) -> dict[CaseKey, bytes]:
    query = select(*_KEY, cases.c.ensemble).where(cases.c.confirmed)
    return {CaseKey(*key): ensemble for *key, ensemble in connection.execute(query)}
