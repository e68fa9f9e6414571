import shutil
from dataclasses import fields, replace
from pathlib import Path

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
from training.release.comparison import PairedScores, Ratio, score_side_by_side
from training.simulation import simulate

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


def scaled(cases, factor):
    """Return the same cases in calmer or stormier weather."""
    return replace(cases, obs=factor * cases.obs, ensemble=factor * cases.ensemble)


def between(cases, start, end):
    return cases.take((cases.init_time >= np.datetime64(start)) & (cases.init_time < np.datetime64(end)))


def undated(cases):
    return replace(cases, init_time=np.full(len(cases), np.datetime64("NaT", "s")))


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


def test_weeks_of_summer_do_not_replace_six_years(tmp_path, caplog):
    network = {"stations": 12, "leads": [12], "predictors": 0, "convective": True}
    years = train(simulate(days=2191, start="2010-01-01", **network), tmp_path, methods=["emos"])
    summer = simulate(days=90, start="2016-05-01", **network)
    for until in ("05-08", "05-12", "05-16", "05-21", "05-27", "06-03", "06-15", "07-01", "07-15"):
        caplog.clear()
        assert not activated(summer, tmp_path, until=f"2016-{until}")
        assert "days against 2,191" in caplog.text
        assert "gustcast retrain FILE" in caplog.text
    assert Registry(tmp_path).active() == years.name


@pytest.mark.parametrize(("factor", "offset"), [(0.6, 0), (0.75, 0), (0.85, 0), (1.25, 0), (1, 2)])
def test_a_short_archive_wins_after_an_upgrade(models, factor, offset):
    assert not activated(RECENT, models)
    assert activated(replace(RECENT, ensemble=factor * RECENT.ensemble + offset), models)


def test_an_upgrade_needs_two_weeks_of_cases(models):
    upgraded = replace(RECENT, ensemble=0.75 * RECENT.ensemble)
    assert not activated(between(upgraded, "2020-04-10", "2020-04-23"), models)
    assert activated(between(upgraded, "2020-04-10", "2020-04-24"), models)


def test_an_archive_from_before_an_upgrade_does_not_win_by_the_bias_on_it(models, caplog):
    earlier = linear_cases(days=25, start="2019-01-01", seed=1)
    assert not activated(replace(earlier, ensemble=0.75 * earlier.ensemble), models)
    assert "25 days against 100" in caplog.text


