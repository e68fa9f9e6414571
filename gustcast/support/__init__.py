"""Helpers that know nothing about weather."""
