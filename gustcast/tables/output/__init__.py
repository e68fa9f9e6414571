"""From forecasts to files."""
