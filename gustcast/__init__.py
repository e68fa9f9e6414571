"""Calibrated wind gust probabilities from raw ensemble forecasts."""

__version__ = "0.3.0"
