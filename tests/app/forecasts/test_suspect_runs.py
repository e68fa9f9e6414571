"""Which forecast answers when a feed goes wrong. With `raw`, a chance is the share of the members."""

from functools import partial

import numpy as np
import pytest

from gustcast.values.times import HOUR, now, parse_time
from tests.builders import run_cli
from tests.calls import (
    RUN,
    at,
    batch,
    case,
    codes,
    forecast,
    observation,
    observe,
    ok,
    refusal,
    results,
    run_of,
    scored,
)
from tests.servers import serving

STORM = [8, 9, 11, 14, 18, 22, 27, 28, 27, 21, 15, 12]
KNOTS = 3600 / 1852


def post(api, cases):
    return batch(api, cases, method="raw")


def rows(api, threshold=25, **query):
    return results(api, "/exceedance", threshold=threshold, **query)


def chances(api, threshold=25):
    """By valid time, after checking that all three routes give the same."""
    table = {row["valid_time"]: row["probability"] for row in rows(api, threshold, station="a")}
    current = results(api, "/forecast", station="a", current=True, thresholds=threshold)
    assert {row["valid_time"]: row["exceedance"][0]["probability"] for row in current} == table
    (window,) = results(api, "/exceedance/window", threshold=threshold, station="a")
    assert (window["peak_probability"], window["hours"]) == (max(table.values()), len(table))
    return table


def hours_to(offset):
    """For `at` and `run_of`: the whole hour so many hours from now."""
    return (now() - parse_time(RUN)) // HOUR + offset


@pytest.mark.parametrize("stray", [-1, 2, 20], ids=["an hour ago", "in the storm", "tomorrow"])
def test_a_stray_case_hides_nothing_of_a_live_run(stored_api, stray):
    start = hours_to(-5)
    post(stored_api, run_of(start, STORM))
    before = chances(stored_api)
    (reply,) = post(stored_api, run_of(hours_to(stray), [12]))
    assert ("future_run" in codes(reply)) == (stray > 0)
    assert chances(stored_api).items() >= before.items()
    assert results(stored_api, "/stations")[0]["newest_run"] == at(start)
    assert ok(stored_api.get("/trajectories?station=a"))["init_time"] == at(start)


def test_a_single_case_of_a_later_run_can_raise_a_chance_and_cannot_lower_one(api):
    post(api, run_of(0, STORM))
    post(api, [case(init_time=at(5), lead_time=1, wind=20), case(init_time=at(4), lead_time=1, wind=27)])
    assert [hour for hour in range(12) if chances(api)[at(hour)] == 1] == [5, 6, 7, 8]
    assert {row["valid_time"]: codes(row) for row in rows(api) if codes(row)} == {at(6): ["suspect_run"]}


def test_a_feed_that_gives_each_case_its_valid_time_as_its_start_hides_nothing(api):
    post(api, run_of(0, STORM))
    before = chances(api)
    post(api, [case(init_time=at(hour), lead_time=0, wind=12 + hour / 10) for hour in range(1, 12)])
    assert chances(api) == before


def test_a_whole_run_that_has_not_begun_answers_only_beyond_the_others_and_stays_in_doubt(api, monkeypatch):
    start = hours_to(-3)
    post(api, run_of(start, STORM))
    post(api, run_of(start + 6, [20] * 12))
    assert [(row["init_time"], codes(row)) for row in rows(api)] == [
        *[(at(start), [])] * 12,
        *[(at(start + 6), ["future_run"])] * 6,
    ]
    assert ok(api.get("/exceedance?threshold=25"))["stale_stations"] == ["a"]
    later = now() + 4 * HOUR
    monkeypatch.setattr("gustcast.operations.clock.now", lambda: later)
    assert [(row["probability"], codes(row)) for row in rows(api)[:3]] == [(1, ["future_run"])] * 3


def test_a_run_becomes_current_once_a_quarter_of_it_has_arrived(api):
    post(api, run_of(0, STORM))
    later = run_of(3, [*STORM[3:], 10, 9, 8])
    post(api, later[:2])
    assert [row["init_time"] for row in rows(api)] == [at(0)] * 3 + [at(3)] * 2 + [at(0)] * 7
    post(api, later[2:3])
    assert [row["init_time"] for row in rows(api)] == [at(3)] * 3 + [at(0)] * 6


