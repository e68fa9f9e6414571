"""Sending a feed to the operations hour by hour, and asking them what a warning centre would."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.drill.faults import STORM
from benchmarks.drill.feed import Feed, seconds
from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.hours import hourly_chances
from gustcast.operations.exceedance.question import Question
from gustcast.operations.ingest import Post, forecast_rows, ingest, station_climates
from gustcast.store import Database, Selection, StoredForecast, StoredObservation
from gustcast.store.reads import forecast_history, observation_history
from gustcast.values.times import DAY, HOUR

HOURS_AHEAD = 12
_ALL_ROWS = 10**6


class RowKey(NamedTuple):
    asked: int
    """The hour of the question."""
    station: str
    hour: int
    updated: bool


class Row(NamedTuple):
    chance: float
    notices: frozenset[str]


@dataclass(frozen=True)
class Answers:
    rows: dict[RowKey, Row]
    lacking: set[tuple[int, str, bool]]
    """The stations that were listed as missing or incomplete, as `asked`, `station` and `updated`."""


class Replay:
    """One feed on one SQLite file."""

    def __init__(self, forecaster: Forecaster, feed: Feed, file: Path) -> None:
        self._forecaster = forecaster
        self._climates = station_climates(forecaster.version.manifest)
        self._feed = feed
        self._database = Database(str(file))
        self.answers = Answers({}, set())

    def close(self) -> None:
        """Leave the file complete, so that it can be copied. The next step opens it again."""
        self._database.close()

    def send(self, hour: int) -> None:
        posts = []
        if observations := self._feed.observations_at(hour):
            posts.append(Post(observations=observations))
        if cases := self._feed.run_at(hour):
            rows = forecast_rows(self._forecaster, cases, self._forecaster.forecast(cases), automatic=True)
            places = {site.name: (site.lat, site.lon, site.alt) for site in self._feed.sites}
            posts.append(Post(forecasts=rows, places=places))
        for post in posts:
            with self._database.writing() as connection:
                ingest(connection, [post], self._climates)

    def ask(self, hour: int) -> None:
        """Add the chances of a storm in the coming hours to `answers`, as stored and as updated."""
        now = seconds(hour)
        coming = Selection(stations=self._feed.stations, start=now + HOUR, end=now + HOURS_AHEAD * HOUR)
        for updated in (False, True):
            question = Question(
                selection=coming, threshold=STORM, stale_before=now - DAY, updated=updated, as_of=now
            )
            with self._database.reading() as connection:
                chances = hourly_chances(connection, self._forecaster, question)
            for row in chances.rows:
                station, valid_time = row.forecast.station_time
                key = RowKey(hour, station, hour + (valid_time - now) // HOUR, updated)
                self.answers.rows[key] = Row(row.probability, frozenset(each.code for each in row.notices))
            lacking = [*chances.missing_stations, *chances.incomplete_stations]
            self.answers.lacking.update((hour, station, updated) for station in lacking)

    def storm_observations(self) -> list[StoredObservation]:
        with self._database.reading() as connection:
            stored = observation_history(connection, Selection(), after=None, limit=_ALL_ROWS)
        return [row for row in stored if row.value >= STORM]

    def storm_runs(self) -> list[list[StoredForecast]]:
        """Return the forecasts of each run and station where the ensemble's mean reaches a storm."""
        runs = defaultdict(list)
        with self._database.reading() as connection:
            for row in forecast_history(connection, Selection(), after=None, limit=_ALL_ROWS):
                runs[row.station, row.init_time].append(row)
        return [run for run in runs.values() if any(np.mean(row.members()) >= STORM for row in run)]
