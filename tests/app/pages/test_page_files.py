import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Outline

import app
from app.settings import load_settings
from gustcast.errors import InputError
from gustcast.outlines import read_outlines
from tests.calls import refusal

STATIC = Path(app.__file__).parent / "pages/static"
FILES = sorted(file for file in STATIC.rglob("*") if file.is_file())
# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def test_the_pages_and_their_files_need_no_key_and_carry_the_policy(open_api):
    api = open_api(api_keys="read:0123456789abcdef")
    files = [f"/static/{file.relative_to(STATIC).as_posix()}" for file in FILES]
    for path in (
        "/",
        "/docs",
        "/favicon.ico",
        "/static/outlines.json",
        "/static/swagger-ui-bundle.js",
        "/static/swagger-ui.css",
        "/static/forecaster/levels.js",
        *files,
    ):
        response = api.get(path)
        assert response.status_code == 200, path
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert ("trusted-types 'none'" in policy and "data:" not in policy) == (path != "/docs")
    assert api.head("/").status_code == 200
    assert api.get("/static/forecaster/main.js").headers["content-type"].startswith("text/javascript")


@pytest.mark.parametrize("name", ["nothing.js", "styles", "%2e%2e/main.py", "a%00.js"])
def test_only_the_pages_files_are_served(api, name):
    refusal(api.get(f"/static/{name}"), 404)


@pytest.mark.parametrize(("text", "levels"), [("20", [20]), (" 72, 36.0,72km/h", [10, 20])])
def test_warning_levels_are_sorted_and_converted(text, levels):
    assert load_settings(warning_levels=text).levels() == pytest.approx(levels)


@pytest.mark.parametrize(
    "text", ["14;18", "14 18", "-3", "0,14", "nan", "160", "14 ft", "1,2,3,4,5,6,7,8,9,10,11"]
)
def test_bad_warning_levels_are_refused_by_name(text):
    with pytest.raises(InputError, match=r"GUSTCAST_WARNING_LEVELS.*Give"):
        load_settings(warning_levels=text)


def test_the_outlines_know_land_from_sea_also_at_the_date_line_and_the_pole():
    land = {"Berlin": (13.4, 52.5), "Chukotka": (-175, 66.5), "Fiji": (178, -17.8), "Antarctica": (40, -85)}
    sea = {"North Sea": (3, 56), "Caspian Sea": (51, 42), "Norwegian Sea": (0, 67), "Pacific": (-150, -16.3)}
    rings = [Outline(ring) for ring in read_outlines("land")]
    for name, (lon, lat) in (land | sea).items():
        copies = [(lon + turn, lat) for turn in (-360, 0, 360)]
        assert sum(ring.contains_points(copies).sum() for ring in rings) % 2 == (name in land), name
    borders = np.concatenate(read_outlines("borders"))
    basel, lands_end = (np.hypot(*(borders - place).T).min() for place in ((7.59, 47.59), (-5.71, 50.07)))
    assert basel < 0.1 < 3 < lands_end


def test_no_file_names_another_host():
    addresses = {found for file in FILES for found in re.findall(r"\w+://[^\s\"']+", file.read_text("utf-8"))}
    assert addresses == {"http://www.w3.org/2000/svg"}  # A namespace, which is never fetched.


@pytest.mark.parametrize("vision", VISION)
def test_a_higher_chance_is_clearly_darker_with_any_colour_vision(vision):
    colours = re.findall(r"\.p\d \{\s*--fill: #(\w{6})", (STATIC / "styles/graphics.css").read_text("utf-8"))
    rgb = np.array([list(bytes.fromhex(colour)) for colour in colours]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    seen = (linear @ np.transpose(VISION[vision])).clip(0, 1)
    lightness = 116 * np.cbrt(seen @ [0.2126, 0.7152, 0.0722]) - 16
    assert len(colours) == 7
    assert all(lighter - darker > 5 for lighter, darker in pairwise(lightness))