def test_zeros_at_lead_0_leave_the_earlier_chance_standing_and_get_no_score(stored_api):
    post(stored_api, run_of(0, STORM))
    zeros = case(init_time=at(6), lead_time=0, ensemble=[0] * 8)
    post(stored_api, [zeros, *run_of(6, [20, 20, 19, 15, 12, 10], first=1)])
    first, second, *_ = rows(stored_api)
    assert (first["init_time"], first["probability"], codes(first)) == (at(0), 1, ["suspect_ensemble"])
    assert (second["init_time"], second["probability"], codes(second)) == (at(6), 0, [])
    assert chances(stored_api)[at(6)] == 1
    assert observe(stored_api, observation(27, valid_time=at(6)))["scored"] == 1
    assert scored(stored_api, lead_time=0) == (0, None)


@pytest.mark.parametrize("method", ["raw", "emos"])
def test_zeros_posted_over_a_sound_case_do_not_replace_it(api, method):
    forecast(api, wind=28, method="raw")
    forecast(api, ensemble=[0] * 8, method=method)
    assert [(row["probability"], codes(row)) for row in rows(api)] == [(1, ["suspect_ensemble"])]


def test_the_higher_chance_is_chosen_at_the_threshold_asked(api):
    post(api, [case(ensemble=[19, 20, 20, 21])])
    post(api, [case(init_time=at(6), lead_time=6, ensemble=[0, 0, 15, 26])])
    assert (chances(api, 18)[at(12)], chances(api, 25)[at(12)]) == (1, 0.5)
    assert [rows(api, threshold)[0]["init_time"] for threshold in (18, 25)] == [at(0), at(6)]
    assert all("suspect_ensemble" in codes(rows(api, threshold)[0]) for threshold in (18, 25))


@pytest.mark.parametrize("factor", [KNOTS, 1 / KNOTS])
@pytest.mark.parametrize("together", [False, True])
def test_a_feed_in_other_units_is_flagged_at_its_station_until_it_is_mended(stored_api, factor, together):
    def run(start, scale):
        winds = [*STORM, 11, 10, 9][start:]
        return [*run_of(start, [wind * scale for wind in winds]), *run_of(start, winds, station="b")]

    runs = [run(0, 1), run(1, factor), run(2, factor)]
    parts = [[case for each in runs for case in each]] if together else runs
    replies = [reply for part in parts for reply in post(stored_api, part)]
    flagged = {(each["station"], each["init_time"]) for each in replies if "suspect_run" in codes(each)}
    assert flagged == {("a", at(1)), ("a", at(2))}
    assert [chances(stored_api)[at(hour)] for hour in (6, 7, 8)] == [1, 1, 1]
    assert all(("suspect_run" in codes(row)) == (row["station"] == "a") for row in rows(stored_api))

    post(stored_api, run(3, 1))
    assert {(row["init_time"], *codes(row)) for row in rows(stored_api)} == {(at(3),)}


def test_an_old_file_sent_again_does_not_hide_the_storm_that_it_moves(api):
    first = run_of(0, STORM)
    post(api, first)
    replies = post(api, [each | {"init_time": at(6)} for each in first])
    assert all(codes(reply) == ["suspect_run"] for reply in replies)
    assert [time for time, chance in chances(api).items() if chance] == list(map(at, (6, 7, 8, 12, 13, 14)))


@pytest.mark.parametrize(("jumping", "flagged"), [("a", 0), ("abcdef", 12)])
def test_between_runs_that_do_not_overlap_only_a_jump_of_many_stations_is_suspect(api, jumping, flagged):
    post(api, [each for name in "abcdef" for each in run_of(0, [9, 10], station=name)])
    winds = {name: [20, 22] if name in jumping else [10, 11] for name in "abcdef"}
    replies = post(api, [each for name in winds for each in run_of(4, winds[name], station=name)])
    assert sum("suspect_run" in codes(reply) for reply in replies) == flagged


def test_a_sound_run_may_call_a_storm_off(api):
    post(api, run_of(0, STORM))
    post(api, run_of(3, [0.75 * wind for wind in STORM[3:]]))
    assert {(row["probability"], *codes(row)) for row in rows(api)} == {(0,)}


