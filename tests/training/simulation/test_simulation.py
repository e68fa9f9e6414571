import numpy as np
import pyarrow.parquet
import pytest
from scipy import stats

from gustcast.distributions import TruncatedLogistic
from gustcast.distributions.weighted_points import Members
from gustcast.io import read_cases
from gustcast.scores import score_cases
from tests.builders import run_cli
from training.simulation import informative_predictors, noise_predictors, simulate

DAYS, LEADS, STATIONS = 730, (0, 6, 7, 12, 18), 20


@pytest.fixture(scope="module")
def cases():
    return simulate(stations=STATIONS, days=DAYS, leads=LEADS)


def cube(values):
    return values.reshape(DAYS, len(LEADS), STATIONS, *values.shape[1:])


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def true_pit(cases):
    """By SciPy's logistic distribution."""
    plain = stats.logistic(*cases.truth.T)
    return (plain.cdf(cases.obs) - plain.cdf(0)) / plain.sf(0)


def test_the_raw_ensemble_is_biased_and_underdispersed_as_in_the_paper(cases):
    raw = score_cases(Members(cases.ensemble), cases.obs, members=20).summary()
    assert raw["crps"] == pytest.approx(1.33, abs=0.08)
    assert raw["coverage"] == pytest.approx(0.48, abs=0.05)
    assert raw["bias"] > 0.3
    assert TruncatedLogistic(*cases.truth.T).crps(cases.obs).mean() == pytest.approx(0.8, abs=0.04)
    assert 0.003 < (cases.obs >= 25).mean() < 0.012


def test_the_truth_is_calibrated_also_in_storms(cases):
    pit = true_pit(cases)
    assert stats.kstest(pit, "uniform").statistic < 0.015
    assert stats.kstest(pit[cases.truth[:, 0] > 20], "uniform").statistic < 0.08


def test_nothing_in_a_row_improves_on_the_truth(cases):
    pit = true_pit(cases)
    for column in (*cases.predictors.T, *cases.ensemble.T, cases.ensemble.std(axis=1)):
        assert abs(correlation(column, pit)) < 0.03
        assert abs(correlation(column, np.abs(pit - 0.5))) < 0.03


def test_only_the_informative_predictors_explain_the_ensembles_error(cases):
    noon = cases.take(cases.lead_time == 12)
    error = noon.obs - noon.ensemble.mean(axis=1)

    def p_value(name):
        return stats.f_oneway(*np.array_split(error[np.argsort(noon.predictor(name))], 10)).pvalue

    assert len(informative_predictors(12)) == 4
    assert len(noise_predictors(12)) == 8
    assert all(p_value(name) < 1e-20 for name in informative_predictors(12))
    assert all(p_value(name) > 1e-3 for name in noise_predictors(12))


def test_members_come_in_four_groups_and_keep_their_place_from_hour_to_hour(cases):
    departure = cube(cases.ensemble - cases.ensemble.mean(axis=1, keepdims=True))
    alike = np.corrcoef(departure[:, 3].reshape(-1, 20).T) > 0.15
    np.testing.assert_array_equal(alike, np.kron(np.eye(4), np.ones((5, 5))))

    members = correlation(departure[:, 1], departure[:, 2])
    pit = cube(true_pit(cases))
    assert members > 0.9
    assert 0.3 < correlation(pit[:, 1], pit[:, 2]) < members - 0.3


def test_the_model_misses_the_evening_transition():
    june = simulate(stations=20, days=60, leads=(12, 19), start="2020-05-20")
    bias = (june.ensemble.mean(axis=1) - june.obs).reshape(60, 2, 20).mean(axis=(0, 2))
    assert bias[1] > bias[0] + 1


def test_another_seed_or_start_is_new_weather_at_the_same_stations():
    def station_bias(cases):
        error = cases.obs - cases.ensemble.mean(axis=1)
        return np.array([error[cases.station == f"S{number:03d}"].mean() for number in range(1, 13)])

    first = simulate(stations=12, days=365, leads=[6])
    for change in ({"seed": 1}, {"start": "2011-01-01"}, {"stations": 30, "seed": 2, "predictors": 9}):
        other = simulate(**{"stations": 12, "days": 365, "leads": [6]} | change)
        other = other.take(np.isin(other.station, first.station))
        np.testing.assert_array_equal(other.predictors[:, :4], first.predictors[:, :4])
        np.testing.assert_allclose(station_bias(other), station_bias(first), atol=0.45)
        assert abs(correlation(true_pit(other), true_pit(first))) < 0.06
    assert station_bias(first).std() > 0.5


