"""Synthetic storms that resemble faults, and faults within storms. P is the chance of 25 m/s."""

import shutil

import numpy as np
import pytest

from gustcast.io import read_observations
from gustcast.values.times import HOUR, iso, parse_time
from tests.builders import linear_cases, run_cli
from tests.calls import at, batch, codes, observation, observe, ok, results, run_of
from training import train

STORM, CALM = 30, 9
"""Ensemble means. The small models expect gusts of about 25 and 7 m/s for them."""


def post(api, start, winds, **fields):
    return batch(api, run_of(start, np.add(winds, np.sin(np.arange(len(winds)) + start) / 5), **fields))


def gauge(api, gusts, station="a", **options):
    rows = (observation(gust, station=station, valid_time=at(hour)) for hour, gust in gusts.items())
    return {"warnings": []} | observe(api, *rows, **options)


def ask(api, path, first, last, **query):
    query = {"station": "a", "threshold": 25, "from": at(first), "to": at(last), "updated": True} | query
    return results(api, path, **query)


def hours(api, first, last, **query):
    rows = ask(api, "/exceedance", first, last, **query)
    return tuple(
        np.array([row[name] for row in rows]) for name in ("probability", "probability_before_update")
    )


def window(api, first, last, **query):
    (row,) = ask(api, "/exceedance/window", first, last, **query)
    return row


def as_forecast(api, last):
    rows = results(api, "/forecast", station="a", current=True, to=at(last))
    return {hour: round(row["median"] + 0.1, 1) for hour, row in enumerate(rows)}


@pytest.mark.parametrize(
    "false", [{6: 2.0}, {3: 0.5, 4: 0.4, 5: 0.6, 6: 0.5}, {4: 20, 5: 13, 6: 6}], ids=["once", "dead", "dying"]
)
def test_a_failing_gauge_lowers_no_storm_and_is_named(api, false):
    post(api, 0, [STORM] * 13)
    gauge(api, as_forecast(api, 6))
    assert "contradicted" not in codes(window(api, 7, 12))
    gauge(api, false)
    updated, stored = hours(api, 7, 9)
    assert stored.min() > 0.4 and (updated > 0.97 * stored).all()
    assert "contradicted" in codes(window(api, 7, 12))
    assert all("contradicted" in codes(row) for row in ask(api, "/exceedance", 7, 9))
    assert "contradicted" in codes(results(api, "/forecast", station="a", lead_time=7, updated=True)[0])


def test_a_gauge_that_sticks_as_a_storm_rises_lowers_nothing(api):
    post(api, 0, [STORM] * 13)
    gauge(api, {3: 24.5, 4: 21.3, 5: 21.3, 6: 21.3})
    updated, stored = hours(api, 7, 9)
    assert stored.min() > 0.4 and (updated > 0.95 * stored).all()
    gauge(api, {5: 21.5})
    assert hours(api, 7, 7)[0] < 0.8 * stored[0]


@pytest.mark.parametrize("factor", [1.5, 1.94, 2.5, 3.6])
def test_a_gauge_that_has_read_low_for_days_lowers_no_storm(api, factor):
    rng, winds = np.random.default_rng(0), 12 + 3 * np.sin(np.arange(96) / 7)
    for day in range(0, 96, 24):
        for station in "abc":
            post(api, day, winds[day : day + 24] + rng.normal(0, 0.3, 24), station=station)
            rows = results(api, "/forecast", station=station, init_time=at(day))
            gusts = np.array([row["median"] for row in rows]) + rng.normal(0, 1, 24)
            gauge(api, dict(enumerate((gusts / (factor if station == "a" else 1)).round(1), day)), station)
    post(api, 96, [12] * 4 + [STORM] * 20)
    updated, stored = hours(api, 101, 110)
    assert stored.min() > 0.4 and (updated > 0.9 * stored).all()


@pytest.mark.parametrize("onset", [[10, 10], []], ids=["sets in", "as if in km/h"])
def test_a_collapsed_run_does_not_replace_a_storm_that_the_run_before_brought(api, onset):
    post(api, 0, [10] * 22)
    post(api, 6, [*onset, *[35] * 20])
    storm, _ = hours(api, 19, 21)
    post(api, 12, [8] * 22)
    assert storm.min() > 0.8 and hours(api, 19, 21)[0].tolist() == storm.tolist()
    assert "suspect_run" in codes(window(api, 19, 21))


