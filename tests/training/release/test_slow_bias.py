import numpy as np
import pytest
from scipy.special import ndtr

from gustcast.updating import DEFAULT_SLOW_BIAS
from training.data.validation import ValidationCases
from training.release.slow_bias import fit_slow_bias


def fitted(days, *, network=0.0, station=0.0, stations=20):
    """To synthetic daily errors with these biases. The stations' own alternate in sign."""
    day, site = np.indices((days, stations)).reshape(2, -1)
    errors = np.random.default_rng(0).normal(size=len(day)) * 0.6 + network + station * (-1) ** site
    cases = ValidationCases(
        ids=np.arange(len(day)),
        lead_time=np.zeros(len(day)),
        station=site,
        valid_time=np.datetime64("2020-01-01", "s") + day * 86400,
        obs=np.zeros(len(day)),
        ensemble_mean=np.zeros(len(day)),
    )
    return fit_slow_bias({"ids": cases.ids, "pit": ndtr(errors)}, cases)


@pytest.mark.parametrize(("network", "station"), [(0, 0), (0.3, 0), (0, 0.3), (0.2, 0.3)])
def test_a_long_validation_shows_both_variances(network, station):
    fit = fitted(3000, network=network, station=station)
    assert (fit.network, fit.station) == pytest.approx((network**2, station**2), abs=0.012)


def test_a_short_validation_keeps_near_the_default():
    assert fitted(13) is None
    fit = fitted(20, network=0.3, stations=1)
    assert fit.network == DEFAULT_SLOW_BIAS.network
    assert fit.station == pytest.approx(DEFAULT_SLOW_BIAS.station, abs=0.02)