def test_a_lead_time_is_the_same_whichever_others_are_simulated(cases):
    alone = simulate(stations=STATIONS, days=DAYS, leads=[7])
    among = cases.take(cases.lead_time == 7)
    for name in ("obs", "ensemble", "predictors", "truth"):
        np.testing.assert_array_equal(getattr(alone, name), getattr(among, name))


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_a_file_holds_what_is_simulated_in_memory(tmp_path, name):
    options = ["--stations", 3, "--days", 20, "--leads", "0-1,9", "--predictors", 5, "--seed", 4]
    outcome = run_cli("simulate", tmp_path / name, *options, "--start", "2016-02-01T06:00+01:00")
    assert "180 synthetic cases" in outcome.out

    read = read_cases([tmp_path / name])
    read = read.take(np.lexsort((read.station, read.lead_time, read.init_time)))
    expected = simulate(stations=3, days=20, leads=(0, 1, 9), predictors=5, seed=4, start="2016-02-01T05:00")
    assert read.synthetic
    assert read.predictor_names == expected.predictor_names
    for field in ("station", "init_time", "lead_time", "obs", "ensemble", "predictors", "truth"):
        np.testing.assert_array_equal(getattr(read, field), getattr(expected, field))


def test_years_follow_the_calendar_and_row_groups_hold_one_lead_time(tmp_path):
    path = tmp_path / "a.parquet"
    run_cli("simulate", path, "--stations", 100, "--years", 1, "--leads", "0,1", "--start", "2016-01-01")
    file = pyarrow.parquet.ParquetFile(path)
    assert file.metadata.num_rows == 100 * 366 * 2
    groups = [file.read_row_group(group, ["lead_time"])[0] for group in range(file.num_row_groups)]
    assert [group.unique().to_pylist() for group in groups] == [[0], [1], [0], [1]]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.txt"], ".parquet"),
        (["a.csv", "--leads", "9-3"], "--leads 9-3"),
        (["a.csv", "--leads", "1.5"], "whole hours"),
        (["a.csv", "--leads", "999"], "0 to 360"),
        (["a.csv", "--stations", "0"], "stations must be from 1"),
        (["a.csv", "--seed", "-1"], "seed must be from 0"),
        (["a.csv", "--years", "0"], "--years"),
        (["a.csv", "--years", "1", "--days", "3"], "not both"),
        (["a.csv", "--start", "01/02/2020"], "'01/02/2020' has its day or its month first"),
    ],
)
def test_a_mistake_gets_a_message_and_no_file(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    outcome = run_cli("simulate", *words)
    assert outcome.code == 1
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_convective_errors_have_a_long_upper_tail_and_claim_no_truth(cases):
    convective = simulate(stations=STATIONS, days=DAYS, leads=LEADS, convective=True)
    assert convective.truth is None
    np.testing.assert_array_equal(convective.ensemble, cases.ensemble)
    np.testing.assert_array_equal(convective.predictors, cases.predictors)
    location, scale = cases.truth.T
    error = (convective.obs - location) / scale
    assert stats.skew(error) > 0.8 > 0.2 > stats.skew((cases.obs - location) / scale)
    logistic = stats.logistic(*stats.logistic.fit(error))
    assert 0.003 < (error > logistic.ppf(0.999)).mean() < 0.01
    burst = convective.obs - cases.obs > 3
    assert burst[cases.lead_time == 12].mean() > 2 * burst[cases.lead_time == 0].mean()


def test_a_convective_file_reads_back_as_synthetic_without_a_truth(tmp_path):
    path = tmp_path / "convective.csv"
    run_cli("simulate", path, "--days", 50, "--leads", 12, "--convective")
    read = read_cases(path)
    assert read.synthetic
    assert read.truth is None
    np.testing.assert_array_equal(read.obs, simulate(days=50, leads=[12], convective=True).obs)


@pytest.mark.parametrize("start", ["2016-02", "20160201", "2016-02-01T01:00+01:00"])
def test_the_start_may_be_any_time_or_a_month(start):
    assert simulate(stations=1, days=1, leads=[0], start=start).init_time[0] == np.datetime64("2016-02-01")
