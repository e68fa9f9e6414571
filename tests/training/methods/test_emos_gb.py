import numpy as np
import pytest

from benchmarks.regression import numpy_boosting
from gustcast.forecasting import Forecaster
from tests.builders import linear_cases
from training import train


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_a_plain_numpy_loop(tmp_path, seed):
    cases = linear_cases(stations=["a"], leads=[6], days=300, seed=seed)
    names = ["heat_mean", "heat_sd"]
    values = np.column_stack([*map(cases.predictor, names), np.zeros(len(cases))])
    cases = cases.with_predictors([*names, "yday"], values)
    ours = (
        Forecaster(train(cases, tmp_path, methods=["emos_gb"])).forecast(cases, method="emos_gb").distribution
    )
    theirs = numpy_boosting(cases)
    assert ours.location == pytest.approx(theirs.location, abs=1e-3)
    assert ours.scale == pytest.approx(theirs.scale, abs=1e-3)
