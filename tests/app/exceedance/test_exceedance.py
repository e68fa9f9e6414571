import csv
import io
import shutil

import pytest

from gustcast.values.times import HOUR, iso, now
from tests.builders import QUICK_SETTINGS, linear_cases
from tests.calls import batch, case, codes, forecast, observation, observe, ok, refusal, results
from training import train

AWKWARD_NAMES = ["../x", "=1+1", "'; DROP TABLE forecasts; --", 'a,"b"\r\nc', "%s :x ?", "Zürich 🌬", "01001"]


def at_hour(hour):
    return f"2021-03-01T{hour:02}:00:00Z"


def table(api, **query):
    return ok(api.get("/exceedance", params={"threshold": 12} | query))


def hours(rows):
    return [(row["station"], int(row["init_time"][11:13]), int(row["valid_time"][11:13])) for row in rows]


def test_any_threshold_is_answered_from_the_stored_distribution(stored_api):
    posted = forecast(stored_api, thresholds=[13.7])
    (row,) = table(stored_api, threshold=13.7)["results"]
    assert row["probability"] == posted["exceedance"][0]["probability"]
    (row,) = table(stored_api, threshold=13.7 * 3.6, units="km/h")["results"]
    assert row["probability"] == pytest.approx(posted["exceedance"][0]["probability"])


def test_a_half_delivered_run_hides_nothing(stored_api):
    batch(stored_api, [case(init_time=at_hour(3), lead_time=lead) for lead in (0, 3)])
    batch(stored_api, [case(station=name, lead_time=lead) for name in "ab" for lead in (0, 3, 6, 9)])
    reply = table(stored_api)
    assert hours(reply["results"]) == [
        *[("a", 3, 3), ("a", 3, 6), ("a", 0, 9)],
        *[("b", 0, 0), ("b", 0, 3), ("b", 0, 6), ("b", 0, 9)],
    ]
    assert reply["missing_stations"] == ["c"]
    current = results(stored_api, "/forecast", station="a", current=True)
    assert hours(current) == hours(reply["results"])[:3]

    within = table(stored_api, **{"from": at_hour(0), "to": at_hour(2)})
    assert (hours(within["results"]), within["missing_stations"]) == ([("b", 0, 0)], ["a", "c"])
    chosen = table(stored_api, station=["a", "z"], **{"from": at_hour(6)})
    assert (hours(chosen["results"]), chosen["missing_stations"]) == ([("a", 3, 6), ("a", 0, 9)], ["z"])


def test_the_best_ranked_method_of_the_freshest_run_answers(stored_api):
    (ranking,) = [each for each in ok(stored_api.get("/models"))["rankings"] if each["lead_time"] == 12]
    best, *_, worst = ranking["methods"]
    for method in ranking["methods"]:
        forecast(stored_api, method=method)
    assert [row["method"] for row in table(stored_api)["results"]] == [best]
    forecast(stored_api, method=worst, init_time=at_hour(6), lead_time=6)
    assert [row["method"] for row in table(stored_api)["results"]] == [worst]
    assert hours(table(stored_api, method=best)["results"]) == [("a", 0, 12)]


@pytest.mark.parametrize(("wind", "expected"), [(12, "drn"), (60, "emos")])
def test_a_method_that_saturates_does_not_hide_a_storm(api, wind, expected):
    for method in ("drn", "emos"):
        forecast(api, method=method, wind=wind)
    assert [row["method"] for row in table(api)["results"]] == [expected]


@pytest.fixture
def ranked_api(open_api, small_models, database, tmp_path):
    """With its blend damaged, `auto` chooses a method for each case, as it does in format 1."""
    models = shutil.copytree(small_models, tmp_path / "models")
    next(models.glob("versions/*/blend/all.joblib")).write_bytes(b"")
    return open_api(models=models, database=database)


