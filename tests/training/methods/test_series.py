import numpy as np
from scipy.special import expit

from training.methods.series import exp, softplus_and_slope


def test_the_series_are_accurate_to_twelve_digits():
    values = np.linspace(-50, 50, 4001)
    softplus, slope = np.array([softplus_and_slope(value) for value in values]).T
    np.testing.assert_allclose([exp(value) for value in values], np.exp(values), rtol=1e-12)
    np.testing.assert_allclose(softplus, np.logaddexp(0, values), rtol=1e-12)
    np.testing.assert_allclose(slope, expit(values), rtol=1e-12)
