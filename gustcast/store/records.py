"""What goes into the store and comes out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic_core import from_json, to_json
from sqlalchemy import ColumnElement, FromClause

from gustcast.distributions import Distribution, unpack
from gustcast.methods import AUTO
from gustcast.store.bulk import among
from gustcast.support.arrays import Floats
from gustcast.values import notices
from gustcast.values.notices import Notice
from gustcast.values.periods import DEFAULT_GUST_PERIOD

EARLIEST, LATEST = -(2**62), 2**62
"""The ends of a period that is open."""

Places = Mapping[str, tuple[float, float, float | None]]
"""The latitude and longitude of stations."""

_MISSING_MEMBER = np.array(np.nan, dtype="<f8").tobytes()


class StationTime(NamedTuple):
    """The key of an observation, and the start of the key of the forecasts that it verifies."""

    station: str
    valid_time: int


class GustPeriod(NamedTuple):
    """The time over which a forecast's gust is the maximum."""

    station: str
    valid_time: int
    hours: float


class CaseKey(NamedTuple):
    """What one run forecasts for one station and time. Each of its methods is a row of its own."""

    station: str
    valid_time: int
    init_time: int


class HistoryPosition(NamedTuple):
    """Where a forecast stands in the history of its station."""

    init_time: int
    valid_time: int
    method: str


class ForecastTime(NamedTuple):
    """When the freshest forecast for a station and valid time holds, without its distribution."""

    station: str
    valid_time: int
    init_time: int
    lead_time: float
    gust_period: float


class StoredForecast(NamedTuple):
    """A row of the table `forecasts`."""

    station: str
    valid_time: int
    init_time: int
    method: str
    lead_time: float
    model_version: str
    synthetic: bool
    automatic: bool
    """Whether `auto` chose it."""
    named: bool
    """Whether it was asked for by its method's name. Both can be true."""
    kind: str
    parameters: bytes
    ensemble: bytes
    warnings: str
    gust_period: float = DEFAULT_GUST_PERIOD
    source: str | None = None
    fault: str | None = None
    """The code of the notice that makes it suspect, if it has one."""
    withdrawn: bool = False

    @property
    def station_time(self) -> StationTime:
        return StationTime(self.station, self.valid_time)

    @property
    def key(self) -> tuple[str, int, int, str]:
        return self.station, self.valid_time, self.init_time, self.method

    @property
    def case(self) -> CaseKey:
        return CaseKey(self.station, self.valid_time, self.init_time)

    @property
    def period(self) -> GustPeriod:
        return GustPeriod(self.station, self.valid_time, self.gust_period)

    def members(self) -> Floats:
        """Return the raw members in the order posted, with NaN for a missing one."""
        return np.frombuffer(self.ensemble, dtype="<f8")

    def notices(self) -> list[Notice]:
        return [Notice(**fields) for fields in from_json(self.warnings)]

    def has_notice(self, code: str) -> bool:
        return any(notice.code == code for notice in self.notices())

    def with_notice(self, notice: Notice) -> Self:
        """Return the row with this notice too, unless it has one of the same code."""
        if self.has_notice(notice.code):
            return self
        return self._replace(warnings=to_json([*self.notices(), notice]).decode())

    def without_notice(self, code: str) -> Self:
        return self._replace(
            warnings=to_json([each for each in self.notices() if each.code != code]).decode()
        )

    def as_suspect(self, notice: Notice) -> Self:
        return self.with_notice(notice)._replace(fault=notice.code)

    @property
    def placeholder(self) -> bool:
        """Whether its members are suspect and all 0, which is no forecast at all."""
        return self.fault is not None and not (self.members() > 0).any()


def distributions(forecasts: Sequence[StoredForecast]) -> Distribution:
    return unpack([(forecast.kind, forecast.parameters) for forecast in forecasts])


def unpack_members(ensembles: Sequence[bytes]) -> Floats:
    """Return a row for each stored ensemble, filled up with NaN to the length of the longest."""
    size = max(len(_MISSING_MEMBER), *map(len, ensembles))
    fillers = {length: (_MISSING_MEMBER * size)[: size - length] for length in set(map(len, ensembles))}
    filled = b"".join([each + fillers[len(each)] for each in ensembles])
    return np.frombuffer(filled, dtype="<f8").reshape(len(ensembles), -1)


