import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from gustcast.distributions import PiecewiseUniform
from gustcast.store import Database
from gustcast.store.daily_sums import days_to_sum, sum_day
from gustcast.values.times import now
from tests.builders import linear_cases
from tests.calls import at, batch, codes, observation, observe, ok, refusal, results, run_of, withdraw
from training import train

FORMAT_1 = Path(__file__).parents[2] / "fixtures/format-1"
WINDS = 12 + np.sin(np.arange(13))
USUAL = 0.85 * WINDS
ADDED = {"probability_before_update", "last_observation_time"}


def report(http, hours, *, excess, station="a", late=0.0, start=0):
    gusts = [
        observation(
            round(USUAL[hour] + excess + start % 7 / 10, 1),
            station=station,
            valid_time=at(start + hour + late),
        )
        for hour in hours
    ]
    return observe(http, *gusts, confirmed=True)


def updated(http, path="/exceedance", **query):
    return results(http, path, **{"threshold": 13, "updated": True} | query)


def chances(rows, field="probability"):
    return [row[field] for row in rows]


def post_days(http, days, *, excess, stations="abc"):
    """Daily runs before hour 0, with their observations."""
    for start in range(-24 * days, 0, 24):
        batch(http, [case for station in stations for case in run_of(start, WINDS, station=station)])
        for station in stations:
            report(http, range(0, 13, 3), excess=excess, station=station, start=start)


def sum_days(url):
    database = Database(url)
    with database.reading() as connection:
        days = days_to_sum(connection, before=now())
    for day in days:
        sum_day(database, day)
    database.close()


def test_an_error_moves_the_next_hours_most_and_the_stored_forecast_stays(stored_api):
    batch(stored_api, run_of(0, WINDS) + run_of(0, WINDS, station="b"))
    plain = results(stored_api, "/exceedance", threshold=13)
    report(stored_api, [2, 3], excess=3)
    rows = updated(stored_api)

    assert results(stored_api, "/exceedance", threshold=13) == plain and not ADDED & plain[0].keys()
    assert chances(rows, "probability_before_update") == chances(plain)
    assert chances(rows, "last_observation_time") == [None] * 3 + [at(2)] + [at(3)] * 9 + [None] * 13
    gain = np.divide(chances(rows), chances(plain))
    assert gain[4] > 4 and gain[4] > 2 * gain[12] > 2
    assert (gain[:3] == 1).all() and (gain[13:] == 1).all()
    assert updated(stored_api, min_probability=rows[4]["probability"], to=at(4), **{"from": at(4)}) == [
        rows[4]
    ]


def replies(http, hour, **query):
    """Of all three routes, up to an hour. What shows the observation of the last hour itself is left out."""
    query |= {"to": at(hour), "station": "a", "updated": True}
    history = [row | {"observation": None, "warnings": None} for row in results(http, "/forecast", **query)]
    windows = [row | {"warnings": None} for row in updated(http, "/exceedance/window", **query)]
    return history, updated(http, **query), windows


@pytest.mark.parametrize("late", [-10 / 60, 0, 5 / 60])
def test_nothing_at_or_after_the_valid_time_or_after_as_of_is_used(api, sqlite, late):
    post_days(api, 2, excess=1)
    batch(api, [case for station in "abc" for case in run_of(0, WINDS, station=station)])
    report(api, [2, 3], excess=1, late=late)
    as_of = at(4 + late - 1 / 3600)
    until_four, earlier = replies(api, 4), replies(api, 12)

    for station in "abc":
        report(api, range(4, 13), excess=6, station=station, late=late)
    for summed in (False, True):
        if summed:
            sum_days(sqlite)
        assert replies(api, 4) == approximately(until_four)
        assert replies(api, 12, as_of=as_of) == approximately(earlier)
    known = updated(api, station="a", as_of=at(4 + late))
    assert known[5]["last_observation_time"] == at(4 + late)
    assert known[5]["probability"] > 2 * earlier[1][5]["probability"]


def approximately(reply):
    """A database may add in any order."""
    if isinstance(reply, dict):
        return {name: approximately(value) for name, value in reply.items()}
    if isinstance(reply, list | tuple):
        return type(reply)(map(approximately, reply))
    return pytest.approx(reply, rel=1e-9, abs=1e-14) if isinstance(reply, float) else reply


def test_the_slow_bias_is_shared_and_ends_at_as_of(stored_api, database):
    post_days(stored_api, 4, excess=2.5, stations="bc")
    batch(stored_api, run_of(0, WINDS) + run_of(0, WINDS, station="d"))
    report(stored_api, [0], excess=0)
    rows = updated(stored_api, station=["a", "d"])
    assert rows[12]["probability"] > 3 * rows[12]["probability_before_update"]
    assert chances(rows[13:]) == chances(rows[13:], "probability_before_update")

    old = {"station": "b", "init_time": at(-24), "updated": True, "as_of": at(-49)}
    before = results(stored_api, "/forecast", **old)
    sum_days(database)
    assert updated(stored_api, station=["a", "d"]) == approximately(rows)
    report(stored_api, range(13), excess=-5, station="c", start=-48)
    assert results(stored_api, "/forecast", **old) == approximately(before)


