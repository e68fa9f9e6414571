"""The forecaster's page and the API reference."""
