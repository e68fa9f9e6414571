"""The table of commands. Entries are imported on use, so serving never loads a training library.

It is also the one place where `training` and `app` meet: `demo`, which needs both, looks the other up here.
"""

from importlib import import_module
from typing import Any

COMMANDS = {
    "demo": ("gustcast.cli.demo:demo", "Train on synthetic data, load a storm and serve it."),
    "simulate": ("training.commands.simulate:simulate", "Write a synthetic archive of cases."),
    "extract": ("gustcast.cli.extract:extract", "Take stations from GRIB or other grids, as a case table."),
    "inspect": ("training.commands.inspect:inspect", "Show what gustcast understands of a file."),
    "train": ("training.commands.train:train", "Fit methods and publish them as a new model version."),
    "retrain": ("training.commands.retrain:retrain", "Train again on what the service has stored."),
    "tune": ("training.commands.tune:tune", "Search a grid of settings on the validation period."),
    "predict": ("gustcast.cli.predict:predict", "Write forecasts for the cases in a file."),
    "evaluate": ("training.commands.evaluate:evaluate", "Score the trained methods against observations."),
    "models": ("gustcast.cli.models:models", "List, activate, verify or prune model versions."),
    "serve": ("app.cli.commands:serve", "Run the HTTP service."),
    "push": ("gustcast.cli.push:push", "Send a run or observations from a file to a service."),
    "export": ("gustcast.cli.export:export", "Write the stored cases and observations to a file."),
    "prune": ("app.cli.commands:prune", "Drop old forecasts from the database, and keep their scores."),
}

STEPS = {
    "prepare_demo": "training.demo:prepare",
    "serve_demo": "app.cli.demo:serve",
}


def load(target: str) -> Any:
    """Import the object that an entry such as `app.cli.commands:serve` names."""
    module, _, name = target.partition(":")
    return getattr(import_module(module), name)
