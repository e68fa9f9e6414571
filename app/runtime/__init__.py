"""The running process: its server, shared state, models, logs and metrics."""
