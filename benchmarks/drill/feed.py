"""What the gauges and the weather model send, hour by hour, and the model that is trained on such data."""

import contextlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.drill.network import SITES, Gauge, Site, draw_gauge, draw_sites
from benchmarks.drill.storms import KINDS, Storm, draw_storm
from benchmarks.drill.weather import LEADS, MEMBERS, RUN_INTERVAL, Weather, draw_weather
from gustcast.cases import Cases
from gustcast.store import StoredObservation
from gustcast.support.arrays import Floats
from gustcast.values.times import HOUR
from gustcast.values.units import MAX_SPEED

RUN_DELAY = 2
"""A run arrives so many hours after its start."""

_ARCHIVE_START = np.datetime64("2021-01-01", "s")
_ARCHIVE_DAYS = 240
_ARCHIVE_KINDS = (0.6, 0.15, 0.1, 0.1, 0.05)
"""The share of each of `KINDS` in the archive. The drill takes them equally often, to try the rare ones."""
_DRILL_START = np.datetime64("2021-09-01", "s")
_HOURS_AFTER_STORM = 24
"""The replay goes on for so long, so that later data can lift a doubt."""


@dataclass(frozen=True)
class Feed:
    """NaN stands for what is not sent."""

    sites: Sequence[Site]
    gauges: Mapping[str, Gauge]
    storm: Storm
    hours: int
    observed: Mapping[str, Floats]
    """By station, a row for each hour with the observations that end in it."""
    runs: Floats
    """As in `Weather`."""

    @property
    def stations(self) -> list[str]:
        return [site.name for site in self.sites]

    def observations_at(self, hour: int) -> list[StoredObservation]:
        """Return the past hour's observations, without the impossible ones that the service refuses."""
        return [
            StoredObservation(station, seconds(hour) - before * HOUR // len(values[hour]), value)
            for station, values in self.observed.items()
            for before, value in enumerate(values[hour, ::-1].tolist())
            if value <= MAX_SPEED
        ]

    def run_at(self, hour: int) -> Cases | None:
        """Return the run that arrives at this hour, if one does."""
        run, since = divmod(hour - RUN_DELAY, RUN_INTERVAL)
        if since or run < 0:
            return None
        cases = _cases(self.sites, self.runs[run : run + 1], _DRILL_START + run * RUN_INTERVAL * HOUR)
        return cases.take(np.flatnonzero(cases.member_count))


def seconds(hour: int) -> int:
    """Return an hour of the drill in seconds since 1970."""
    return int(_DRILL_START.astype(int)) + hour * HOUR


def draw_feed(rng: np.random.Generator) -> Feed:
    """Return about two days of everyday weather, a storm, and the day after it."""
    sites = draw_sites(rng)
    storm = draw_storm(rng, str(rng.choice(KINDS)), start=rng.uniform(40, 64))
    hours = int(storm.end) + _HOURS_AFTER_STORM
    weather = draw_weather(rng, sites, [storm], hours)
    gauges = {site.name: draw_gauge(rng) for site in sites}
    observed = {
        name: gauge.observe(gusts[:hours])
        for (name, gauge), gusts in zip(gauges.items(), weather.gusts, strict=True)
    }
    return Feed(sites, gauges, storm, hours, observed, weather.runs)


def draw_archive(seed: int) -> Cases:
    """Return months of cases at all sites, with a storm about every eight days."""
    rng = np.random.default_rng(seed)
    hours = 24 * _ARCHIVE_DAYS
    starts = np.arange(0, hours - 200, 200)
    storms = [
        draw_storm(rng, str(rng.choice(KINDS, p=_ARCHIVE_KINDS)), start + rng.uniform(0, 100))
        for start in starts
    ]
    weather = draw_weather(rng, SITES, storms, hours)
    return _cases(SITES, weather.runs, _ARCHIVE_START, obs=_hourly_truth(weather))


def train_model(models: Path) -> None:
    """Train EMOS into the folder `models`. All seeds share it."""
    from training import train  # The workers only replay, and need not pay for this import.

    with contextlib.redirect_stdout(io.StringIO()):
        train(draw_archive(seed=0), models, methods=["emos"])


def _hourly_truth(weather: Weather) -> Floats:
    valid = RUN_INTERVAL * np.arange(len(weather.runs))[:, None] + LEADS
    gusts: Floats = weather.gusts.max(axis=2)[:, valid].swapaxes(0, 1).round(1)
    return gusts.ravel()


def _cases(sites: Sequence[Site], runs: Floats, start: np.datetime64, obs: Floats | None = None) -> Cases:
    run, site, lead = np.indices(runs.shape[:3]).reshape(3, -1)
    return Cases.build(
        station=np.array([each.name for each in sites])[site],
        init_time=start + run * RUN_INTERVAL * HOUR,
        lead_time=LEADS[lead],
        ensemble=runs.reshape(-1, MEMBERS),
        obs=obs,
        predictors={
            name: np.array([getattr(each, name) for each in sites])[site] for name in ("lat", "lon", "alt")
        },
        synthetic=True,
    )
