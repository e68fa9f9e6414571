"""From cases to distributions, with the models of one version."""

from gustcast.forecasting.forecaster import Forecaster
from gustcast.forecasting.results import Forecasts
from gustcast.values.notices import Notice

__all__ = ["Forecaster", "Forecasts", "Notice"]
