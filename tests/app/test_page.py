"""The pages in a real browser: on the demo as it starts, and on its models with data that have gone wrong."""

import json
import re
import shlex
import shutil
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from gustcast.cases import Cases
from tests.calls import batch, observation, observe, ok, results
from tests.servers import Server, serving
from training import train
from training.simulation import simulate

QUIET = "--disable-background-networking --disable-component-update --disable-sync --no-first-run"
KEY, WRITE_KEY = "key-for-reading-only", "key-for-writing-too"
MARKUP = "<img src=x onerror=alert(1)>"
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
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
    """S001 is calm, S002 stale, S003 partial, S004 off the scale and S005 long silent."""
    env = {"GUSTCAST_API_KEYS": f"read:{KEY},write:{WRITE_KEY}", "GUSTCAST_STALE_AFTER_HOURS": "5"}
    # Two runs a day, so that the hour at which this test starts raises no warning.
    runs = [simulate(stations=24, days=40, predictors=0, start=f"2010-01-01T{at}") for at in ("00", "12")]
    train(Cases.concatenate(runs), folder / "troubled", methods=["emos"])
    with serving(folder / "troubled", f"sqlite:///{folder}/troubled.db", env=env) as server:
        server.http.headers["X-API-Key"] = WRITE_KEY
        store(server, run("S001") + run("S002", start=-6) + run("S004", wind=70), method="emos")
        store(
            server, run("S003", leads=[*range(3, 6), *range(9, 22)]) + run("S005", start=-72), method="emos"
        )
        store(server, run(MARKUP, wind=24))
        # The raw ensemble was spot on, so EMOS can only be worse.
        observe(server.http, *(observation(5, station="S005", valid_time=hour(n - 72)) for n in range(22)))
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


def names(page):
    return page.locator("#stations tbody th")


def expect_the_apis_chances(page, server, **query):
    def text(chance):
        return "<1 %" if chance < 0.01 else ">99 %" if chance > 0.99 else f"{100 * chance:.0f} %"

    rows = sorted(results(server.http, "/exceedance/window", **query), key=lambda each: -each["probability"])
    expect(page.locator("#stations td.chance")).to_have_text([text(each["probability"]) for each in rows])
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


def test_the_readmes_requests_work_on_the_demo_and_give_its_reply(demo):
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    listing, posting = map(shlex.split, re.findall(r"^curl .*?(?=^curl |^```)", readme, re.M | re.S))
    assert ok(demo.http.get(listing[1].removeprefix("localhost:8000")))["results"]
    _, url, _, header, _, body = posting
    reply = ok(demo.http.post(url.removeprefix("localhost:8000"), headers=[header.split(": ")], content=body))
    shown = json.loads(re.search(r"```json\n(.*?)```", readme, re.S)[1])
    # The demo's run hour depends on when it starts, and the numbers change with its weather.
    reply["warnings"] = [each for each in reply["warnings"] if each["code"] != "untrained_run_hour"]
    given, promised = (re.sub(r"[\d.]+", "0", json.dumps(each, sort_keys=True)) for each in (reply, shown))
    assert given == promised


def test_the_demo_shows_its_storm_and_says_that_it_is_synthetic(demo, visit):
    page = visit(demo, "/")
    expect(page.locator("#banners")).to_contain_text("Synthetic data")
    expect(page.locator("#map .symbol.current")).to_have_count(len(results(demo.http, "/stations")))
    expect(page.locator("#answer")).to_contain_text(re.compile(r"50 % or more at [1-9]"))
    expect(page.locator("#chart .member")).to_have_count(20)
    expect(page.locator("#chart .level.chosen")).to_have_text("25")
    expect(page.locator("#chart .observation").first).to_be_visible()
    expect(page.locator("#skill tbody tr")).to_have_count(len(results(demo.http, "/verification")))
    expect(page.locator("#skill tbody tr:first-child .badge.alarm")).to_have_count(0)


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
        forecasts = results(demo.http, "/forecast", station="S007", current=True, units=units)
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


