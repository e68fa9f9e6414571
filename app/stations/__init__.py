"""The stations that the service knows."""