def test_a_row_is_the_same_on_every_route_page_and_format(api):
    post_days(api, 2, excess=1)
    batch(api, run_of(0, WINDS) + run_of(0, WINDS, station="b"))
    report(api, range(6), excess=2)
    query = {"threshold": 46.8, "units": "km/h", "updated": True}
    rows = results(api, "/exceedance", **query)
    assert chances(rows) == pytest.approx(chances(updated(api)))
    for row in rows[:13:4]:
        alone = {"station": "a", "from": row["valid_time"], "to": row["valid_time"]}
        assert results(api, "/exceedance", **query | alone) == [approximately(row)]
        (window,) = results(api, "/exceedance/window", **query | alone)
        (full,) = results(api, "/forecast", **alone, updated=True, thresholds=13)
        for other in (window, full | full["exceedance"][0]):
            assert [other[name] for name in (*ADDED, "probability")] == approximately(
                [row[name] for name in (*ADDED, "probability")]
            )
        rebuilt = PiecewiseUniform(full["distribution"]["edges"], full["distribution"]["probabilities"])
        assert rebuilt.survival(13).item() == pytest.approx(row["probability"])
        assert full["median"] > full["median_before_update"]

    first = ok(api.get("/exceedance", params=query | {"limit": 5}))
    assert first["results"] + results(api, "/exceedance", **query, cursor=first["next"]) == approximately(
        rows
    )
    table = list(csv.DictReader(io.StringIO(api.get("/exceedance", params=query | {"format": "csv"}).text)))
    features = ok(api.get("/exceedance", params=query | {"format": "geojson"}))["features"]
    for name in (*ADDED, "probability"):
        assert chances(table, name) == [str(value) for value in chances(rows, name)]
        assert [feature["properties"][name] for feature in features] == chances(rows, name)


def test_the_window_joins_the_updated_hours_and_says_if_the_gust_has_come(api):
    batch(api, run_of(0, WINDS))
    (plain,) = results(api, "/exceedance/window", threshold=13)
    unchanged = {"probability_before_update": plain["probability"], "last_observation_time": None}
    assert updated(api, "/exceedance/window") == [plain | unchanged]

    report(api, [2, 3], excess=3)
    (ahead,) = updated(api, "/exceedance/window", **{"from": at(4)})
    hourly = np.array(chances(updated(api))[4:])
    assert ahead["peak_probability"] == hourly.max() < ahead["probability"] < 1 - np.prod(1 - hourly)
    assert ahead["probability"] > ahead["probability_before_update"]
    assert ahead["last_observation_time"] == at(3) and "already_exceeded" not in codes(ahead)
    assert "already_exceeded" in codes(updated(api, "/exceedance/window")[0])
    assert len(updated(api, "/exceedance/window", min_probability=1)) == 1
    assert updated(api, "/exceedance/window", min_probability=1, **{"from": at(4)}) == []
    assert "already_exceeded" not in codes(updated(api, "/exceedance/window", as_of=at(1))[0])


def test_suspect_and_withdrawn_observations_are_not_used(api):
    batch(api, run_of(0, WINDS))
    report(api, [2], excess=3)
    withdraw(api, "/observations", station="a", to=at(2), **{"from": at(2)})
    assert codes(observe(api, observation(95, valid_time=at(3)))) == ["suspect_observation"]
    rows = updated(api)
    assert chances(rows) == chances(rows, "probability_before_update")
    assert set(chances(rows, "last_observation_time")) == {None}


def test_a_run_is_updated_with_its_own_errors_and_before_its_start_with_the_last_runs(api):
    batch(api, run_of(0, WINDS) + run_of(3, WINDS[3:] + 5))
    report(api, [2], excess=1.5)
    report(api, [4], excess=1.5)
    history = results(api, "/forecast", station="a", updated=True)
    shift = {
        (row["init_time"], row["valid_time"]): row["median"] - row["median_before_update"] for row in history
    }
    assert shift[at(0), at(5)] > 0 > shift[at(3), at(5)]
    assert shift[at(3), at(3)] > 0


def test_the_slow_bias_of_another_model_version_is_not_used(open_api, small_models, tmp_path):
    post_days(open_api(), 6, excess=3, stations="abc")
    models = shutil.copytree(small_models, tmp_path / "models")
    train(linear_cases(days=30), models, methods=["raw"])
    retrained = open_api(models=models)
    gains = []
    for api in (open_api(), retrained):
        batch(api, run_of(96, WINDS))
        row = updated(api, station="a")[-1]
        gains.append(row["probability"] - row["probability_before_update"])
    assert gains[0] > 0.1 > 0.03 > abs(gains[1])


@pytest.mark.parametrize("method", ["auto", "raw", "emos", "idr", "bqn", "hen"])
def test_every_shape_of_a_format_1_version_is_updated(open_api, tmp_path, method):
    api = open_api(models=shutil.copytree(FORMAT_1 / "models", tmp_path / "models"))
    known = json.loads((FORMAT_1 / "replies.json").read_text())["cases"][0]
    earlier, later = (known | {"init_time": at(start)} for start in (0, 1))
    later["ensemble"] = [member + 0.1 for member in known["ensemble"]]
    first, second = batch(api, [earlier, later], method=method, quantiles=[0.95])
    gust = first["quantiles"][0]["value"]
    observe(api, observation(gust, station=known["station"], valid_time=first["valid_time"]))
    row = updated(api, threshold=second["median"])[-1]
    assert row["probability"] > row["probability_before_update"] + 0.05


def test_nothing_to_update_is_an_empty_reply(api):
    batch(api, run_of(0, WINDS))
    assert results(api, "/forecast", station="b", updated=True) == []
    for path in ("/exceedance", "/exceedance/window"):
        assert updated(api, path, to=at(-1)) == []


def test_as_of_alone_is_refused(api):
    assert "updated=true" in refusal(api.get("/exceedance", params={"threshold": 13, "as_of": at(0)}))