@pytest.mark.parametrize("together", [False, True])
def test_a_correction_replaces_the_answer_of_auto_even_with_another_method(ranked_api, together):
    observe(ranked_api, observation(30))
    cases = [case(wind=5), case(wind=30, predictors={})]
    calm, storm = batch(ranked_api, cases) if together else [batch(ranked_api, [each])[0] for each in cases]
    assert calm["method"] != storm["method"]
    assert table(ranked_api)["results"][0]["probability"] > 0.99
    assert [(row["method"], row["n"]) for row in results(ranked_api, "/verification")] == [
        (storm["method"], 1)
    ]


@pytest.mark.parametrize("correction", [{"method": "emos"}, {"predictors": {}}])
def test_an_upward_correction_is_not_hidden_by_a_better_ranked_method(ranked_api, correction):
    forecast(ranked_api, method="drn", wind=5)
    posted = forecast(ranked_api, wind=20, thresholds=[12], **correction)
    expected = posted["exceedance"][0]["probability"]
    assert [row["probability"] for row in table(ranked_api)["results"]] == [expected]
    assert results(ranked_api, "/exceedance/window", threshold=12)[0]["probability"] == expected
    assert codes(table(ranked_api, method="drn")["results"][0]) == ["superseded"]

    forecast(ranked_api, method="drn", wind=20)
    assert [(row["method"], codes(row)) for row in table(ranked_api)["results"]] == [("drn", [])]
    assert all("superseded" not in codes(row) for row in results(ranked_api, "/forecast", station="a"))


def test_after_a_downward_correction_the_best_ranked_answers_with_a_warning(api):
    forecast(api, method="drn", wind=20)
    forecast(api, method="emos", wind=5)
    assert [(row["method"], codes(row)) for row in table(api)["results"]] == [("drn", ["superseded"])]


def test_the_same_members_in_another_unit_and_order_supersede_nothing(stored_api):
    forecast(stored_api, method="drn")
    forecast(stored_api, method="emos", wind=20)
    knots = [round(member * 3600 / 1852, 1) for member in sorted(case()["ensemble"])]
    forecast(stored_api, method="raw", ensemble=knots, units="kt")
    stored = {row["method"]: codes(row) for row in results(stored_api, "/forecast", station="a")}
    assert stored == {"drn": [], "emos": ["superseded"], "raw": []}


def test_a_correction_within_one_batch_supersedes_a_named_forecast_once(ranked_api):
    forecast(ranked_api, method="drn")
    _, storm = batch(ranked_api, [case(), case(wind=20, predictors={})], thresholds=[12])
    assert codes(table(ranked_api, method="drn")["results"][0]) == ["superseded"]
    assert table(ranked_api)["results"][0]["probability"] == storm["exceedance"][0]["probability"] > 0.9


def test_a_storm_posted_by_name_over_autos_choice_is_not_hidden(ranked_api):
    assert forecast(ranked_api)["method"] == "drn"
    for method in ("drn", "emos"):
        forecast(ranked_api, method=method, wind=60)
    assert [row["method"] for row in table(ranked_api)["results"]] == ["emos"]


def test_if_all_stored_methods_saturate_one_that_can_forecast_a_record_answers(
    open_api, tmp_path, monkeypatch
):
    train(linear_cases(leads=[12]), tmp_path / "models", methods=["mbm", "idr"], settings=QUICK_SETTINGS)
    monkeypatch.setattr("gustcast.forecasting.Forecaster.ranking", lambda *_: ["idr", "mbm"])
    api = open_api(models=tmp_path / "models")
    for method in ("idr", "mbm"):
        forecast(api, method=method, wind=70)
    assert [(row["method"], row["probability"]) for row in table(api, threshold=45)["results"]] == [
        ("mbm", 1)
    ]


def test_a_forecast_asked_for_by_name_outlives_a_change_of_autos_choice(stored_api):
    first = forecast(stored_api)["method"]
    forecast(stored_api, method=first)
    second = forecast(stored_api, predictors={})["method"]
    assert {row["method"] for row in results(stored_api, "/forecast", station="a")} == {first, second}
    assert [row["method"] for row in table(stored_api, method="auto")["results"]] == [second]


