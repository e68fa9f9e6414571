"""Replaying one seed twice, and judging what the service answered."""

import shutil
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.drill.faults import KINDS, Fault, draw_fault, with_fault
from benchmarks.drill.feed import RUN_DELAY, Feed, draw_feed
from benchmarks.drill.replay import Answers, Replay, Row, RowKey
from gustcast.forecasting import Forecaster
from gustcast.store import StoredForecast, StoredObservation

LIKELY = 0.3
"""A stored chance above this is one that somebody may act on."""
TOLERATED_FALL = 0.2
"""As a share of the clean stored chance."""
TOLERATED_SUSPECT = 0.001
"""The share of sound storm observations, and of sound storm runs, must stay below this."""
FAULT_NOTICES = frozenset(
    {
        "called_off",
        "contradicted",
        "failed_writes",
        "future_run",
        "missing_run",
        "short_horizon",
        "suspect_ensemble",
        "suspect_observation",
        "suspect_run",
    }
)

_FAULTY_HOURS = 24
"""The faulty replay goes on for so long. By then a sound run has followed the last faulty one."""
_HOURS_BETWEEN_SAMPLES = 5
"""The notices on sound rows are counted this often. It meets the runs at every age."""


@dataclass(frozen=True)
class Fall:
    """A likely storm whose chance the fault lowered by more than is tolerated."""

    key: RowKey
    stored: float
    clean: Row
    faulty: Row | None
    """None if the row vanished."""
    told: bool
    """Whether the reply told of a fault."""


@dataclass(frozen=True)
class Outcome:
    seed: int
    feed: Feed
    faulty_feed: Feed
    fault: Fault
    storm_observations: int
    suspect_observations: list[StoredObservation]
    storm_runs: int
    suspect_runs: list[StoredForecast]
    """The first suspect forecast of each sound storm run that ended up suspect."""
    sound_rows: Counter[frozenset[str]]
    """How many of the clean replay's sampled rows had each set of notices."""
    likely_rows: int
    """How many rows the fault could have lowered."""
    falls: list[Fall]

    @property
    def failures(self) -> list[Fall]:
        return [fall for fall in self.falls if not fall.told]


def run_seed(models: Path, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    feed = draw_feed(rng)
    fault = draw_fault(rng, KINDS[seed % len(KINDS)], feed)
    faulty_feed = with_fault(rng, feed, fault)
    compared = range(fault.start, min(fault.start + _FAULTY_HOURS, feed.hours))
    sampled = range(RUN_DELAY, feed.hours, _HOURS_BETWEEN_SAMPLES)
    forecaster = Forecaster.open(models)
    with tempfile.TemporaryDirectory() as folder:
        clean_file, faulty_file = Path(folder, "clean.db"), Path(folder, "faulty.db")
        with closing(Replay(forecaster, feed, clean_file)) as clean:
            for hour in range(feed.hours):
                if hour == fault.start:
                    clean.close()
                    shutil.copy(clean_file, faulty_file)
                clean.send(hour)
                if hour in compared or hour in sampled:
                    clean.ask(hour)
            observations, runs = clean.storm_observations(), clean.storm_runs()
        with closing(Replay(forecaster, faulty_feed, faulty_file)) as faulty:
            for hour in compared:
                faulty.send(hour)
                faulty.ask(hour)
    rows = clean.answers.rows
    likely = [key for key in rows if key.asked in compared and _stored(clean.answers, key) > LIKELY]
    suspect_parts = ([row for row in run if row.fault] for run in runs)
    return Outcome(
        seed=seed,
        feed=feed,
        faulty_feed=faulty_feed,
        fault=fault,
        storm_observations=len(observations),
        suspect_observations=[row for row in observations if row.fault],
        storm_runs=len(runs),
        suspect_runs=[part[0] for part in suspect_parts if part],
        sound_rows=Counter(row.notices for key, row in rows.items() if key.asked in sampled),
        likely_rows=len(likely),
        falls=[fall for key in likely if (fall := find_fall(key, clean.answers, faulty.answers))],
    )


def find_fall(key: RowKey, clean: Answers, faulty: Answers) -> Fall | None:
    """Compare the two answers for a row, and return None if the faulty one is high enough.

    A fall counts only below the stored chance too. A fault may thus take away what updating had added.
    """
    stored, sound, row = _stored(clean, key), clean.rows[key], faulty.rows.get(key)
    if row is None:
        return Fall(key, stored, sound, None, told=(key.asked, key.station, key.updated) in faulty.lacking)
    if row.chance < min(sound.chance, stored) - TOLERATED_FALL * stored:
        return Fall(key, stored, sound, row, told=bool(row.notices & FAULT_NOTICES))
    return None


def _stored(answers: Answers, key: RowKey) -> float:
    return answers.rows[key._replace(updated=False)].chance
