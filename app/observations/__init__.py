"""Observed gusts."""