def test_a_long_storm_that_a_new_run_brings_is_kept_whole(stored_api):
    def wind(hour, *, known=True):
        return 32 + 2 * np.sin(hour / 4) if known and hour >= 51 else CALM + np.sin(hour / 5)

    replies = []
    for start in range(0, 84, 6):
        for station in "ab":
            winds = [wind(start + lead, known=start >= 48) for lead in range(49)]
            replies += post(stored_api, start, winds, station=station)
            gusts = {hour: round(0.85 * wind(hour), 1) for hour in range(start, start + 6)}
            replies.append(gauge(stored_api, gusts, station))
    assert not {code for reply in replies for code in codes(reply)} & {"suspect_run", "suspect_observation"}
    assert "already_exceeded" in codes(window(stored_api, 78, 90))


@pytest.mark.parametrize("first_lead", [0, 1])
def test_the_errors_of_a_run_that_was_early_do_not_lower_the_run_that_corrects_it(api, first_lead):
    post(api, 0, [STORM if 3 <= hour <= 8 else 14 for hour in range(22)])
    gauge(api, dict(enumerate([12.5, 13, 12.1, 13.2, 12.6, 12, 11.5])))
    post(api, 6, [STORM if 1 <= lead <= 6 else 14 for lead in range(first_lead, 22)], first=first_lead)
    updated, stored = hours(api, 7, 12)
    assert stored.min() > 0.4 and (updated > 0.9 * stored).all()


def test_gusts_between_two_hours_show_at_once_and_raise_the_next(stored_api):
    post(stored_api, 0, [CALM] * 13)
    gauge(stored_api, {step / 6: 7 + step % 3 / 2 for step in range(31)} | {5 + 1 / 6: 33})
    assert "already_exceeded" in codes(window(stored_api, 3, 10, min_probability=1))
    assert "already_exceeded" not in codes(window(stored_api, 3, 5))
    assert "already_exceeded" not in codes(window(stored_api, 7, 10))
    assert "already_exceeded" not in codes(window(stored_api, 3, 10, as_of=at(5)))
    assert hours(stored_api, 6, 6)[0] > 0.3 and "contradicted" in codes(window(stored_api, 6, 10))


@pytest.mark.parametrize("late", [-10 / 60, 0, 5 / 60])
def test_a_gust_counts_for_one_hour_even_if_that_is_a_windows_last(api, late):
    post(api, 0, [CALM] * 13)
    gauge(api, {4 + late: 7, 5 + late: 8, 6 + late: 31, 7 + late: 9})
    exceeded = ["already_exceeded" in codes(window(api, *span)) for span in ((3, 5), (3, 6), (6, 6), (7, 9))]
    assert exceeded == [False, True, True, False]


def test_a_suspect_gust_shows_on_the_window(api):
    post(api, 0, [CALM] * 13)
    assert codes(gauge(api, {5: 7, 6: 70})) == ["suspect_observation"]
    found = codes(window(api, 3, 9, min_probability=0.5))
    assert "suspect_observation" in found and "already_exceeded" not in found
    assert "contradicted" in codes(ask(api, "/exceedance", 8, 8)[0])
    gauge(api, {7: 7.5})
    assert "contradicted" not in codes(ask(api, "/exceedance", 8, 8)[0])


@pytest.mark.parametrize("method", ["auto", "raw"])
def test_an_observed_storm_raises_the_next_hours_whatever_was_forecast(api, method):
    batch(api, run_of(0, [CALM] * 13), method=method)
    gauge(api, dict(enumerate([7.1, 6.5, 7.3, 6.9, 33, 31, 30])))
    ahead = window(api, 7, 12)
    assert ahead["probability"] > 0.6 > 0.001 > ahead["probability_before_update"]
    assert "contradicted" in codes(ahead)


@pytest.mark.parametrize(("false", "new_run_from"), [(2, None), (7, None), (7, 0), (7, 1)])
def test_one_low_value_does_not_end_an_observed_storm_and_two_do(api, false, new_run_from):
    post(api, 0, [CALM] * 13)
    gauge(api, dict(enumerate([7.1, 6.5, 7.3, 33, 31, 30, 31])))
    (sound,), _ = hours(api, 7, 7)
    if new_run_from is not None:
        post(api, 6, [CALM] * 12, first=new_run_from)
        assert hours(api, 7, 7)[0] == pytest.approx(sound, abs=0.02)
    gauge(api, {6: false})
    (row,) = ask(api, "/exceedance", 7, 7)
    assert row["probability"] > 0.75 * sound > 0.4 and "contradicted" in codes(row)
    gauge(api, {7: 7.5})
    (row,) = ask(api, "/exceedance", 8, 8)
    assert row["probability"] < 0.05 and "contradicted" not in codes(row)


