"""The case table: one row is one station, run and lead time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gustcast.errors import InputError
from gustcast.support.arrays import Bools, Floats, Ints, Strings, Times, as_floats, group_rows
from gustcast.values.limits import MAX_GUST_PERIOD, MAX_LEAD_TIME
from gustcast.values.sources import common_source
from gustcast.values.stations import KnownStations, check_station
from gustcast.values.times import Moment, as_hours, time_array
from gustcast.values.units import MAX_SPEED, is_impossible

MIN_MEMBERS = 2
TIME = np.dtype("datetime64[s]")


def members_needed(size: int) -> int:
    """Return how many members a case needs if the weather model has `size`: one if it is deterministic."""
    return min(size, MIN_MEMBERS)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Cases:
    """A table of n cases with m members and p predictors. Speeds are m/s, times UTC, and NaN marks a gap.

    Make one with `Cases.build`, or read one with `gustcast.io.read_cases`.
    """

    station: Strings
    """(n,): the stations' ids."""
    init_time: Times
    """(n,): the start of the run. NaT throughout for data without dates; row order then stands for time."""
    lead_time: Floats
    """(n,) in hours."""
    ensemble: Floats
    """(n, m): the members' gusts."""
    obs: Floats
    """(n,): the observed gusts."""
    predictor_names: tuple[str, ...]
    """Station attributes (`lat`, `lon`, `alt`, `model_alt`) are among them where the data have them."""
    predictors: Floats
    """A row for each case, and a column for each of the `predictor_names`."""
    synthetic: bool = False
    truth: Floats | None = None
    """(n, 2): location and scale of the truncated logistic that a simulated observation was drawn from."""
    gust_period: Floats | None = None
    """(n,): the hours before the valid time over which a gust is the maximum. NaN or None if not stated."""
    source: str | None = None
    """The weather model, if it is named."""
    extractions: tuple[str, ...] = ()
    """How the values were taken from grids, and from which. Several if the grid changed."""
    station_names: Mapping[str, str] = field(default_factory=dict)
    """The stations' names by id, where the table of stations gives them."""

    @classmethod
    def build(
        cls,
        *,
        station: ArrayLike,
        lead_time: ArrayLike,
        ensemble: ArrayLike,
        init_time: ArrayLike | Moment | None = None,
        obs: ArrayLike | None = None,
        predictors: Mapping[str, ArrayLike] | None = None,
        synthetic: bool = False,
        gust_period: ArrayLike | None = None,
        source: str | None = None,
    ) -> Self:
        """Make cases from plain values. A scalar applies to every case, and a masked value is a gap.

        Args:
            station: The ids. Raises InputError for one that a file could not hold.
            lead_time: The time since the start of the run, in hours or as a timedelta.
            ensemble: The members' gusts, (n, m), or (m,) for one case.
            init_time: The start of the run, as a datetime or as text that a file could hold.
            obs: The observed gusts, which training and scoring need.
            predictors: Other inputs of the models, by name.
            synthetic: Whether the data are simulated.
            gust_period: The time before the valid time over which a gust is the maximum, given likewise.
            source: The name of the weather model.

        >>> cases = Cases.build(
        ...     station="01001", init_time="2016-02-08", lead_time=[6, 12], ensemble=[[18, 19], [21, np.nan]]
        ... )
        >>> print(cases.valid_time, cases.member_count)
        ['2016-02-08T06:00:00' '2016-02-08T12:00:00'] [2 1]
        """
        members = np.atleast_2d(as_floats(ensemble))
        count = len(members)
        predictors = predictors or {}
        columns = np.empty((count, len(predictors)))
        for column, values in enumerate(predictors.values()):
            columns[:, column] = as_floats(values)
        return cls(
            station=np.full(count, _checked_stations(station)),
            init_time=np.full(count, time_array("init_time", init_time)),
            lead_time=np.full(count, as_hours(lead_time)),
            ensemble=members,
            obs=np.full(count, np.nan if obs is None else as_floats(obs)),
            predictor_names=tuple(predictors),
            predictors=columns,
            synthetic=synthetic,
            gust_period=None if gust_period is None else np.full(count, as_hours(gust_period)),
            source=source,
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join `parts` end to end. They must have the same number of members, predictors and source.

        >>> parts = [Cases.build(station=station, lead_time=12, ensemble=[18, 19]) for station in "AB"]
        >>> Cases.concatenate(parts).station.tolist()
        ['A', 'B']
        """
        first = parts[0]
        if any(part.predictor_names != first.predictor_names for part in parts):
            raise ValueError("Cases with different predictors cannot be concatenated.")
        truths = [part.truth for part in parts if part.truth is not None]
        return cls(
            station=np.concatenate([part.station for part in parts]),
            init_time=np.concatenate([part.init_time for part in parts]),
            lead_time=np.concatenate([part.lead_time for part in parts]),
            ensemble=np.concatenate([part.ensemble for part in parts]),
            obs=np.concatenate([part.obs for part in parts]),
            predictor_names=first.predictor_names,
            predictors=np.concatenate([part.predictors for part in parts]),
            synthetic=any(part.synthetic for part in parts),
            truth=np.concatenate(truths) if len(truths) == len(parts) else None,
            gust_period=np.concatenate([part.gust_period_or(np.nan) for part in parts]),
            source=common_source(part.source for part in parts),
            extractions=tuple(dict.fromkeys(text for part in parts for text in part.extractions)),
            station_names=dict(pair for part in parts for pair in part.station_names.items()),
        )

    def __len__(self) -> int:
        return len(self.station)

    @property
    def valid_time(self) -> Times:
        """(n,): the time that each forecast is for."""
        valid: Times = self.init_time + np.rint(self.lead_time * 3600).astype("timedelta64[s]")
        return valid

    @property
    def dated(self) -> bool:
        """Whether every case has an `init_time`."""
        return not np.isnat(self.init_time).any()

    @property
    def member_count(self) -> Ints:
        """(n,): how many members each case has."""
        count: Ints = (~np.isnan(self.ensemble)).sum(axis=1)
        return count

    def gust_period_or(self, default: float | Floats) -> Floats:
        """Return each case's own gust period, or `default` where it states none."""
        if self.gust_period is None:
            return np.full(len(self), default)
        return np.where(np.isnan(self.gust_period), default, self.gust_period)

    def predictor(self, name: str) -> Floats:
        """Return the (n,) values of the predictor `name`."""
        return self.predictors[:, self.predictor_names.index(name)]

    def take(self, rows: Ints | Bools | slice) -> Self:
        """Return the cases that `rows` selects: row numbers, a mask or a slice.

        >>> cases = Cases.build(station=["A", "B"], lead_time=[6, 12], ensemble=[[18, 19], [21, 23]])
        >>> cases.take(cases.lead_time > 6).station.tolist()
        ['B']
        """
        return replace(
            self,
            station=self.station[rows],
            init_time=self.init_time[rows],
            lead_time=self.lead_time[rows],
            ensemble=self.ensemble[rows],
            obs=self.obs[rows],
            predictors=self.predictors[rows],
            truth=None if self.truth is None else self.truth[rows],
            gust_period=None if self.gust_period is None else self.gust_period[rows],
        )

    def with_predictors(self, names: Sequence[str], values: Floats) -> Self:
        """Return the cases with the predictors `names`, whose `values` are (n, p), in place of their own."""
        return replace(self, predictor_names=tuple(names), predictors=values)

    def with_canonical_ids(self, known: KnownStations) -> Self:
        """Return the cases with each station spelt as it is `known`, such as 01001 for 1001."""
        stations = self.station.tolist()
        if not (spelling := known.canonical_ids(stations)):
            return self
        return replace(
            self,
            station=np.array([spelling.get(station, station) for station in stations]),
            station_names={
                spelling.get(station, station): name for station, name in self.station_names.items()
            },
        )

    def beyond_limits(self) -> dict[int, str]:
        """Return an error message for each row with a number that a file or a request may not hold."""
        messages = {}
        for row in np.flatnonzero(is_impossible(self.ensemble).any(axis=1)).tolist():
            messages[row] = f"Members must be from 0 to {MAX_SPEED:g} m/s, or NaN for a gap."
        for row in np.flatnonzero(~((self.lead_time >= 0) & (self.lead_time <= MAX_LEAD_TIME))).tolist():
            messages[row] = f"The lead time must be from 0 to {MAX_LEAD_TIME} hours."
        if (period := self.gust_period) is not None:
            for row in np.flatnonzero((period <= 0) | (period > MAX_GUST_PERIOD)).tolist():
                messages[row] = f"The gust period must be above 0 and at most {MAX_GUST_PERIOD} hours."
        return messages

    def rows_by_station(self) -> dict[str, Ints]:
        """Return the row numbers of each station's cases."""
        return group_rows(self.station.tolist())

    def rows_by_lead(self) -> dict[float, Ints]:
        """Return the row numbers of the cases at each lead time."""
        return group_rows(self.lead_time.tolist())


def _checked_stations(stations: ArrayLike) -> Strings:
    ids: Strings = np.ma.asarray(stations, dtype=str).filled("")
    for station in set(ids.ravel().tolist()):
        try:
            check_station(station)
        except ValueError as error:
            raise InputError(f"station: {station[:60]!r} {error}") from None
    return ids
