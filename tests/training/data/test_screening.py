"""Quality control of an archive, from the cases to the manifest and the commands."""

from dataclasses import replace

import numpy as np
import pytest

from gustcast.forecasting import Forecaster
from gustcast.io import Archive, ReadOptions, read_cases
from gustcast.registry import Registry
from tests.builders import checksums, linear_cases, run_cli, write_csv
from training import train
from training.data.screening import screen
from training.evaluation import evaluate
from training.simulation import simulate

HOUR = np.timedelta64(1, "h")


@pytest.fixture(scope="module")
def hourly():
    return simulate(stations=6, days=90, predictors=4, storm_at=12)


def days(cases):
    return (cases.valid_time - cases.init_time.min()) / (24 * HOUR)


def at_first_station(cases, rows, obs):
    rows = rows & (cases.station == cases.station[0])
    return replace(cases, obs=np.where(rows, obs, cases.obs)), rows


def screened(cases):
    """The findings, and which cases lost their observation."""
    screening = screen(Archive.of(cases))
    lost = np.zeros(len(cases), dtype=bool)
    for rows in cases.rows_by_lead().values():
        lost[rows] = np.isnan(screening.clean(cases.take(rows)).obs) & ~np.isnan(cases.obs[rows])
    return screening.findings, lost


def findings_of(version):
    return version.manifest.datasets[version.manifest.dataset].findings


def test_simulated_storms_pass(hourly):
    assert hourly.obs.max() > 30
    assert screened(hourly)[0] == []


@pytest.mark.parametrize(
    ("kind", "period", "false"),
    [
        ("stuck", (30, 66), lambda obs: 0),
        ("stuck", (30, 31), lambda obs: 12.34),
        ("placeholder", (40, 40.1), lambda obs: 99.9),
        ("spike", (40, 40.01), lambda obs: 71),
        ("units", (54, 90), lambda obs: obs * 1.944),
        ("units", (10, 14), lambda obs: obs * 3.6),
    ],
)
def test_a_gauge_fault_is_found_across_lead_times(hourly, kind, period, false):
    during = (days(hourly) >= period[0]) & (days(hourly) < period[1])
    dirty, rows = at_first_station(hourly, during, false(hourly.obs))
    [finding], lost = screened(dirty)
    assert (finding.kind, finding.station, finding.left_out) == (kind, hourly.station[0], lost.sum())
    assert finding.start.replace(tzinfo=None) == dirty.valid_time[lost].min().item()
    assert np.sum(lost != rows) <= (5 if kind == "units" else 0)
    assert not finding.spoils_training


def test_a_station_wholly_in_km_h_is_left_out_and_one_in_knots_is_named(hourly):
    dirty, rows = at_first_station(hourly, True, np.minimum(hourly.obs * 3.6, 150))
    assert np.array_equal(screened(dirty)[1], rows)
    [finding], lost = screened(at_first_station(hourly, True, hourly.obs * 2.2)[0])
    assert (finding.kind, lost.sum()) == ("high_level", 0)


def test_gauges_are_not_blamed_if_all_differ_from_the_forecasts(hourly):
    assert not screened(replace(hourly, ensemble=hourly.ensemble / 3.6))[1].any()


@pytest.mark.parametrize("factor", [0.65, 1.4])
def test_a_lasting_step_is_reported_and_kept(hourly, factor):
    [finding], lost = screened(at_first_station(hourly, days(hourly) >= 50, hourly.obs * factor)[0])
    assert (finding.kind, finding.station, lost.sum()) == ("step", hourly.station[0], 0)
    assert (
        abs(np.datetime64(finding.start.replace(tzinfo=None)) - hourly.init_time[0] - 1200 * HOUR)
        <= 48 * HOUR
    )


def shifted(cases, hours):
    """Each case with the observation of `hours` earlier."""
    known = dict(
        zip(zip(cases.station, cases.valid_time + hours * HOUR, strict=True), cases.obs, strict=True)
    )
    return np.array([known.get(key, np.nan) for key in zip(cases.station, cases.valid_time, strict=True)])


@pytest.mark.parametrize("hours", [1, -1, -24])
def test_observations_an_hour_or_a_day_off_are_named(hourly, hours):
    finding = screened(replace(hourly, obs=shifted(hourly, hours)))[0][0]
    assert (finding.kind, finding.station, finding.hours) == ("time_shift", None, hours)
    assert finding.spoils_training


def test_one_station_in_local_time_is_named(hourly):
    [finding], _ = screened(at_first_station(hourly, True, shifted(hourly, 2))[0])
    assert (finding.kind, finding.station, finding.hours) == ("time_shift", hourly.station[0], 2)


@pytest.mark.parametrize(
    "leak",
    [
        lambda cases: cases.obs * 3.6,
        lambda cases: np.exp(cases.obs),
        lambda cases: cases.obs - cases.ensemble.mean(1),
    ],
)
def test_a_leaking_predictor_is_named(leak):
    cases = linear_cases()
    cases = cases.with_predictors([*cases.predictor_names, "extra"], np.c_[cases.predictors, leak(cases)])
    [finding], _ = screened(cases)
    assert (finding.kind, finding.predictor, finding.spoils_training) == ("leak", "extra", True)


def test_cases_without_dates_are_checked_in_the_order_of_their_rows():
    cases = linear_cases()
    dirty, rows = at_first_station(cases, (days(cases) > 50) & (cases.lead_time == 12), 5.0)
    [finding], lost = screened(replace(dirty, init_time=np.full(len(cases), np.datetime64("NaT", "s"))))
    assert (finding.kind, finding.start) == ("stuck", None)
    assert np.array_equal(lost, rows)


