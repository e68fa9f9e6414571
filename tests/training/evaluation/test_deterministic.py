from dataclasses import replace

import numpy as np
import pytest

from training import train
from training.evaluation import evaluate
from training.simulation import simulate


def one_member(**options):
    cases = simulate(stations=3, days=200, leads=[12], predictors=0, **options)
    return replace(cases, ensemble=cases.ensemble[:, :1], truth=None)


def test_a_deterministic_forecast_and_its_blend_are_evaluated(tmp_path):
    train(one_member(), tmp_path / "models", methods=["emos"])
    cases, report = one_member(start="2011-01-01"), tmp_path / "report.html"
    result = evaluate(cases, tmp_path / "models", report=report, importance=True)

    methods, tails = result["methods"], result["tails"]["methods"]
    assert result["nominal_coverage"] == pytest.approx(0.9)
    assert methods["raw"]["crps"] == pytest.approx(np.abs(cases.ensemble[:, 0] - cases.obs).mean())
    assert methods["blend"]["coverage"] == pytest.approx(0.9, abs=0.05)
    assert tails["auto"] == tails["blend"]
    assert not any(each["seen_at_probability_0"] for each in tails["blend"]["thresholds"])
    assert "no rank histogram" in report.read_text()
