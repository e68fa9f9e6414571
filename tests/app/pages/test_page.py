"""The pages in a real browser: on the demo, a real network, a 15-day model, and data that have gone wrong."""

import json
import re
import shutil
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from operator import itemgetter
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from gustcast.cases import Cases
from gustcast.io import read_cases
from gustcast.values.times import iso
from tests.builders import box, feature, write_areas
from tests.calls import batch, observation, observe, ok, results
from tests.servers import Server, serving, wait_until
from training import train
from training.simulation import simulate

QUIET = "--disable-background-networking --disable-component-update --disable-sync --no-first-run"
KEY, WRITE_KEY = "key-for-reading-only", "key-for-writing-too"
MARKUP = "<img src=x onerror=alert(1)>"
MARKUP_NAME = "<b>Kap</b> Arkona"
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
TROUBLED_AREAS = (
    feature("calm", box(6, 48, 8, 51), stations=["S001"]),
    feature("stale", box(8, 48, 10, 51), stations=["S002"]),
    feature("partial", box(10, 48, 12, 51), stations=["S001", "S003", "S006"]),
    feature("silent", box(12, 48, 14, 51), stations=["S006"]),
    feature("empty", box(6, 53, 7, 54)),
    feature("listed", name=MARKUP, stations=["S007"]),
)
THIS_HOUR = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)


def hour(offset):
    return f"{THIS_HOUR + timedelta(hours=offset):%Y-%m-%dT%H:%M:%SZ}"


# Fixed, so that the turn of an hour changes nothing in a test.
WINDOW = {"from": hour(2), "to": hour(14)}
VIEW = "/#from={from}&to={to}".format(**WINDOW)


def run(station, *, start=0, leads=range(22), wind=5.0, **fields):
    members = [wind + 0.05 * (member - 9.5) for member in range(20)]
    case = {"station": station, "init_time": hour(start), "ensemble": members, **fields}
    return [case | {"lead_time": lead} for lead in leads]


def store(server, cases, **options):
    assert not [reply for reply in batch(server.http, cases, **options) if "error" in reply]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET.split(), "--disable-quic"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("page")


@pytest.fixture(scope="module")
def demo(folder, tmp_path_factory):
    """It must leave the user's own models and database alone, and nothing behind."""
    home = tmp_path_factory.mktemp("home")
    own = {"GUSTCAST_MODELS": str(home / "models"), "GUSTCAST_DATABASE": f"sqlite:///{home}/own.db"}
    with Server("demo", cwd=home, env=own | {"TMPDIR": str(folder)}, seconds=600) as server:
        yield server
        server.stop()
    assert not [*home.iterdir(), *folder.glob("gustcast-*")]


@pytest.fixture(scope="module")
def troubled(folder):
    """S001 is calm, S002 stale, S003 partial, S004 off the scale, S005 long silent, S007 oddly observed."""
    env = {"GUSTCAST_API_KEYS": f"read:{KEY},write:{WRITE_KEY}", "GUSTCAST_STALE_AFTER_HOURS": "5"}
    # Two runs a day, so that the hour at which this test starts raises no warning.
    runs = [simulate(stations=24, days=40, predictors=0, start=f"2010-01-01T{at}") for at in ("00", "12")]
    named = replace(Cases.concatenate(runs), station_names={"S007": MARKUP_NAME})
    train(named, folder / "troubled", methods=["emos"])
    env["GUSTCAST_AREAS"] = str(write_areas(folder / "troubled.json", *TROUBLED_AREAS))
    with serving(folder / "troubled", f"sqlite:///{folder}/troubled.db", env=env) as server:
        server.http.headers["X-API-Key"] = WRITE_KEY
        store(server, run("S001") + run("S002", start=-6) + run("S004", wind=70), method="emos")
        store(
            server, run("S003", leads=[*range(3, 6), *range(9, 22)]) + run("S005", start=-72), method="emos"
        )
        store(server, run("S007", start=-1, wind=12), method="emos")
        reports = {-1: 26, 0: 99.9}
        observe(
            server.http, *(observation(v, station="S007", valid_time=hour(n)) for n, v in reports.items())
        )
        store(server, run(MARKUP, wind=24))
        # The raw ensemble was spot on, so EMOS can only be worse.
        observe(server.http, *(observation(5, station="S005", valid_time=hour(n - 72)) for n in range(22)))
        yield server


