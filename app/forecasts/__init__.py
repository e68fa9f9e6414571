"""Making forecasts, and reading stored ones."""