def test_a_squall_is_over_when_the_gauge_says_so(api):
    post(api, 0, [CALM] * 13)
    gauge(api, dict(enumerate([7.1, 6.5, 7.3, 6.9, 7.2, 30, 7.4])))
    (row,) = ask(api, "/exceedance", 7, 7)
    assert row["probability"] < 0.05 and "contradicted" not in codes(row)


def test_a_new_run_that_drops_a_storm_while_it_blows_is_contradicted(api):
    post(api, 0, [33] * 13)
    gauge(api, as_forecast(api, 6))
    post(api, 6, [20.5] * 12, first=1)
    (row,) = ask(api, "/exceedance", 7, 7)
    assert row["probability"] > 0.25 > 0.01 > row["probability_before_update"]
    assert "contradicted" in codes(row)


@pytest.mark.parametrize("after", [{6 + 1 / 6: 9}, {}], ids=["gauge agrees", "new run agrees"])
def test_a_storm_that_was_forecast_to_end_is_not_kept_alive(api, after):
    post(api, 0, [STORM] * 7 + [CALM] * 6)
    gauge(api, as_forecast(api, 6) | after)
    if not after:
        post(api, 6, [CALM] * 12, first=1)
    ahead = window(api, 7, 12)
    assert ahead["probability"] < 0.01 and "contradicted" not in codes(ahead)


@pytest.mark.parametrize("gust", [98, 99, 99.9, 100, 101])
def test_a_squall_of_about_100_km_h_is_no_placeholder(api, gust):
    post(api, 0, [CALM] * 13)
    assert codes(gauge(api, dict(enumerate([21, 24, 19, 22, 25, gust])), units="km/h")) == []
    assert "already_exceeded" in codes(window(api, 3, 9))


def test_updating_goes_on_after_a_switch_of_model_version(open_api, small_models, tmp_path):
    models = shutil.copytree(small_models, tmp_path / "models")
    api = open_api(models=models)
    post(api, 0, [26] * 13)
    gauge(api, dict(enumerate([24, 25.5, 24.5, 26, 26.5, 24.8, 24.9])))
    gains = []
    for switch in (False, True):
        if switch:
            train(linear_cases(seed=1), models, methods=["emos"])
            ok(api.post("/models/reload"))
        post(api, 6, [26] * 12, first=1)
        ahead = window(api, 7, 12)
        assert ahead["last_observation_time"] == at(6)
        gains.append(ahead["probability"] - ahead["probability_before_update"])
    assert min(gains) > 0.1 and gains[1] == pytest.approx(gains[0], abs=0.1)


@pytest.mark.parametrize("name", ["germany_daily", "brittany_2014", "typhoon_wipha"])
def test_real_storms_pass_inspect_and_the_service(api, real_files, name):
    file = real_files / f"data/storms/{name}.parquet"
    assert "no findings" in run_cli("inspect", file).out
    observed = read_observations(file)
    times = observed.valid_time.astype(np.int64)
    # The German file is long, so only the weeks around two of its greatest storms are posted.
    near = [np.abs(times - parse_time(day)) < 20 * 24 * HOUR for day in ("2018-01-03", "2022-02-15")]
    rows = np.flatnonzero(np.any(near, axis=0) if name == "germany_daily" else times)
    for part in np.array_split(rows[np.argsort(times[rows], kind="stable")], 8):
        posted = zip(observed.value[part], observed.station[part], times[part].tolist(), strict=True)
        reply = observe(
            api, *(observation(x, station=station, valid_time=iso(time)) for x, station, time in posted)
        )
        assert "warnings" not in reply


@pytest.mark.parametrize("path", ["/forecast", "/exceedance", "/exceedance/window"])
def test_there_may_be_nothing_to_update(api, path):
    post(api, 0, [CALM] * 3)
    threshold = {} if path == "/forecast" else {"threshold": 25}
    assert results(api, path, station="a", updated=True, **threshold, **{"from": at(9)}) == []