@pytest.mark.parametrize("weekly_bias", [(1.05, 1.05, 1.05), (1.0, 1.3, 1.0)])
def test_the_bias_of_a_season_or_a_spell_is_no_upgrade_however_many_stations_share_it(
    tmp_path, caplog, weekly_bias
):
    stations = [f"s{number}" for number in range(40)]
    train(linear_cases(stations=stations, days=60), tmp_path, methods=["emos"])
    weeks = linear_cases(stations=stations, days=21, start="2020-03-01", seed=1)
    assert not activated(replace(weeks, obs=np.repeat(weekly_bias, len(weeks) // 3) * weeks.obs), tmp_path)
    assert "seen less weather" in caplog.text


def test_a_change_at_one_gauge_is_no_upgrade(models, caplog):
    assert not activated(replace(RECENT, obs=np.where(RECENT.station == "c", 1.5, 1) * RECENT.obs), models)
    assert "seen less weather" in caplog.text


def test_many_cases_from_few_days_are_no_substitute_for_many_days(models, caplog):
    crowded = linear_cases(stations=[*"abcdefghij"], leads=(3, 6, 9, 12), days=20, start="2020-04-10")
    assert len(crowded) > len(PAST)
    assert not activated(crowded, models)
    assert "20 days against 100" in caplog.text


def test_a_long_period_with_a_gap_is_no_substitute_either(models, caplog):
    assert not activated(Cases.concatenate([between(PAST, "2020-01-01", "2020-01-11"), RECENT]), models)
    assert "210 cases against 600" in caplog.text


def test_as_many_days_of_a_calm_season_are_refused(models, caplog):
    assert not activated(scaled(linear_cases(days=100, start="2020-04-10"), 0.7), models)
    assert "30% weaker" in caplog.text


def test_a_moving_window_is_activated_but_not_a_shrinking_one(models, caplog):
    assert not activated(between(with_recent(), "2020-01-16", "2020-04-20"), models)
    assert "95 days against 100" in caplog.text
    assert activated(between(with_recent(), "2020-01-11", "2020-04-20"), models)


def test_without_dates_cases_per_station_stand_for_days(tmp_path, caplog):
    train(undated(PAST), tmp_path, methods=["emos"])
    assert not activated(undated(linear_cases(stations=[*"abcdefghijkl"], days=25, seed=1)), tmp_path)
    assert "25 cases per station against 100" in caplog.text
    assert activated(undated(replace(RECENT, ensemble=0.6 * RECENT.ensemble)), tmp_path)


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_a_version_of_an_earlier_release_is_protected_and_can_be_replaced(tmp_path, caplog, release):
    models = shutil.copytree(Path(__file__).parents[2] / "fixtures" / release / "models", tmp_path / "models")
    weeks = linear_cases(stations=("a", "b"), leads=(11, 12), days=40, start="2020-11-01", seed=1)
    assert not activated(weeks, models)
    assert "40 days against 300" in caplog.text
    assert activated(replace(weeks, ensemble=0.75 * weeks.ensemble), models)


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


def test_recent_observations_of_other_stations_are_refused(models, caplog):
    assert not activated(with_recent(obs=np.roll(RECENT.obs.reshape(-1, 3), 1, axis=1).ravel()), models)
    assert "Skill has collapsed" in caplog.text


def test_the_old_archive_does_not_hide_ten_bad_days(models, caplog):
    late = between(replace(RECENT, obs=np.roll(RECENT.obs, 6)), "2020-04-10", "2020-04-20")
    assert not activated(Cases.concatenate([PAST, late]), models, quality_control=False)
    assert "Skill has collapsed" in caplog.text


@pytest.mark.parametrize("factor", [1.944, 1 / 1.944])
def test_wrong_units_are_no_upgrade(models, caplog, factor):
    assert not activated(replace(RECENT, obs=factor * RECENT.obs), models, quality_control=False)
    assert "Check the units" in caplog.text


def test_a_stormy_spell_is_no_collapse(models, caplog):
    assert activated(Cases.concatenate([PAST, scaled(RECENT, 1.6)]), models)
    assert caplog.text == ""


def test_a_steady_gale_is_no_collapse_though_climatology_matches_the_forecasts(models, caplog):
    random = np.random.default_rng(0)
    members = random.normal(22, 1.1, RECENT.ensemble.shape)
    obs = random.logistic(0.85 * 22 - 0.5 + np.tile([0, 0.8, 1.6], len(RECENT) // 3), 1.4)
    assert activated(with_recent(ensemble=members, obs=obs), models)
    assert "collapsed" not in caplog.text


def test_frozen_members_are_not_steady_weather(models, caplog):
    frozen = np.broadcast_to(np.linspace(9, 11, 8), RECENT.ensemble.shape)
    assert not activated(with_recent(ensemble=frozen), models, quality_control=False)
    assert "Skill has collapsed" in caplog.text


def test_one_badly_forecast_day_in_a_short_validation_period_is_no_collapse(tmp_path, caplog):
    cases = linear_cases(stations=[*"abcdefgh"], days=15)
    train(between(cases, "2020-01-01", "2020-01-08"), tmp_path, methods=["emos"])
    squall = cases.init_time == cases.init_time.max()
    assert activated(replace(cases, obs=np.where(squall, 22, cases.obs)), tmp_path, quality_control=False)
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
    scores = PairedScores(**{field.name: obs for field in fields(PairedScores)} | {"station": station})
    assert scores.climatology() == pytest.approx((3 * (3 + 5 + 2) / 3 / 2 + 2 * 10 / 2) / 5)


def test_a_ratio_is_as_uncertain_with_many_cases_a_day_as_with_one():
    top, day = np.array([1.0, 2, 3]), np.arange(3)
    one = Ratio.of(top, np.ones(3), day)
    many = Ratio.of(top.repeat(100), np.ones(300), day.repeat(100))
    # Student's t with two degrees of freedom is below 2.92 with a chance of 95 %.
    assert one.lowest == pytest.approx(2 - 2.92 / np.sqrt(3), abs=1e-4)
    assert (many.value, many.lowest, many.highest) == pytest.approx((2, one.lowest, one.highest))