def test_a_second_weather_model_is_refused_until_the_first_is_withdrawn(stored_api):
    forecast(stored_api, wind=28, method="raw", source="ICON-D2")
    assert "'ICON-D2'" in refusal(stored_api.post("/forecast", json=case(wind=5, source="IFS")))
    later = {"init_time": at(6), "lead_time": 7}
    replies = post(stored_api, [case(source=source, **later) for source in ("IFS", "icon-d2", None)])
    assert ["error" in reply for reply in replies] == [True, False, False]
    assert (
        results(stored_api, "/forecast", station="a", init_time=RUN)[0]["exceedance"][2]["probability"] == 1
    )
    for start in (0, 6):
        ok(stored_api.delete("/forecast", params={"init_time": at(start)}))
    forecast(stored_api, source="IFS")


def test_two_weather_models_in_one_batch_do_not_overwrite_each_other(api):
    _, second = post(api, [case(wind=28, source="ICON-D2"), case(wind=5, source="IFS")])
    assert (second["error"]["status"], rows(api)[0]["probability"]) == (422, 1)


def test_pushed_zeros_at_lead_0_leave_the_chance_as_it_was(real_files, tmp_path):
    files = real_files / "data/providers"
    assert (
        run_cli("train", files / "step0_train.csv", "--models", tmp_path / "models", "--methods", "emos").code
        == 0
    )
    with serving(tmp_path / "models", tmp_path / "gustcast.db") as server:
        run_cli("push", files / "step0_run1.csv", "--url", server.url)
        (before,) = rows(server.http, 18)
        assert (
            "suspect_ensemble in 1 of 1" in run_cli("push", files / "step0_run2.csv", "--url", server.url).err
        )
        (after,) = rows(server.http, 18)
    assert after["probability"] == before["probability"] > 0.5
    assert "suspect_ensemble" in codes(after)


def suspect_runs(api):
    return {row["init_time"] for row in results(api, "/forecast", station="a") if "suspect_run" in codes(row)}


def post_storm_under_way(api):
    post(api, run_of(0, [9] * 18))
    post(api, run_of(3, [24, 27, 29, 26] * 4))
    assert suspect_runs(api) == {at(3)}


@pytest.mark.parametrize("witness", ["observations", "next run", "operator", "withdrawal"])
def test_the_doubt_about_a_true_storm_is_lifted(stored_api, database, tmp_path, witness):
    post_storm_under_way(stored_api)
    storm = run_of(3, [24, 27, 29, 26] * 4)
    if witness == "observations":
        observe(stored_api, *(observation(25 + hour / 2, valid_time=at(hour)) for hour in (3, 4, 5)))
    elif witness == "next run":
        post(stored_api, run_of(6, [27, 25, 28, 27] * 4))
    elif witness == "operator":
        batch(stored_api, storm, method="emos_pooled", confirmed=True)
    else:
        ok(stored_api.delete("/forecast", params={"init_time": at(0)}))
    assert suspect_runs(stored_api) == set()
    assert not any("suspect_run" in codes(reply) for reply in post(stored_api, storm))
    assert "suspect_run" not in [problem["code"] for problem in ok(stored_api.get("/status"))["problems"]]
    run_cli("export", "--database", database, "--out", tmp_path / "cases.csv")
    assert (tmp_path / "cases.csv").read_text().count(f'"a","{at(3)}"') == len(storm)


def test_a_confirmation_ends_when_the_members_change(api):
    post_storm_under_way(api)
    batch(api, run_of(3, [24, 27, 29, 26] * 4), method="raw", confirmed=True)
    post(api, run_of(3, [34, 37, 39, 36] * 4))
    assert suspect_runs(api) == {at(3)}


def test_a_confirmed_calm_is_a_forecast(api):
    forecast(api, wind=3, method="raw")
    for options in ({"confirmed": True}, {}):
        assert codes(forecast(api, ensemble=[0] * 8, method="raw", **options)) == []
    assert observe(api, observation(0))["scored"] == 1