def test_a_calm_station_is_not_missing(api):
    batch(api, [case(wind=2), case(station="b", wind=25)])
    reply = table(api, min_probability=0.5)
    assert ([row["station"] for row in reply["results"]], reply["missing_stations"]) == (["b"], ["c"])


def test_old_and_future_runs_are_marked(open_api):
    api = open_api(stale_after_hours=6)
    ages = {"a": 5, "b": 7, "c": -48}
    cases = [case(station=name, init_time=iso(now() - age * HOUR)) for name, age in ages.items()]
    batch(api, cases, method="raw")  # A trained method would also warn of the run's hour.
    rows = table(api)["results"]
    assert [(row["stale"], codes(row)) for row in rows] == [(False, []), (True, []), (False, ["future_run"])]
    assert [row["stale"] for row in results(api, "/stations")] == [False, True, False]


@pytest.mark.parametrize("path", ["/exceedance", "/exceedance/window"])
def test_a_dead_feed_is_named_though_min_probability_drops_its_rows(stored_api, path):
    start = now()

    def calm(station, age, *hours_ahead):
        run = iso(start - age * HOUR)
        return [case(station=station, init_time=run, lead_time=age + h, wind=3) for h in hours_ahead]

    cases = [*calm("renewed", 30, 1, 2), *calm("renewed", 0, 1, 2), *calm("half", 30, 1, 2)]
    batch(stored_api, [*cases, *calm("half", 0, 1), *calm("dead", 30, 1), *calm("future", -48, 49)])

    def stale(**query):
        reply = ok(stored_api.get(path, params={"threshold": 25, "min_probability": 0.1} | query))
        assert reply["results"] == []
        return reply["stale_stations"]

    assert stale() == ["dead", "future", "half"]
    assert stale(to=iso(start + HOUR)) == ["dead"]
    assert stale(station=["renewed", "half"], method="auto") == ["half"]


@pytest.mark.parametrize(
    ("path", "query"),
    [
        ("/exceedance", {"threshold": 12}),
        ("/exceedance", {"threshold": 12, "min_probability": 0.5}),
        ("/forecast", {"station": "b"}),
        ("/forecast", {"station": "b", "current": True}),
        ("/observations", {}),
    ],
)
def test_pages_add_up_to_the_whole(stored_api, path, query):
    names = [*AWKWARD_NAMES, "B", "_", *(f"s{number}" for number in range(60))]
    cases = [case(station=name, wind=20 * (at % 2) + 2) for at, name in enumerate(names)]
    cases += [
        case(station="b", init_time=at_hour(run), lead_time=lead) for run in (0, 1) for lead in range(9)
    ]
    batch(stored_api, cases)
    batch(stored_api, cases, method="raw")
    observe(stored_api, *(observation(3, station=name) for name in names))
    pages = [ok(stored_api.get(path, params=query | {"limit": 7}))]
    while pages[-1]["next"]:
        pages.append(ok(stored_api.get(path, params=query | {"limit": 7, "cursor": pages[-1]["next"]})))
    assert len(pages) > 1
    assert [row for page in pages for row in page["results"]] == results(stored_api, path, **query)


def test_names_stay_text(stored_api):
    batch(stored_api, [case(station=name) for name in AWKWARD_NAMES])
    assert observe(stored_api, *(observation(9, station=name) for name in AWKWARD_NAMES))["scored"] == 7
    for name in AWKWARD_NAMES:
        assert [row["station"] for row in table(stored_api, station=name)["results"]] == [name]
    reply = stored_api.get("/exceedance", params={"threshold": 12, "format": "csv"})
    cells = {row["station"] for row in csv.DictReader(io.StringIO(reply.text, newline=""))}
    assert cells == {f"'{name}" if name[0] in "='" else name for name in AWKWARD_NAMES}


