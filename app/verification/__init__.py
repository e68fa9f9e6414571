"""Scores of the stored forecasts and of offline evaluations."""
