import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import app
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
    for path in ("/", "/docs", "/favicon.ico", *files):
        response = api.get(path)
        assert response.status_code == 200, path
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
    assert api.head("/").status_code == 200
    assert api.get("/static/forecaster/main.js").headers["content-type"].startswith("text/javascript")


@pytest.mark.parametrize("name", ["nothing.js", "styles", "%2e%2e/main.py", "a%00.js"])
def test_only_the_pages_files_are_served(api, name):
    refusal(api.get(f"/static/{name}"), 404)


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