def test_a_collapse_after_a_suspect_storm_run_lowers_nothing(stored_api):
    post_storm_under_way(stored_api)
    post(stored_api, run_of(6, [8] * 15))
    assert [(row["probability"], codes(row)) for row in rows(stored_api, 20)[:12]] == [
        (1, ["suspect_run"])
    ] * 12


@pytest.mark.parametrize(("gust", "chance"), [(None, 0), (27, 1)])
def test_a_second_calm_run_calls_a_storm_off_unless_it_is_being_observed(api, gust, chance):
    post(api, run_of(0, [27] * 18))
    post(api, run_of(3, [8] * 15))
    if gust:
        observe(api, observation(gust, valid_time=at(5)))
    assert rows(api)[5]["probability"] == 1
    post(api, run_of(6, [7, 9, 8] * 4))
    assert rows(api)[2]["probability"] == chance


def hour_of_storm(api):
    (row,) = rows(api, **{"from": at(15), "to": at(15)})
    return row["probability"], *codes(row)


def test_a_storm_that_later_runs_call_off_leaves_a_notice_until_one_is_confirmed(stored_api):
    post(stored_api, run_of(0, [27] * 18))
    post(stored_api, run_of(3, [8] * 15))
    assert hour_of_storm(stored_api) == (1, "suspect_run")
    for start in range(4, 10):
        post(stored_api, run_of(start, [7, start, 8] * 4))
        assert hour_of_storm(stored_api) == (0, "called_off")
    batch(stored_api, run_of(9, [7, 9, 8] * 4), method="raw", confirmed=True)
    assert hour_of_storm(stored_api) == (0,)


@pytest.mark.parametrize("witness", ["observations", "next run"])
def test_the_doubt_returns_when_what_lifted_it_is_withdrawn(stored_api, witness):
    post(stored_api, run_of(0, [27] * 18))
    post(stored_api, run_of(3, [8] * 15))
    if witness == "observations":
        observe(stored_api, *(observation(5 + hour / 2, valid_time=at(hour)) for hour in (3, 4, 5)))
        path, query = "/observations", {"station": "a", "from": at(3), "to": at(5)}
    else:
        post(stored_api, run_of(6, [7, 9, 8] * 4))
        path, query = "/forecast", {"init_time": at(6)}
    assert hour_of_storm(stored_api) == (0, "called_off")
    ok(stored_api.delete(path, params=query))
    assert hour_of_storm(stored_api) == (1, "suspect_run")


def test_a_collapse_is_found_when_the_storm_run_before_it_arrives_late(api):
    post(api, run_of(3, [8] * 15))
    post(api, run_of(0, [27] * 18))
    assert hour_of_storm(api) == (1, "suspect_run")


def test_two_runs_at_the_factor_of_a_unit_do_not_vouch_for_each_other(api):
    for start, wind in ((0, 8), (3, 8 * 3.6), (6, 8.1 * 3.6)):
        post(api, run_of(start, [wind] * 15))
    assert suspect_runs(api) == {at(3), at(6)}


def test_yesterdays_file_sent_again_is_found_even_if_it_fits_the_weather(api):
    for start in range(0, 24, 3):
        post(api, run_of(start, [8 + start / 10 + lead / 7 for lead in range(12)]))
    post(api, [each | {"init_time": at(24)} for each in run_of(0, [8 + lead / 7 for lead in range(12)])])
    assert suspect_runs(api) == {at(24)}
    observe(api, *(observation(8 + lead / 7, valid_time=at(24 + lead)) for lead in range(12)))
    assert suspect_runs(api) == {at(24)}


def test_a_squall_that_a_whole_run_lost_is_scored_as_its_miss_once_it_is_observed(api):
    post(api, run_of(0, [8, 8, 8, 8, 20, *[8] * 10]))
    post(api, run_of(3, [8, 5, *[8.5] * 10]))
    assert suspect_runs(api) == {at(3)}
    observe(api, observation(21, valid_time=at(4)))
    assert suspect_runs(api) == set()