def test_stale_partial_and_missing_data_do_not_look_calm(troubled, visit):
    page = visit(troubled, key=KEY)
    for station, state, chance, notes in (
        ("S001", "current", "<1 %", ""),
        ("S002", "stale", "<1 %", "Stale"),
        ("S003", "partial", "≥ 0 %", "4 hours missing"),
        ("S005", "missing", "No data", ""),
        ("S006", "missing", "No data", ""),
    ):
        expect(symbol(page, station)).to_have_class(f"symbol {state}")
        expect(row(page, station).locator("td.chance")).to_have_text(chance)
        expect(row(page, station).locator("td.notes")).to_have_text(notes)
    expect(names(page).last).to_have_text("S001")
    for text in ("No forecast for the window", "Stale run at 1 station: S002", "Hours missing at 1 station"):
        expect(page.locator("#banners")).to_contain_text(text)

    row(page, "S003").click()
    expect(page.locator("#chart .fan")).to_have_count(2)
    expect(page.locator("#chart svg > .gap")).to_have_count(2)
    row(page, "S002").click()
    expect(page.locator("#chart .fan.stale")).to_have_count(1)
    row(page, "S006").click()
    expect(page.locator("#chart")).to_have_text("No forecast is stored for this station.")

    page.goto(f"{troubled.url}/#from={hour(100)}&to={hour(110)}")
    expect(page.locator("#answer")).to_have_text("The chance is not known at any station.")
    expect(page.locator("#banners .alarm")).to_have_text("No forecast for the window at every station.")


def test_the_forecasts_warnings_and_a_method_behind_raw_are_flagged(troubled, visit):
    page = visit(troubled, f"{VIEW}&station=S004", key=KEY)
    expect(row(page, MARKUP)).to_contain_text("Fallback")
    expect(row(page, "S004")).to_contain_text("Outside training range")
    message = results(troubled.http, "/forecast", station="S004")[0]["warnings"][0]["message"]
    expect(page.locator("#station-warnings")).to_contain_text(message)
    expect(page.locator("#skill tbody th")).to_have_text("EMOSBehind raw")
    expect(page.locator("#banners")).to_contain_text("EMOS is behind raw over the last 7 days")
    page.get_by_label("Period of the scores").select_option("Last 24 hours")
    expect(page.locator("#skill")).to_contain_text("Not known")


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
    page = visit(demo, "/docs")
    page.clock.set_system_time(THIS_HOUR - timedelta(days=400))
    page.goto(demo.url)
    expect(page.get_by_label("From (UTC)")).to_have_value(re.compile(f"{hour(0)[:10]}|{hour(1)[:10]}"))


def test_the_map_keeps_a_network_across_the_date_line_together_and_to_scale(demo, visit):
    stations = results(demo.http, "/stations")[:2]
    stations[0] |= {"lat": -60, "lon": 179}
    stations[1] |= {"lat": -60, "lon": -179}
    page = visit(demo, "/docs")
    page.route("**/stations?", lambda route: route.fulfill(json={"results": stations}))
    page.goto(demo.url + VIEW)
    west, east = (symbol(page, each["station"]).bounding_box()["x"] for each in stations)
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

    def centre(target):
        box = target.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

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


def test_the_reference_lists_every_route_and_sends_requests(troubled, visit):
    page = visit(troubled, "/docs#list_exceedance", key=KEY, failing_requests=True)
    paths = ok(troubled.http.get("/openapi.json"))["paths"]
    expect(page.locator("summary .verb")).to_have_count(sum(map(len, paths.values())))
    route = page.locator("#list_exceedance")
    route.get_by_label("threshold").fill("25")
    route.get_by_label("station").fill(MARKUP)
    route.get_by_role("button", name="Send").click()
    expect(route.locator("pre")).to_contain_text(f'"station": "{MARKUP}"')
    route.get_by_role("link", name="ExceedancePage").click()
    expect(page.locator("#schema-ExceedancePage").get_by_text("missing_stations")).to_be_visible()

    route = page.locator("#make_forecast")
    route.locator("summary").click()
    route.get_by_role("button", name="Send").click()
    expect(route.locator("pre")).to_contain_text("needs a key with the scope write")
