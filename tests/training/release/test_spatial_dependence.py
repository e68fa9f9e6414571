"""Synthetic errors with a known correlation between stations."""

import numpy as np
import pytest
from scipy.special import ndtr

from gustcast.dependence import DEFAULT_SPATIAL_DEPENDENCE, SpatialDependence
from training.data.validation import ValidationCases
from training.release.spatial_dependence import fit_spatial_dependence

PLACES = np.column_stack([48 + np.arange(30) / 6, np.full(30, 10.0)])
KM = 111.2 * np.abs(PLACES[:, :1] - PLACES[:, 0])


def validation(truth, days):
    rng, matrix = np.random.default_rng(0), truth.correlation * np.exp(-KM / truth.range_km)
    np.fill_diagonal(matrix, 1)
    errors = rng.multivariate_normal(np.zeros(30), matrix, days)
    day, station = np.indices(errors.shape).reshape(2, -1)
    cases = ValidationCases(
        ids=np.arange(errors.size),
        lead_time=np.zeros(errors.size),
        station=station,
        valid_time=np.datetime64("2020-01-01", "s") + day * 86400,
        obs=np.zeros(errors.size),
        ensemble_mean=rng.uniform(size=days)[day],
    )
    return {"ids": cases.ids, "pit": ndtr(errors.ravel())}, cases


@pytest.mark.parametrize(("correlation", "range_km"), [(0.7, 80), (0.25, 600), (0, 100)])
def test_the_correlation_is_recovered_although_some_stations_have_no_place(correlation, range_km):
    places = np.where(np.arange(30)[:, None] % 7, PLACES, np.nan)
    fitted = fit_spatial_dependence(
        *validation(SpatialDependence(correlation=correlation, range_km=range_km), 3000), places
    )
    km = np.array([25, 100, 300])
    expected = correlation * np.exp(-km / range_km)
    np.testing.assert_allclose(fitted.correlation * np.exp(-km / fitted.range_km), expected, atol=0.04)


def test_two_days_leave_the_fit_near_the_default():
    fitted = fit_spatial_dependence(*validation(SpatialDependence(correlation=0, range_km=100), 2), PLACES)
    assert fitted.correlation == pytest.approx(DEFAULT_SPATIAL_DEPENDENCE.correlation, abs=0.2)


@pytest.mark.parametrize("placed", [0, 1])
def test_nothing_is_fitted_without_two_places(placed):
    places = np.where(np.arange(30)[:, None] < placed, PLACES, np.nan)
    assert fit_spatial_dependence(*validation(DEFAULT_SPATIAL_DEPENDENCE, 100), places) is None