def test_csv_carries_the_next_page_and_the_missing_stations(api):
    batch(api, [case(), case(station="b", ensemble=[3, 4])])
    first = api.get("/exceedance?threshold=12&format=csv&limit=1&include_missing=true")
    assert (first.headers["gustcast-missing-stations"], first.headers["gustcast-stale-stations"]) == (
        "1",
        "2",
    )
    missing, row = csv.DictReader(io.StringIO(first.text))
    assert (missing["station"], missing["probability"], missing["warnings"]) == ("c", "", "no_forecast")
    assert float(row["probability"]) == table(api)["results"][0]["probability"]
    second = api.get(first.url.join(first.links["next"]["url"]))
    (row,) = csv.DictReader(io.StringIO(second.text))
    assert (row["station"], row["warnings"], row["stale"]) == ("b", "ensemble_size", "true")
    assert "link" not in second.headers


def test_geojson_places_trained_and_new_stations(stored_api):
    batch(stored_api, [case(), case(station="x", predictors={"lat": 60, "lon": 350}), case(station="y")])
    forecast(stored_api, station="x")
    reply = table(stored_api, format="geojson")
    points = [feature["geometry"] and feature["geometry"]["coordinates"] for feature in reply["features"]]
    assert points == [[8, 50], [-10, 60], None]
    assert reply["missing_stations"] == ["b", "c"]


def test_a_stored_forecast_reads_back_with_its_members_and_observation(stored_api):
    products = {"quantiles": [0.2, 0.7], "thresholds": [40], "cdf_at": [30], "units": "kt"}
    posted = forecast(stored_api, ensemble=[20, None, 24], **products)
    observe(stored_api, observation(22), units="kt")
    (stored,) = results(stored_api, "/forecast", station="a", **products | {"quantiles": "0.2,0.7"})
    assert stored.pop("ensemble") == pytest.approx([20, None, 24])
    assert stored == posted | {"observation": pytest.approx(22), "stale": True}


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("", "threshold"),
        ("threshold=nan", "threshold"),
        ("threshold=-1", "threshold"),
        ("threshold=160", "`units`"),
        ("threshold=90&unit=km/h", "unit: Unknown"),
        ("threshold=25&cursor=abc", "cursor"),
        ("threshold=25&from=2021-03-02&to=2021-03-01", "`from` is after `to`"),
        ("threshold=25&from=yesterday", "from: Expected an ISO 8601"),
    ],
)
def test_a_bad_query_is_refused_by_name(api, query, words):
    assert words in refusal(api.get(f"/exceedance?{query}"))


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("/exceedance?threshold=14&threshold=25", "threshold"),
        ("/exceedance/window?threshold=25&from=2021-03-01&from=2021-03-02", "from"),
        ("/forecast?station=a&station=b", "station"),
        ("/trajectories?station=a&station=b", "station"),
        ("/verification?method=emos&method=drn", "method"),
        ("/observations?units=kt&units=mph", "units"),
    ],
)
def test_a_second_value_is_not_dropped_in_silence(api, url, named):
    assert refusal(api.get(url)).startswith(f"{named}: This route takes one value")


def test_lists_may_be_repeated(api):
    forecast(api)
    (row,) = results(api, "/forecast", station="a", thresholds=[14, 25])
    assert [each["threshold"] for each in row["exceedance"]] == [14, 25]
    ok(api.get("/verification", params={"group_by": ["method", "day"], "station": ["a", "b"]}))


def test_an_offset_whose_plus_sign_was_not_escaped_is_understood(api):
    batch(api, [case(lead_time=lead) for lead in (11, 12, 13)])
    reply = ok(api.get("/exceedance?threshold=12&from=2021-03-01T13:00:00+01:00&to=2021-03-01T12:00+00:00"))
    assert hours(reply["results"]) == [("a", 0, 12)]