def test_false_values_reach_no_model_and_no_record(tmp_path):
    cases = linear_cases()
    dirty, rows = at_first_station(cases, (days(cases) >= 70) & (days(cases) < 110), 0)
    dirty.obs[4], rows[4] = 99.0, True
    checked = train(dirty, tmp_path / "checked", methods=["emos"])
    by_hand = train(cases.take(~rows), tmp_path / "by hand", methods=["emos"], quality_control=False)
    assert checksums(checked) == checksums(by_hand)
    dataset = Registry(tmp_path / "checked").open().manifest.datasets[by_hand.manifest.dataset]
    assert [(each.kind, each.station) for each in dataset.findings] == [("stuck", "a"), ("placeholder", "b")]
    assert dataset.stations["b"].record < 40
    assert dataset.stations["b"].usual_ratio == pytest.approx(0.88, abs=0.05)

    scored = [
        evaluate(dirty, tmp_path / "checked", quality_control=on)["methods"]["raw"]["n"]
        for on in (True, False)
    ]
    assert scored == [np.sum(~rows), len(cases)]


def test_a_stuck_gauge_costs_under_two_per_cent_of_the_crps(hourly, tmp_path):
    past, test = (
        hourly.take(hourly.lead_time % 6 == 0),
        simulate(stations=6, days=90, leads=[6, 12], predictors=4, seed=1),
    )
    dirty, _ = at_first_station(past, (days(past) >= 30) & (days(past) < 66), 0)

    def crps(cases, **options):
        forecaster = Forecaster(train(cases, tmp_path, methods=["emos"], **options))
        return forecaster.forecast(test, method="emos").distribution.crps(test.obs).mean()

    clean = crps(past)
    assert crps(dirty) < 1.02 * clean < crps(dirty, quality_control=False)


def test_placeholder_members_are_not_trained_on(tmp_path):
    cases = linear_cases(leads=(0, 12))
    cases.ensemble[cases.lead_time == 0] = 0
    cases.ensemble[3] = [20, 21, 22, 23, 0, 0, 0, 0]
    version = train(cases, tmp_path, methods=["emos"])
    [lead] = version.manifest.datasets[version.manifest.dataset].leads
    assert (lead.lead_time, lead.cases) == (12, 360)
    assert [(each.kind, each.left_out) for each in findings_of(version)] == [("members", 360), ("members", 1)]
    assert screen(Archive.of(cases)).clean(cases.take(cases.lead_time == 12)).member_count[0] == 4


def test_the_commands_list_the_findings_unless_told_not_to_check(tmp_path):
    cases = linear_cases()
    cases.obs[4] = 99.0
    file, models = write_csv(cases, tmp_path / "cases.csv"), ("--models", tmp_path / "models")
    line = "Station b, 2020-01-01T12:00Z: 99 m/s is a placeholder code"
    assert line in run_cli("inspect", file).out
    for command in (
        ["train", file, *models, "--methods", "emos"],
        ["evaluate", file, *models],
        ["tune", file, "--set", "emos.min_cases=30,90", "--out", tmp_path / "tuned.toml"],
    ):
        checked, unchecked = run_cli(*command), run_cli(*command, "--no-quality-control")
        assert checked.code == unchecked.code == 0
        assert line in checked.out + checked.err
        assert line not in unchecked.out + unchecked.err


def test_inspect_checks_a_file_of_observations(tmp_path):
    file = tmp_path / "obs.csv"
    file.write_text("station,time,gust\n7,2024-01-10T12:00Z,14.6\n7,2024-01-10T13:00Z,99.0\n")
    out = run_cli("inspect", file).out
    assert "Station 7, 2024-01-10T13:00Z: 99 m/s is a placeholder" in out
    assert "largest 14.6 m/s" in out


def test_an_archive_with_nothing_sound_is_refused_with_the_cause(tmp_path):
    file = write_csv(replace(linear_cases(), obs=np.full(720, 99.9)), tmp_path / "cases.csv")
    outcome = run_cli("train", file, "--models", tmp_path / "models")
    assert outcome.code == 1
    assert "placeholder" in outcome.err
    assert "--no-quality-control" in outcome.err


def test_real_storms_are_kept_and_real_spikes_are_not(real_files):
    cases = read_cases(real_files / "data/rea6/train.parquet")
    findings, lost = screened(cases)
    assert lost[cases.obs > 60].tolist() == [True] * 4
    assert lost[(cases.obs >= 25) & (cases.obs <= 50)].mean() <= 0.03
    assert not any(each.spoils_training for each in findings)


def test_a_summit_keeps_its_storms_in_a_short_archive(real_files):
    cases = read_cases(real_files / "data/rea6/train.parquet")
    zugspitze = cases.take(cases.station == "05792")
    for period in range(4):
        assert not screened(zugspitze.take(days(zugspitze) // (3 * 365) == period))[1].any()


@pytest.mark.parametrize("name", ["melbourne/cases.parquet", "cmeps/train.csv", "cosmo/train.csv"])
def test_real_calms_and_ensembles_pass(real_files, name):
    assert screened(read_cases(real_files / "data" / name, ReadOptions(default_lead_time=12)))[0] == []


def test_real_observations_an_hour_off_are_named(real_files):
    cases = read_cases(real_files / "data/cmeps/train.csv")
    assert screened(replace(cases, obs=shifted(cases, -1)))[0][0].hours == -1


def test_placeholder_codes_in_a_real_layout_do_not_reach_the_quantiles(real_files, tmp_path):
    folder = real_files / "data/providers"
    forecaster = Forecaster(train(read_cases(folder / "train_99.csv"), tmp_path, methods=["idr"]))
    answer = forecaster.forecast(read_cases(folder / "predict_99.csv"), method="idr")
    assert answer.distribution.quantile([0.99]).item() == pytest.approx(13.1, abs=0.05)
