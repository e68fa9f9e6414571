"""Writing forecasts and case tables to files."""
