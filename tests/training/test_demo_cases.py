import numpy as np
import pytest

from training.demo import demo_cases


@pytest.fixture(scope="module")
def at_midnight():
    return demo_cases(np.datetime64("2026-01-01T00:00:00"))


@pytest.mark.parametrize("time", ["2026-01-01T03:59:59", "2027-07-15T13:00:01", "2028-02-29T23:30:00"])
def test_the_demo_has_the_same_weather_whenever_it_starts(at_midnight, time):
    now = np.datetime64(time)
    cases, hour = demo_cases(now), now.astype("datetime64[h]")
    for field in ("station", "ensemble", "predictors", "obs"):
        np.testing.assert_array_equal(getattr(cases, field), getattr(at_midnight, field))
    np.testing.assert_array_equal(cases.init_time - hour, at_midnight.init_time - np.datetime64("2026-01-01"))
    assert cases.valid_time[~np.isnan(cases.obs)].max() == hour
