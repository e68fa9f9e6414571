import base64
import json
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from gustcast.cases import Cases
from tests.builders import run_cli
from training import train
from training.evaluation import evaluate
from training.simulation import simulate

MARKUP, DOLLARS = "<img onerror=alert(1) src=x>", r"$\oops{$ 東京"


def words(page):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL).split())


def chart_texts(page):
    charts = map(base64.b64decode, re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page))
    return {text for chart in charts for text in ElementTree.fromstring(chart).itertext()}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """On the training cases, with awkward names for stations and a predictor."""
    folder = tmp_path_factory.mktemp("report")
    cases = simulate(stations=3, days=120, leads=(6, 12), predictors=1)
    names = np.array([MARKUP, DOLLARS, "bell\x07"])[np.arange(len(cases)) % 3]
    cases = replace(cases, station=names, predictor_names=(*cases.predictor_names[:4], "<b>$x^$"))
    train(cases, folder, methods=["epc", "emos_gb"])
    result = evaluate(cases, folder, report=folder / "report.html", thresholds=[10, 60], importance=True)
    return folder / "report.html", result


def test_the_map_has_coasts_and_credits_them(report):
    assert "Made with Natural Earth" in chart_texts(report[0].read_text(encoding="utf-8"))


def test_the_page_has_every_part_and_its_caveats(report):
    path, result = report
    page = path.read_text(encoding="utf-8")
    for expected in (
        f"EMOS-GB 720 {result['methods']['emos_gb']['crps']:.3f}",
        "Synthetic data",
        "overlap the training data",
        "on the 720 cases that they all cover; 0 left out",
        "6 one-sided Diebold-Mariano tests",
        "Brier skill against EPC",
        "No gust reached 60 m/s",
    ):
        assert expected in words(page)
    titles = {"Reliability", "Economic value", "Lowest CRPS", "Interval length (m/s)", "Brier skill"}
    assert titles | {MARKUP, DOLLARS, r"bell\x07", "<b>$x^$"} <= chart_texts(page)
    assert not re.search(r"\b(nan|inf)\b", words(page))


def test_a_browser_shows_names_as_text_and_loads_nothing(report):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser_path) as browser:
        page, messages, requests = browser.new_page(viewport={"width": 390, "height": 800}), [], []
        page.on("console", lambda message: messages.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report[0].as_uri())
        page.get_by_text("All stations", exact=True).click()
        assert page.get_by_role("rowheader", name=MARKUP).is_visible()
        assert page.locator("[onerror]").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [report[0].as_uri()]


@pytest.mark.filterwarnings("error")
def test_one_perfectly_forecast_calm_makes_a_report(simulated_models, tmp_path):
    calm = Cases.build(station="new", lead_time=6, ensemble=np.zeros(20), obs=0)
    evaluate(calm, simulated_models, methods=["drn"], report=tmp_path / "report.html", importance=True)
    text = words((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "No method has a lower CRPS than the raw ensemble" in text
    assert "Brier skill against the sample climatology" in text
    assert "Feature importance needs EMOS-GB" in text
    assert not re.search(r"\b(nan|inf)\b", text)


@pytest.mark.parametrize(
    ("name", "flags", "cases", "raw", "caveats"),
    [
        ("cosmo", ["--lead-time", 12], 99, 1.345, ["No dates", "Only 99 cases", "There is no map"]),
        ("cmeps", [], 7835, 1.180, ["fall on 2 days", "no intervals", "Significance cannot be judged"]),
    ],
)
def test_short_real_archives_say_what_cannot_be_judged(
    real_files, tmp_path, name, flags, cases, raw, caveats
):
    data, models = real_files / "data" / name, ["--models", tmp_path / "models", *flags]
    assert run_cli("train", data / "train.csv", *models, "--methods", "emos_pooled").code == 0
    outputs = "--json", tmp_path / "scores.json", "--report", tmp_path / "report.html"
    assert run_cli("evaluate", data / "test.csv", *models, *outputs).code == 0

    result = json.loads((tmp_path / "scores.json").read_text())
    assert result["methods"]["auto"]["n"] == cases
    assert result["methods"]["raw"]["crps"] == pytest.approx(raw, abs=5e-4)
    assert (result["synthetic"], result["seen_in_training"], "truth" in result) == (False, [], False)
    text = words((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [caveat for caveat in caveats if caveat not in text] == []
    assert "overlap the training data" in run_cli("evaluate", data / "train.csv", *models).err
