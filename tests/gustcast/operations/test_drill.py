"""The first seeds of the drill in docs/benchmarks/drill.md, and its judge."""

import numpy as np
import pytest

from benchmarks.drill.faults import KINDS, draw_fault, with_fault
from benchmarks.drill.feed import draw_feed, train_model
from benchmarks.drill.judge import TOLERATED_SUSPECT, find_fall, run_seed
from benchmarks.drill.replay import Answers, Row, RowKey

SEEDS = range(6)
STORED = RowKey(asked=0, station="a", hour=1, updated=False)
UPDATED = STORED._replace(updated=True)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    models = tmp_path_factory.mktemp("drill-models")
    train_model(models)
    return [run_seed(models, seed) for seed in SEEDS]


def test_storms_stay_sound_and_no_fault_lowers_them_without_a_notice(outcomes):
    observations = sum(each.storm_observations for each in outcomes)
    runs = sum(each.storm_runs for each in outcomes)
    assert sum(len(each.suspect_observations) for each in outcomes) < TOLERATED_SUSPECT * observations
    assert sum(len(each.suspect_runs) for each in outcomes) < TOLERATED_SUSPECT * runs
    assert sum(each.likely_rows for each in outcomes) > 0
    # `python -m benchmarks.drill --story SEED` tells what went wrong.
    failed = {
        (each.fault.kind, fall.key.asked - each.fault.start) for each in outcomes for fall in each.failures
    }
    # The first values of a gauge that dies slowly are within ordinary errors, so nothing can tell them apart.
    assert failed <= {("gauge: dying", 0)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_changes_what_is_sent_from_its_start_and_not_before(kind):
    rng = np.random.default_rng(0)
    feed = draw_feed(rng)
    fault = draw_fault(rng, kind, feed)
    faulty = with_fault(rng, feed, fault)

    def sent(feed, hour):
        run = feed.run_at(hour)
        return feed.observations_at(hour), run and run.ensemble.tolist()

    changed = [hour for hour in range(feed.hours) if sent(feed, hour) != sent(faulty, hour)]
    assert changed[0] == fault.start


@pytest.mark.parametrize(
    ("clean", "faulty", "notices", "told"),
    [
        (0.5, 0.39, [], False),
        (0.5, 0.39, ["outside_training_range"], False),
        (0.5, 0.39, ["suspect_run"], True),
        (0.5, 0.41, [], None),
        (0.9, 0.41, [], None),
        (0.2, 0.11, [], None),
        (0.2, 0.09, [], False),
    ],
)
def test_a_fall_is_a_fifth_of_the_stored_chance_below_both_clean_chances(clean, faulty, notices, told):
    sound = Answers({STORED: Row(0.5, frozenset()), UPDATED: Row(clean, frozenset())}, set())
    fall = find_fall(UPDATED, sound, Answers({UPDATED: Row(faulty, frozenset(notices))}, set()))
    assert (fall and fall.told) is told


def test_a_row_may_vanish_only_if_its_station_is_listed():
    sound = Answers({STORED: Row(0.5, frozenset())}, set())
    assert not find_fall(STORED, sound, Answers({}, set())).told
    assert find_fall(STORED, sound, Answers({}, {(0, "a", False)})).told
