from dataclasses import replace

import numpy as np
import pytest

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.forecasting import Forecaster
from gustcast.io import Archive
from gustcast.registry import Registry
from tests.builders import linear_cases, run_cli, write_csv
from training import train
from training.data.survey import take_survey
from training.release.comparison import PairedScores, score_side_by_side

PAST = linear_cases(days=100)
RECENT = linear_cases(days=25, start="2020-04-10", seed=1)


@pytest.fixture
def models(tmp_path):
    train(PAST, tmp_path / "models", methods=["emos"])
    return tmp_path / "models"


def activated(cases, models, **options):
    version = train(cases, models, **{"methods": ["emos"], "activate": "if-better"} | options)
    return Registry(models).active() == version.name


def with_recent(**changes):
    return Cases.concatenate([PAST, replace(RECENT, **changes)])


def test_more_data_of_the_same_kind_are_activated_without_a_warning(models, caplog):
    assert activated(with_recent(), models)
    assert caplog.text == ""


def test_the_active_version_is_scored_only_on_cases_after_its_training(models):
    cases = Cases.concatenate([PAST, RECENT.take(RECENT.init_time < np.datetime64("2020-04-15"))])
    active = Registry(models).open()
    candidate = train(cases, models, methods=["emos"], activate="never")
    assert Registry(models).active() == active.name
    scores = score_side_by_side(take_survey(Archive.of(cases)), candidate, active)
    new = cases.take(slice(len(PAST), None))
    assert len(scores) > len(scores.compared()) == len(new)
    served = Forecaster(active).forecast(new).distribution.crps(new.obs)
    assert scores.compared().active.mean() == pytest.approx(served.mean())


def test_a_short_archive_after_an_upgrade_wins_and_one_without_an_upgrade_does_not(models, caplog):
    assert not activated(RECENT, models)
    assert activated(replace(RECENT, ensemble=0.6 * RECENT.ensemble), models)


def test_a_candidate_fitted_on_false_observations_is_refused_as_worse(models, caplog):
    spoilt = replace(PAST, obs=np.where(PAST.init_time > np.datetime64("2020-01-10"), 1.4, 1) * PAST.obs)
    assert not activated(Cases.concatenate([spoilt, RECENT]), models)
    assert "worse than the active one" in caplog.text


@pytest.mark.parametrize("quality_control", [True, False])
def test_recent_observations_a_day_off_are_refused_though_both_versions_look_bad(
    models, caplog, quality_control
):
    assert not activated(with_recent(obs=np.roll(RECENT.obs, 6)), models, quality_control=quality_control)
    assert "Skill has collapsed" in caplog.text


def test_a_stormy_spell_is_no_collapse(models, caplog):
    activated(with_recent(obs=1.6 * RECENT.obs, ensemble=1.6 * RECENT.ensemble), models)
    assert "collapsed" not in caplog.text


def test_a_leak_is_refused_though_it_scores_well_and_even_without_an_active_version(tmp_path):
    leaky = PAST.with_predictors(["gust_kmh"], 3.6 * PAST.obs[:, None])
    assert not activated(leaky, tmp_path)
    assert Registry(tmp_path).active() is None
    assert activated(PAST, tmp_path)


@pytest.mark.parametrize(
    ("keep", "words"),
    [
        (lambda cases: cases.station != "b", "drops stations that the active one has: b."),
        (lambda cases: cases.lead_time != 6, "drops lead times that the active one has: 6 h."),
    ],
)
def test_dropping_is_refused_by_the_gate_and_warned_of_by_plain_train(models, tmp_path, keep, words):
    file = write_csv(with_recent().take(keep(with_recent())), tmp_path / "cases.csv")
    before = Registry(models).active()
    gated = run_cli("train", file, "--models", models, "--methods", "emos", "--activate", "if-better")
    assert (gated.code, Registry(models).active()) == (3, before)
    assert "neither version was fitted on" in gated.out
    assert "gustcast models activate" in gated.out
    plain = run_cli("train", file, "--models", models, "--methods", "emos")
    assert (plain.code, Registry(models).active()) == (0, Registry(models).versions()[-1])
    assert words in gated.err
    assert words in plain.err


def test_on_the_same_data_a_candidate_must_be_clearly_better(models, caplog):
    assert not activated(PAST, models)
    assert "not clearly better" in caplog.text
    assert activated(PAST, models, methods=["emos_gb"])


def test_an_unknown_way_to_activate_is_refused(tmp_path):
    with pytest.raises(InputError, match="if-better"):
        train(PAST, tmp_path, activate="maybe")


def test_climatology_is_half_the_mean_difference_within_stations():
    obs, station = np.array([1.0, 4, 6, 10, 20, 7]), np.array([*"aaabbc"])
    scores = PairedScores(
        station=station, obs=obs, lead_time=obs, valid_time=obs, raw=obs, candidate=obs, active=obs
    )
    assert scores.climatology() == pytest.approx((3 * (3 + 5 + 2) / 3 / 2 + 2 * 10 / 2) / 5)
