"""`evaluate --areas`, on synthetic cases."""

import json

import numpy as np
import pytest

from gustcast.dependence import (
    DEFAULT_DEPENDENCE,
    DEFAULT_SPATIAL_DEPENDENCE,
    area_probability,
    window_probability,
)
from gustcast.forecasting import Forecaster
from tests.builders import box, feature, linear_cases, run_cli, write_areas, write_csv


def test_windows_and_areas_are_scored_beside_the_simple_rules(small_models, tmp_path):
    cases, out = linear_cases(days=60, seed=3, start="2021-01-01"), tmp_path / "scores.json"
    areas = write_areas(
        tmp_path / "areas.json",
        feature("low", box(7, 49, 11, 53), max_alt=150),
        feature("one", stations=["c"]),
    )
    options = "--models", small_models, "--areas", areas, "--thresholds", "14,60", "--methods", "auto"
    said = run_cli(
        "evaluate",
        write_csv(cases, tmp_path / "cases.csv"),
        *options,
        "--json",
        out,
        "--report",
        tmp_path / "r.html",
    )
    assert "In 180 cases" in said.out and "In 60 cases" in said.out
    assert "Reliability of the chances of areas" in (tmp_path / "r.html").read_text()

    forecaster = Forecaster.open(small_models)
    blend = forecaster.version.manifest.methods["blend"]
    hourly = forecaster.forecast(cases).distribution.survival(14).reshape(60, 2, 3).swapaxes(1, 2)
    happened = (cases.obs >= 14).reshape(60, 2, 3).any(axis=1)
    windows = window_probability(
        hourly.reshape(-1, 2), [6, 12], blend.dependence or DEFAULT_DEPENDENCE
    ).reshape(60, 3)
    in_space = blend.spatial_dependence or DEFAULT_SPATIAL_DEPENDENCE
    joined = np.array([area_probability(day[:2], [[50, 8], [51, 9]], in_space) for day in windows])
    in_area = happened[:, :2].any(axis=1)
    scores = json.loads(out.read_text())
    for kind, rule, chances, events in (
        ("windows", "gustcast", windows, happened),
        ("windows", "largest", hourly.max(axis=2), happened),
        ("areas", "gustcast", joined, in_area),
        ("areas", "independent", 1 - np.prod(1 - windows[:, :2], axis=1), in_area),
    ):
        found = scores[kind][0]
        assert (found["n"], found["events"]) == (events.size, events.sum())
        assert found["rules"][rule]["brier"] == pytest.approx(np.mean((chances - events) ** 2), rel=1e-3)
        assert found["rules"][rule]["expected"] == pytest.approx(chances.sum(), rel=1e-3)


def test_it_says_why_nothing_can_be_scored(small_models, tmp_path):
    file = write_csv(linear_cases(days=20, leads=[6], start="2021-01-01"), tmp_path / "cases.csv")
    areas = write_areas(tmp_path / "areas.json", feature("one", stations=["c"]))
    said = run_cli("evaluate", file, "--models", small_models, "--areas", areas, "--methods", "emos")
    assert "No window can be scored" in said.out and "No area can be scored" in said.out