@pytest.mark.parametrize("hours", [0, 4])
def test_an_older_run_that_answers_for_a_missing_or_short_one_says_so(stored_api, hours):
    for name in "abc":
        post(stored_api, run_of(0, [9] * 18, station=name))
    for name, length in zip("abc", (hours, 18, 18), strict=True):
        if length:
            post(stored_api, run_of(6, [10] * length, station=name))
    asked = {"threshold": 25, "from": at(7), "to": at(12)}
    named = {(row["station"], row["valid_time"]) for row in rows(stored_api, **asked) if codes(row)}
    assert named == {("a", at(hour)) for hour in range(max(7, 6 + hours), 13)}
    windows = results(stored_api, "/exceedance/window", **asked)
    assert {row["station"]: codes(row) for row in windows} == {"a": ["missing_run"], "b": [], "c": []}


@pytest.mark.parametrize("seed", range(8))
def test_the_verdict_does_not_depend_on_the_order_of_the_posts(api, seed):
    runs = [run_of(0, [27] * 18), run_of(3, [8] * 15), run_of(6, [7, 9, 8] * 4)]
    gusts = [observation(26 + hour / 3, valid_time=at(hour)) for hour in (4, 5, 6)]
    steps = [*(partial(post, api, run) for run in runs), partial(observe, api, *gusts)]
    for at_step in np.random.default_rng(seed).permutation(len(steps)):
        steps[at_step]()
    assert hour_of_storm(api) == (1, "suspect_run")


def test_a_copy_of_a_collapsed_run_does_not_vouch_for_it(api):
    collapsed = run_of(3, [8 + lead / 7 for lead in range(15)])
    post(api, [*run_of(0, [27] * 18), *collapsed])
    post(api, [each | {"init_time": at(6), "lead_time": each["lead_time"] - 3} for each in collapsed[3:]])
    assert hour_of_storm(api) == (1, "suspect_run")


def test_a_batch_has_the_stored_runs_between_its_own_judged(api):
    post(api, run_of(3, [8] * 15))
    post(api, [*run_of(0, [27] * 18), *run_of(6, [27, 28, 26] * 4)])
    assert at(3) in suspect_runs(api)


def test_a_stronger_run_of_the_same_course_is_not_in_other_units_at_any_factor(api):
    winds = np.array([8, 9, 10, 12, 13, 14, 13, 12, 11, 10, 11, 12, 13, 14, 13, 12, 11, 10])
    for start, factor in ((0, 1), (3, 2.6), (6, 0.8)):
        post(api, run_of(start, factor * winds[start:]))
    assert hour_of_storm(api) == (1, "suspect_run")


@pytest.mark.parametrize("between", [[8, 9] * 3, [0] * 15], ids=["short", "all 0"])
def test_runs_that_say_nothing_of_a_storm_do_not_make_it_forgotten(stored_api, between):
    post(stored_api, run_of(0, [8] * 14 + [27] * 4))
    for start in range(1, 6):
        run = run_of(start, between)
        post(stored_api, run if any(between) else [each | {"ensemble": [0] * 8} for each in run])
    post(stored_api, run_of(6, [8.4] * 12))
    assert hour_of_storm(stored_api) == (1, "suspect_run")
    post(stored_api, run_of(7, [8, 9] * 3))
    post(stored_api, run_of(8, [7, 9, 8] * 4))
    assert hour_of_storm(stored_api) == (0, "called_off")


def test_a_run_that_keeps_one_storm_may_still_have_lost_another(api):
    post(api, run_of(0, [27] * 6 + [11] * 8 + [28] * 4))
    post(api, run_of(3, [27] * 3 + [11] * 12))
    assert hour_of_storm(api) == (1, "suspect_run")


def test_a_storm_run_that_comes_late_is_held_against_the_next_long_run(api):
    for start in range(1, 6):
        post(api, run_of(start, [8, 9] * 3))
    post(api, run_of(6, [8.4] * 12))
    post(api, run_of(0, [8] * 14 + [27] * 4))
    assert hour_of_storm(api) == (1, "suspect_run")


def test_a_storm_stays_called_off_until_a_gale_is_back(api):
    for start, wind in enumerate([27, 3, 3.2, 5.8]):
        post(api, run_of(start, [8] * (14 - start) + [wind] * 4))
    assert hour_of_storm(api) == (0, "called_off")
    post(api, run_of(4, [8] * 10 + [27] * 4))
    assert hour_of_storm(api) == (1,)