def sorted_members(ensemble: bytes) -> list[float]:
    """Return the members of a stored ensemble in ascending order, without the missing ones."""
    members = np.frombuffer(ensemble, dtype="<f8")
    ascending: list[float] = np.sort(members[~np.isnan(members)]).tolist()
    return ascending


def pack_refused(refused: Sequence[list[float]]) -> str:
    """Return the column `refused` for the `speeds` of each permanent withdrawal."""
    return to_json(refused).decode()


def unpack_refused(column: str | None) -> list[list[float]]:
    return from_json(column) if column else []


class StoredCase(NamedTuple):
    """A row of the table `cases`: the input of a case as it was last posted, whatever the method."""

    station: str
    init_time: int
    valid_time: int
    lead_time: float
    gust_period: float
    source: str | None
    ensemble: bytes
    predictor_set: int | None
    """Stands for the names of the predictors: see `cases.predictor_names`."""
    predictors: bytes | None
    fault: str | None
    withdrawn: bool = False
    finding: str | None = None
    """The `quality.FindingKind` behind the mark `suspect_run`, or `called_off` on a sound case."""
    confirmed: bool = False
    """An operator vouches for these members, so no check marks them."""
    refused: str | None = None
    """The members that were withdrawn permanently, from `pack_refused`. They outlast a correction."""

    @property
    def speeds(self) -> list[float]:
        return sorted_members(self.ensemble)

    @property
    def key(self) -> CaseKey:
        return CaseKey(self.station, self.valid_time, self.init_time)

    @property
    def period(self) -> GustPeriod:
        return GustPeriod(self.station, self.valid_time, self.gust_period)


class StoredRun(NamedTuple):
    """What one run has at one station. Withdrawn cases are not counted."""

    station: str
    init_time: int
    cases: int
    suspect_cases: int
    """How many of them are marked `suspect_run` or `future_run`."""
    source: str | None
    last_valid_time: int | None

    @property
    def horizon(self) -> int:
        """How many seconds ahead it reaches."""
        return 0 if self.last_valid_time is None else self.last_valid_time - self.init_time


class StoredObservation(NamedTuple):
    station: str
    valid_time: int
    value: float
    fault: str | None = None
    """Why it is suspect: a `quality.FindingKind`, or `future`."""
    cause: str | None = None
    """Why it is suspect, in a sentence."""
    confirmed: bool = False
    """An operator vouches for this value, so no check marks it."""
    withdrawn: bool = False
    forecast_mean: float | None = None
    """The mean of the raw ensemble that the checks compare it with."""
    forecast_max: float | None = None
    refused: str | None = None
    """The values that were withdrawn permanently, from `pack_refused`. They outlast a correction."""

    @property
    def speeds(self) -> list[float]:
        return [self.value]

    @property
    def station_time(self) -> StationTime:
        return StationTime(self.station, self.valid_time)

    def notices(self) -> list[Notice]:
        return [Notice(notices.SUSPECT_OBSERVATION, self.cause)] if self.cause else []


class StoredStation(NamedTuple):
    station: str
    newest_run: int
    lat: float | None = None
    lon: float | None = None
    alt: float | None = None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which rows to read. None leaves a field open; `start` and `end` are valid times, both included.

    Withdrawn rows are selected only where they are asked for, and then no others.
    """

    stations: Sequence[str] | None = None
    method: str | None = None
    start: int | None = None
    end: int | None = None
    init_time: int | None = None
    lead_time: float | None = None

    def conditions(self, table: FromClause, *, withdrawn: bool = False) -> list[ColumnElement[Any]]:
        found: list[ColumnElement[Any]] = []
        if "withdrawn" in table.c:
            found.append(table.c.withdrawn if withdrawn else ~table.c.withdrawn)
        if self.stations is not None:
            found.append(among(table.c.station, self.stations))
        if self.method is not None:
            found.append(table.c.automatic if self.method == AUTO else table.c.method == self.method)
        if self.start is not None:
            found.append(table.c.valid_time >= self.start)
        if self.end is not None:
            found.append(table.c.valid_time <= self.end)
        if self.init_time is not None:
            found.append(table.c.init_time == self.init_time)
        if self.lead_time is not None:
            found.append(table.c.lead_time == self.lead_time)
        return found
