"""Measurements of speed and skill. docs/benchmarks.md lists the commands: `python -m benchmarks.NAME`."""