@pytest.fixture(scope="module")
def long_range(folder):
    """Gusts of 3 hours, out to 15 days, with levels in knots. S001 has a storm on day 9, and S002 a gap."""
    leads = range(3, 361, 3)
    cases = simulate(stations=3, days=12, leads=leads, predictors=0, start=hour(-40 * 24))
    train(replace(cases, gust_period=np.full(len(cases), 3.0)), folder / "long", methods=["emos_pooled"])
    env = {"GUSTCAST_WARNING_LEVELS": "34, 48, 64 kt"}
    with serving(folder / "long", f"sqlite:///{folder}/long.db", env=env) as server:
        calm = run("S001", leads=leads) + run("S002", leads=set(leads) - {99, 102}) + run("S003", leads=leads)
        store(server, calm)
        store(server, run("S001", leads=[216], wind=35))
        yield server


@pytest.fixture(scope="module")
def nordic(folder, real_files):
    """The last run of CMEPS, as an archive. Many of its stations lack some hours."""
    train(read_cases(real_files / "data/cmeps/train.csv"), folder / "nordic", methods=["emos_pooled"])
    cases = read_cases(real_files / "data/cmeps/test.csv")
    cases = cases.take(cases.init_time == cases.init_time.max())
    start = iso(int(cases.init_time[0].astype(int)))
    rows = zip(cases.station.tolist(), cases.lead_time.tolist(), cases.ensemble.tolist(), strict=True)
    env = {"GUSTCAST_STALE_AFTER_HOURS": "1e6"}
    with serving(folder / "nordic", f"sqlite:///{folder}/nordic.db", env=env) as server:
        store(server, [{"station": s, "init_time": start, "lead_time": h, "ensemble": e} for s, h, e in rows])
        yield server


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on any error in the console, and on any request to another host."""
    faults = []

    def opened(server, path=VIEW, *, key=None, failing_requests=False, **device):
        def logged(message):
            if not (failing_requests and message.text.startswith("Failed to load resource")):
                faults.append(message.text)

        context = stack.enter_context(browser.new_context(timezone_id="Pacific/Chatham", **device))
        if key:
            context.add_init_script(f"sessionStorage.setItem('gustcast-api-key', '{key}')")
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and logged(message))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: sent.url.startswith(f"{server.url}/") or faults.append(sent.url))
        page.clock.install()
        page.goto(server.url + path)
        return page

    with ExitStack() as stack:
        yield opened
    assert faults == []


def row(page, station):
    return page.locator("#stations tbody tr", has=page.get_by_role("button", name=station, exact=True))


def symbol(page, station):
    return page.locator(f'#map [data-station="{station}"] .symbol')


def centre(target):
    # An element has no box if the map was drawn anew just then.
    found = wait_until(target.bounding_box)
    return found["x"] + found["width"] / 2, found["y"] + found["height"] / 2


def names(page):
    return page.locator("#stations tbody th")


def as_text(chance):
    return "<1 %" if chance < 0.01 else ">99 %" if chance > 0.99 else f"{100 * chance:.0f} %"


def expect_the_apis_chances(page, server, *, updated=True, **query):
    rows = results(server.http, "/exceedance/window", updated=updated, **query)
    rows.sort(key=lambda each: -each["probability"])
    expect(page.locator("#stations td.chance")).to_have_text([as_text(each["probability"]) for each in rows])
    assert names(page).all_inner_texts()[:3] == [each["station"] for each in rows[:3]]
    return rows


def test_the_demo_serves_a_coming_storm_and_methods_that_beat_raw(demo):
    rows = results(demo.http, "/exceedance", threshold=25, **{"from": hour(1)})
    chances = sorted(each["probability"] for each in rows)
    assert "synthetic" in demo.log()
    assert not any(each["stale"] for each in rows)
    assert chances[0] < 0.01 < 0.5 < chances[-1]
    assert sum(0.1 < chance < 0.9 for chance in chances) > 10
    crps = {each["method"]: each["crps"] for each in results(demo.http, "/verification")}
    assert max(crps["drn"], crps["seamless"], crps["emos"]) < crps["raw"]


def test_the_readmes_request_works_on_the_demo_and_gives_its_reply(demo):
    readme = (Path(__file__).parents[3] / "README.md").read_text()
    (path,) = re.findall(r"^curl 'localhost:8000(.*)'", readme, re.M)
    reply = ok(demo.http.get(path))
    reply["results"] = reply["results"][:1]
    shown = json.loads(re.search(r"```json\n(.*?)```", readme, re.S)[1])
    # The times and numbers change with the demo's start.
    number = r"[\d.]+(e-\d+)?"
    given, promised = (re.sub(number, "0", json.dumps(each, sort_keys=True)) for each in (reply, shown))
    assert given == promised


def test_the_demo_shows_its_storm_and_says_that_it_is_synthetic(demo, visit):
    page = visit(demo, "/")
    expect(page.get_by_text("Synthetic data")).to_be_visible()
    expect(page.locator("#map .symbol.current")).to_have_count(len(results(demo.http, "/stations")))
    expect(page.locator("#answer")).to_contain_text(re.compile(r"50\s% or more at [1-9]"))
    expect(page.locator("#chart .member")).to_have_count(20)
    expect(page.locator("#chart .level.chosen")).to_have_text("25")
    expect(page.locator("#chart :is(.observation, .suspect)").first).to_be_visible()
    expect(page.locator("#skill tbody tr")).to_have_count(len(results(demo.http, "/verification")))
    expect(page.locator("#skill tbody tr:first-child .badge.alarm")).to_have_count(0)


def test_the_demo_catches_its_stuck_gauge_and_has_no_other_problem(demo, visit):
    problems = ok(demo.http.get("/status"))["problems"]
    assert [(each["code"], each["stations"]) for each in problems] == [("suspect_observation", ["S007"])]
    page = visit(demo)
    expect(page.locator("#status summary")).to_contain_text("Suspect observation at 1 station")
    expect(page.locator("#problems")).to_be_hidden()
    page.locator("#status summary").click()
    page.locator("#problems li", has_text=problems[0]["message"]).get_by_role("button", name="S007").click()
    expect(page.locator("#station-warnings")).to_contain_text("stuck at 4.3 m/s")
    expect(page.locator("#chart .suspect").first).to_be_visible()
    expect(page.locator("#chart .observation")).to_have_count(0)


def test_the_demo_shows_updated_forecasts_beside_the_plain_ones(demo, visit):
    page = visit(demo, f"{VIEW}&threshold=18")
    rows = expect_the_apis_chances(page, demo, threshold=18, **WINDOW)
    before = [as_text(each["probability_before_update"]) for each in rows]
    expect(page.locator("#stations td.plain")).to_have_text(before)
    assert before != [as_text(each["probability"]) for each in rows]
    expect(page.locator("#chart .plain-median")).to_have_count(1)
    expect(page.locator("#chart .row-name")).to_have_text(
        ["≥ 39", "≥ 33", "≥ 29", "≥ 25", "≥ 18", "plain", "≥ 14"]
    )

    page.get_by_label("Use to update").uncheck()
    page.reload()
    expect_the_apis_chances(page, demo, threshold=18, updated=False, **WINDOW)
    expect(page.locator("#chart .median")).to_have_count(1)
    expect(page.locator("#chart .plain-median, #stations .plain:visible")).to_have_count(0)


def test_on_a_real_network_danger_dominates_a_map_with_coasts(nordic, visit):
    page = visit(nordic, "/#threshold=18&window=run")
    window = {"from": "2019-02-17T21:00Z", "to": "2019-02-18T09:00Z"}
    reply = ok(nordic.http.get("/exceedance/window", params={"threshold": 18, **window}))
    placed = {each["station"] for each in results(nordic.http, "/stations") if each["lat"] is not None}
    expect(page.locator("#map .symbol")).to_have_count(len(placed))
    expect(page.locator("#map .partial")).to_have_count(len(placed & {*reply["incomplete_stations"]}))
    expect(page.locator("#status")).to_have_class("minor")

    by_chance = sorted(reply["results"], key=lambda each: each["probability"])
    calm_with_gaps = next(each["station"] for each in by_chance if each["missing_hour_count"])
    small, large = (symbol(page, each).bounding_box() for each in (calm_with_gaps, by_chance[-1]["station"]))
    assert large["width"] > 2 * small["width"]
    expect(page.locator("#map .marker").last).to_have_attribute("data-station", by_chance[-1]["station"])

    def is_land_between(*stations):
        left, top = itemgetter("x", "y")(page.locator("#map").bounding_box())
        x, y = np.mean([centre(symbol(page, each)) for each in stations], axis=0) - [left, top]
        return page.locator("#map .land").evaluate(f"land => land.isPointInFill(new DOMPoint({x}, {y}))")

    expect(page.locator("#map")).to_contain_text("Natural Earth")
    # Two stations in Sweden's mountains, and two on either side of the North Sea.
    assert (is_land_between("2325", "2207"), is_land_between("1403", "6235")) == (True, False)


def test_on_a_phone_the_first_screen_has_the_problems_and_the_map(nordic, visit):
    page = visit(nordic, "/#threshold=18&window=run", **PHONE)
    expect(page.locator("#status summary")).to_contain_text("Hours missing")
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)
    page.get_by_role("button", name="More").tap()
    page.get_by_role("radio", name="km/h").tap()
    expect(page.get_by_role("radio", name="140.4")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_the_page_follows_a_models_steps_and_range(long_range, visit):
    page = visit(long_range, "/#window=run&station=S003")
    windows = ["3 h", "6 h", "12 h", "24 h", "2 d", "5 d", "10 d", "Newest run"]
    expect(page.locator("#window-options span")).to_have_text(windows)
    expect(page.get_by_label("To (UTC)")).to_have_value(hour(360)[:16].replace("T", " "))
    expect(page.locator("#chart")).to_contain_text("Chance (%) in 3 h")
    expect(page.locator("#chart .chosen .cell")).to_have_count(120)
    expect(page.locator("#chart .fan")).to_have_count(1)
    expect(page.locator("#chart svg > .gap")).to_have_count(0)
    expect(symbol(page, "S003")).to_have_class("symbol current")
    expect(page.locator(".strip path:not(.p0)")).to_have_count(1)
    expect(row(page, "S001").locator(".strip path:not(.p0)")).to_be_visible()
    expect(page.locator("#skill")).to_contain_text("Not known")

    row(page, "S002").click()
    expect(page.locator("#station-chance")).to_contain_text("6 hours missing")
    expect(page.locator("#chart svg > .gap")).to_have_count(1)


def test_a_calm_window_points_to_a_later_storm(long_range, visit):
    page = visit(long_range, "/", **PHONE)
    expect(page.locator("#stations td.chance")).to_have_text(["<1 %"] * 3)
    storm = THIS_HOUR + timedelta(hours=216)
    expect(page.locator("#later")).to_contain_text(f"at 1 station, from {storm:%a %d %b %H:%M}")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    page.locator("#later button").tap()
    expect(page.locator("#answer")).to_contain_text("Highest: S001")
    expect(page.locator("#later")).to_be_empty()
    page.get_by_label("Zoom to the window").check()
    expect(page.locator("#chart .chosen .cell")).to_have_count(24)


def test_the_operators_levels_are_the_pages_but_not_the_replies(long_range, visit):
    page = visit(long_range, "/#units=kt")
    expect(page.locator("#threshold-options span")).to_have_text(["34", "48", "64"])
    expect(page.get_by_role("radio", name="48")).to_be_checked()
    expect(page.locator("#chart .row-name")).to_have_text(["≥ 64", "≥ 48", "≥ 34"])
    stored = results(long_range.http, "/forecast", station="S001", limit=1)[0]
    assert [each["threshold"] for each in stored["exceedance"]] == [14, 18, 25, 29, 33]


def test_the_chances_are_the_apis_for_the_chosen_threshold_and_window(demo, visit):
    page = visit(demo)
    expect_the_apis_chances(page, demo, threshold=25, **WINDOW)
    page.get_by_role("radio", name="18").check()
    page.get_by_label("To (UTC)").fill(hour(6))
    page.keyboard.press("Enter")
    expect_the_apis_chances(page, demo, threshold=18, **WINDOW | {"to": hour(6)})
    expect(page.locator("#question")).to_contain_text(re.compile(f"18 m/s.*{hour(6)[11:16]} UTC"))

    for text, complaint in ((hour(0), "ends before it starts"), ("2999-02-30 00:00", "Write times like")):
        page.get_by_label("To (UTC)").fill(text)
        page.keyboard.press("Enter")
        expect(page.locator("#control-error")).to_contain_text(complaint)
    page.reload()
    expect_the_apis_chances(page, demo, threshold=18, **WINDOW | {"to": hour(6)})


def test_the_unit_switch_converts_every_speed_and_changes_no_chance(demo, visit):
    page = visit(demo, f"{VIEW}&station=S007")
    for units, threshold in (("km/h", "90"), ("mph", "55.9"), ("kt", "48.6")):
        page.get_by_role("radio", name=units).check()
        expect(page.locator("#question")).to_contain_text(f"≥ {threshold} {units}")
        expect(page.locator("#chart .level.chosen")).to_have_text(threshold)
        forecasts = results(demo.http, "/forecast", station="S007", current=True, updated=True, units=units)
        medians = page.locator("#figures td:nth-child(4)")
        expect(medians).to_have_text([f"{each['median']:.1f}" for each in forecasts])
    expect_the_apis_chances(page, demo, threshold=25, **WINDOW)
    page.get_by_label("Threshold").fill("40")
    page.keyboard.press("Enter")
    expect_the_apis_chances(page, demo, threshold=40, units="kt", **WINDOW)


def test_the_keyboard_reaches_the_controls_the_map_and_the_table(demo, visit):
    page = visit(demo, f"{VIEW}&station=S007")
    expect(page.locator("#station-name")).to_have_text("S007")

    def tab_to(target):
        for _ in range(20):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    tab_to(page.get_by_role("radio", name="25"))
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#question")).to_contain_text("18 m/s")

    tab_to(page.locator("#map"))
    page.keyboard.press("ArrowUp")
    latitudes = {each["station"]: each["lat"] for each in results(demo.http, "/stations")}
    chosen = page.locator("#station-name").inner_text()
    assert latitudes[chosen] > latitudes["S007"]

    tab_to(page.get_by_role("button", name="Station", exact=True))
    page.keyboard.press("Enter")
    expect(names(page)).to_have_text(sorted(latitudes))
    tab_to(page.get_by_role("button", name=chosen))
    page.keyboard.press("Home")
    page.keyboard.press("ArrowDown")
    expect(page.get_by_role("img", name="gusts at S002")).to_be_visible()
    with page.expect_response(re.compile("/observations.*S002")):
        page.clock.fast_forward("01:20")
    expect(page.get_by_role("button", name="S002")).to_be_focused()


def test_a_phone_needs_no_sideways_scrolling_and_a_tap_shows_a_station(troubled, visit):
    page = visit(troubled, key=KEY, **PHONE)
    expect(page.locator("#map .area")).to_have_count(5)
    symbol(page, "S001").tap()
    expect(page.locator("#station-name")).to_have_text("S001")
    row(page, MARKUP).tap()
    expect(page.locator("#station-name")).to_have_text(MARKUP)
    expect(page.locator("#chart svg")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_a_station_named_like_markup_is_text(troubled, visit):
    page = visit(troubled, key=KEY)
    row(page, MARKUP).click()
    expect(page.locator("#station-name")).to_have_text(MARKUP)
    expect(page.locator("#unplaced")).to_contain_text(MARKUP)
    expect(page.locator("#chart .median")).to_have_count(1)
    expect(page.locator("main img")).to_have_count(0)

    page.get_by_label("Find a station").fill("s007")
    expect(names(page)).to_have_text([MARKUP_NAME])
    row(page, MARKUP_NAME).click()
    expect(page.locator("#station-name")).to_have_text(MARKUP_NAME)
    expect(page.locator("#station-facts")).to_contain_text("S007")
    expect(page.locator("#map .name.chosen")).to_contain_text("<b>Kap</b>")


def test_an_observed_gust_comes_first_and_a_false_one_does_not_flatten_the_chart(troubled, visit):
    page = visit(troubled, f"/#from={hour(-1)}&to={hour(12)}&station=S007", key=KEY)
    expect(page.locator("#answer")).to_contain_text(f"Already observed at {MARKUP_NAME}")
    expect(names(page).first).to_have_text(MARKUP_NAME)
    expect(page.locator("#chart .suspect text")).to_have_text("↑ 100")
    # The sound gust of 26 m/s raises the updated forecast, and with it the top of the chart.
    page.get_by_label("Use to update").uncheck()
    expect(page.locator("#chart .plain-median")).to_have_count(0)
    expect(page.locator("#chart .suspect text")).to_have_text("↑ 100")
    expect(page.locator("#chart .level").last).to_have_text("25")


def test_a_dead_feed_is_an_alarm_and_a_failed_status_is_not_all_clear(long_range, visit):
    page = visit(long_range, "/", failing_requests=True)
    expect(page.locator("#status summary")).to_contain_text("No problems")
    page.route("**/status?", lambda route: route.abort())
    page.get_by_role("button", name="Refresh").click()
    expect(page.locator("#status summary")).to_contain_text("Status not known")

    late = {"code": "overdue_run", "message": "Check the feed.", "stations": ["S001", "S002", "S003"]}
    page.route("**/status?", lambda route: route.fulfill(json={"problems": [late]}))
    page.get_by_role("button", name="Refresh").click()
    expect(page.locator("#status.grave summary")).to_have_text("1 problem: Overdue run at every station")


def test_stale_partial_and_missing_data_do_not_look_calm(troubled, visit):
    page = visit(troubled, key=KEY)
    for station, state, chance, notes in (
        ("S001", "current", "<1 %", ""),
        ("S002", "stale", "<1 %", "Stale"),
        ("S003", "partial", "≥ 0 %", "4 hours missing"),
        ("S005", "missing", "No data", re.compile("^Overdue run")),
        ("S006", "missing", "No data", ""),
    ):
        expect(symbol(page, station)).to_have_class(f"symbol {state}")
        expect(row(page, station).locator("td.chance")).to_have_text(chance)
        expect(row(page, station).locator("td.notes")).to_have_text(notes)
    expect(names(page).last).to_have_text("S001")
    for text in ("No forecast at 19 stations", "Stale run at 1 station", "Hours missing at 1 station"):
        expect(page.locator("#status summary")).to_contain_text(text)

    row(page, "S003").click()
    expect(page.locator("#chart .fan")).to_have_count(2)
    expect(page.locator("#chart svg > .gap")).to_have_count(2)
    row(page, "S002").click()
    expect(page.locator("#chart .fan.stale")).to_have_count(1)
    row(page, "S006").click()
    expect(page.locator("#chart")).to_have_text("No forecast is stored for this station.")

    page.goto(f"{troubled.url}/#from={hour(100)}&to={hour(110)}")
    expect(page.locator("#answer")).to_have_text("The chance is not known at any station.")
    expect(page.locator("#status.grave summary")).to_contain_text("No forecast at every station")


def test_the_forecasts_warnings_and_a_method_behind_raw_are_flagged(troubled, visit):
    page = visit(troubled, f"{VIEW}&station=S004", key=KEY)
    expect(row(page, MARKUP)).to_contain_text("Fallback")
    expect(row(page, "S004")).to_contain_text("Outside training range")
    message = results(troubled.http, "/forecast", station="S004")[0]["warnings"][0]["message"]
    expect(page.locator("#station-warnings")).to_contain_text(message)
    expect(page.locator("#skill tbody th")).to_have_text("EMOSBehind raw")
    expect(page.locator("#status summary")).to_contain_text("EMOS is behind raw")
    page.get_by_label("Period of the scores").select_option("Last 24 hours")
    expect(page.locator("#skill tbody td").first).to_have_text("1")


def test_the_page_asks_for_a_key_and_shows_nothing_without_the_right_one(troubled, visit):
    page = visit(troubled, failing_requests=True)
    addresses = []
    page.on("request", lambda sent: addresses.append(sent.url))
    expect(page.locator("#failure")).to_contain_text("needs an API key")
    for key, reply in (("not-the-right-key", "No data. The service refused the API key."), (KEY, "")):
        expect(page.locator("#key")).to_be_focused()
        page.keyboard.type(f"{key}\n")
        expect(page.locator("#failure")).to_have_text(reply)
    page.reload()
    expect(row(page, "S001")).to_be_visible()
    assert not any(KEY in address for address in [page.url, *addresses])

    page.get_by_role("button", name="API key").click()
    page.get_by_role("button", name="Forget key").click()
    expect(page.locator("#question")).to_have_text("No data")
    expect(page.locator("#map .symbol, #chart svg, #stations td.chance")).to_have_count(0)


def test_the_page_notices_by_itself_that_the_service_is_down_and_back(troubled, visit):
    page = visit(troubled, key=KEY, failing_requests=True)
    expect(page.locator("#chart svg")).to_be_visible()
    troubled.kill()
    try:
        page.clock.fast_forward("01:20")
        expect(page.locator("#failure")).to_contain_text("Not current. The service cannot be reached.")
        expect(page.locator(".symbol.current")).to_have_count(0)
        expect(page.locator("#chart .fan.stale")).to_have_count(1)
        # The old numbers must not pass for those of another threshold.
        page.get_by_role("radio", name="14").check()
        expect(page.locator("#question")).to_have_text("No data")
    finally:
        troubled.start()
    page.clock.fast_forward("00:20")
    expect(symbol(page, "S001")).to_have_class("symbol current")
    expect(page.locator("#failure")).to_be_empty()


def test_a_service_that_hangs_counts_as_down(demo, visit):
    page = visit(demo, failing_requests=True)
    expect(page.locator("#chart svg")).to_be_visible()
    page.route("**/stations?", lambda _: None)
    with page.expect_request("**/stations?"):
        page.get_by_role("button", name="Refresh").click()
    page.clock.fast_forward("00:31")
    expect(page.locator("#failure")).to_contain_text("Not current. The service did not answer")


def test_a_wrong_clock_in_the_browser_does_not_move_the_window(demo, visit):
    page = visit(demo, "/health/live")
    page.clock.set_system_time(THIS_HOUR - timedelta(days=400))
    now = datetime.now(UTC)  # THIS_HOUR is from when the tests were collected, which may be yesterday.
    page.goto(demo.url)
    dates = f"{now:%Y-%m-%d}|{now + timedelta(hours=1):%Y-%m-%d}"
    expect(page.get_by_label("From (UTC)")).to_have_value(re.compile(dates))


@pytest.mark.parametrize("days", [-400, 400])
def test_a_wrong_clock_in_the_browser_does_not_hide_the_scores(troubled, visit, days):
    page = visit(troubled, "/health/live", key=KEY)
    page.clock.set_system_time(THIS_HOUR + timedelta(days=days))
    page.goto(troubled.url + VIEW)
    (scores,) = results(troubled.http, "/verification")
    expect(page.locator("#skill tbody td").first).to_have_text(str(scores["n"]))


def test_the_map_keeps_a_network_across_the_date_line_together_and_to_scale(demo, visit):
    stations = results(demo.http, "/stations")[:2]
    stations[0] |= {"lat": -60, "lon": 179}
    stations[1] |= {"lat": -60, "lon": -179}
    page = visit(demo, "/health/live")
    page.route("**/stations?", lambda route: route.fulfill(json={"results": stations}))
    page.goto(demo.url + VIEW)
    west, east = (centre(symbol(page, each["station"]))[0] for each in stations)
    bar = page.locator(".scale-bar path").evaluate("path => path.getBBox().width")
    km = float(page.locator(".scale-bar text").text_content().removesuffix(" km"))
    # A degree of longitude at 60° is half of one at the equator.
    assert (east - west) * km / bar == pytest.approx(111.2, rel=0.01)
    expect(page.locator(".graticule")).to_contain_text("180°")

    for each in stations:
        each |= {"lat": None, "lon": None}
    page.get_by_role("button", name="Refresh").click()
    expect(page.locator("#map")).to_be_hidden()
    page.locator("#unplaced button", has_text="S002").click()
    expect(page.locator("#station-name")).to_have_text("S002")


def test_the_map_zooms_on_the_chosen_station_and_a_drag_moves_it_without_choosing(demo, visit):
    page = visit(demo, f"{VIEW}&station=S007")
    expect(page.locator("#chart svg")).to_be_visible()
    home = centre(symbol(page, "S007"))
    page.get_by_role("button", name="Zoom in").click()
    x, y = centre(page.locator("#map"))
    assert centre(symbol(page, "S007")) == pytest.approx((x, y), abs=1)
    page.mouse.move(x + 60, y + 50)
    page.mouse.down()
    page.mouse.move(x + 20, y + 80, steps=2)
    page.mouse.up()
    assert centre(symbol(page, "S007")) == pytest.approx((x - 40, y + 30), abs=1)
    expect(page.locator("#station-name")).to_have_text("S007")
    page.get_by_role("button", name="Show all stations").click()
    assert centre(symbol(page, "S007")) == pytest.approx(home, abs=1)


def area_cells(page, name):
    heading = page.get_by_role("rowheader", name=name, exact=True)
    return page.locator("#areas tbody", has=heading).locator("td")


def shading(page, area):
    return page.locator(f'#map [data-area="{area}"]')


def test_areas_have_the_apis_chances_and_open_their_likeliest_station(demo, visit):
    assert ok(demo.http.get("/areas"))["stations_in_no_area"] == []
    page, requests = visit(demo, "/health/live"), []
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(demo.url + VIEW)
    expect(page.locator("#area-panel")).to_contain_text("at one or more of an area's stations")
    for threshold, updated in ((25, True), (29, True), (29, False)):
        page.get_by_role("radio", name=str(threshold)).check()
        page.get_by_label("Use to update").set_checked(updated)
        areas = results(demo.http, "/exceedance/area", threshold=threshold, updated=updated, **WINDOW)
        for area in areas:
            cells = area_cells(page, area["name"])
            expect(cells.nth(0)).to_have_text(as_text(area["probability"]))
            expect(cells.nth(1)).to_have_text(
                f"{area['expected_stations']:.1f} of {area['forecast_stations']}"
            )
    expect(page.locator("#map .area")).to_have_count(4)
    assert sum("/areas?" in address for address in requests) == 1

    likeliest = max(areas, key=itemgetter("probability"))
    expect(area_cells(page, likeliest["name"]).nth(2)).to_contain_text(likeliest["peak_time"][11:16])
    for area in areas[:2]:
        button = area_cells(page, area["name"]).get_by_role("button")
        button.press("Enter")
        expect(page.locator("#station-name")).to_have_text(area["peak_station"])
        expect(button).to_be_focused()


def test_areas_with_too_little_data_do_not_look_calm_and_names_are_text(troubled, visit):
    page = visit(troubled, key=KEY)
    for area, state, chance, notes in (
        ("calm", "current", "<1 %", []),
        ("stale", "stale", "<1 %", ["Stale: S002"]),
        ("partial", "partial", "≥ 0 %", ["Missing: S006", "Hours missing: S003"]),
        ("silent", "missing", "No data", ["Missing: S006", "No forecast"]),
        ("empty", "missing", "No data", ["Too few stations"]),
    ):
        expect(area_cells(page, area).first).to_have_text(chance)
        expect(area_cells(page, area).locator(".badge")).to_have_text(notes)
        expect(shading(page, area)).to_have_class(f"area {state}")
        expect(shading(page, area).locator(".texture")).to_have_count(int(state != "current"))
    expect(area_cells(page, MARKUP).get_by_role("button")).to_have_text(MARKUP_NAME)
    expect(page.locator("#area-panel :is(img, b), #map [data-area=listed]")).to_have_count(0)

    page.goto(f"{troubled.url}/#from={hour(-1)}&to={hour(12)}")
    notes = ["Already observed", f"Suspect: {MARKUP_NAME}"]
    expect(area_cells(page, MARKUP).locator(".badge")).to_have_text(notes)


def test_when_areas_fail_their_old_chances_are_marked_or_gone_and_the_stations_stay(demo, visit):
    page = visit(demo, failing_requests=True)
    expect(page.locator("#map .area.current")).to_have_count(4)
    page.route("**/exceedance/area?*", lambda route: route.abort())
    page.get_by_role("button", name="Refresh").click()
    expect(page.locator("#map .area.stale")).to_have_count(4)
    expect(page.locator("#status summary")).to_contain_text("Areas not loaded")
    page.get_by_role("radio", name="18").check()
    expect(page.locator("#map .area.missing")).to_have_count(4)
    expect(area_cells(page, "West").first).to_have_text("No data")
    expect_the_apis_chances(page, demo, threshold=18, **WINDOW)


@pytest.mark.parametrize(
    "polygons",
    [
        [[box(177, -62, -177, -58), box(179.5, -61, -179.5, -59)]],
        [[box(-177, -62, 177, -58), box(-179.5, -61, 179.5, -59)]],
        [[box(177, -62, 183, -58), box(179.5, -61, 180.5, -59)]],
        [[box(177, -62, 179.5, -58)], [box(178, -61, 179, -59)], [box(-179.5, -62, -177, -58)]],
    ],
    ids=["wrapped", "wrapped from the east", "beyond 180", "overlapping parts"],
)
def test_an_area_is_drawn_across_the_date_line_and_not_in_its_hole(demo, visit, polygons):
    is_inside = {176: False, 178.5: True, 180: False, -178.5: True, -176: False}
    known = zip(results(demo.http, "/stations"), is_inside, strict=False)
    stations = [each | {"lat": -60, "lon": lon} for each, lon in known]
    parts = [{"type": "MultiPolygon", "coordinates": polygons}, {"type": "Point", "coordinates": [0, 0]}]
    borders = ok(demo.http.get("/areas?format=geojson"))
    borders["features"][0]["geometry"] = {"type": "GeometryCollection", "geometries": parts}
    page = visit(demo, "/health/live")
    page.route("**/stations?", lambda route: route.fulfill(json={"results": stations}))
    page.route("**/areas?*", lambda route: route.fulfill(json=borders))
    page.goto(demo.url + VIEW)
    expect(page.locator("#map .area")).to_have_count(1)
    is_shaded = "([x, y]) => document.elementsFromPoint(x, y).some(each => each.matches('.area .tint'))"
    found = [page.evaluate(is_shaded, centre(symbol(page, each["station"]))) for each in stations]
    assert found == list(is_inside.values())


def test_without_areas_the_page_shows_none(long_range, visit):
    page = visit(long_range, "/health/live")
    with page.expect_response("**/areas?*"):
        page.goto(long_range.url)
    expect(page.locator("#status summary")).to_contain_text("No problems")
    expect(page.locator("#chart svg")).to_be_visible()
    expect(page.locator("#area-panel")).to_be_hidden()
    expect(page.locator("#map-legend")).not_to_contain_text("area")


def try_out(page, operation):
    route = page.locator(f".opblock[id$='-{operation}']")
    route.locator(".opblock-summary-control").click()
    route.get_by_role("button", name="Try it out").click()
    return route


def execute(route):
    route.get_by_role("button", name="Execute").click()
    return route.locator(".live-responses-table")


@pytest.mark.parametrize("scheme", ["apiKey", "bearer"])
def test_the_reference_lists_every_route_and_sends_requests_with_a_key(troubled, visit, scheme):
    page = visit(troubled, "/docs", failing_requests=True)
    paths = ok(troubled.http.get("/openapi.json"))["paths"]
    expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
    route = try_out(page, "list_exceedance")
    route.get_by_placeholder("threshold").fill("25")
    expect(execute(route)).to_contain_text("needs a valid API key")

    page.get_by_role("button", name="Authorize", exact=True).click()
    form = page.locator(".auth-container", has_text=scheme)
    form.get_by_role("textbox").fill(KEY)
    form.get_by_role("button", name="Apply credentials").click()
    form.get_by_role("button", name="Close").click()
    expect(execute(route)).to_contain_text(f'"station": "{MARKUP}"')
    expect(execute(try_out(page, "make_forecast"))).to_contain_text("needs a key with the scope write")
    page.locator(".models").get_by_role("button", name="ExceedancePage").click()
    expect(page.locator(".models").get_by_text("missing_stations").first).to_be_visible()


def test_the_reference_works_under_a_path_prefix_and_ignores_its_query_string(demo, visit):
    def strip_prefix(route):
        assert route.request.url.startswith(f"{demo.url}/gusts/")
        route.fulfill(response=route.fetch(url=route.request.url.replace("/gusts/", "/", 1)))

    page = visit(demo, "/health/live")
    page.route("**/*", strip_prefix)
    page.goto(f"{demo.url}/gusts/docs?url=/other.json&configUrl=/other.json&docExpansion=none")
    route = try_out(page, "list_stations")
    expect(execute(route)).to_contain_text('"station": "S001"')
    expect(route.locator(".request-url")).to_contain_text(f"{demo.url}/gusts/stations")
