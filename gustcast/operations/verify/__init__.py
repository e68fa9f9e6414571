"""Joining forecasts to their observations, and scoring them."""
