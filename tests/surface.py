"""The public surface beside HTTP, as JSON values that a release's snapshot is compared with."""

import inspect
from importlib import import_module

from typer.main import get_command

from gustcast.cli.main import _command
from gustcast.cli.table import COMMANDS
from gustcast.methods import METHODS
from training.methods import trainer

PUBLIC = {
    "gustcast.cases": ["Cases"],
    "gustcast.client": ["Client", "ServiceError"],
    "gustcast.dependence": None,
    "gustcast.distributions": None,
    "gustcast.errors": [
        "GustcastError",
        "InputError",
        "MissingPredictorsError",
        "NoModelError",
        "RegistryError",
    ],
    "gustcast.forecasting": None,
    "gustcast.grids": None,
    "gustcast.io": None,
    "gustcast.scores": [
        "CaseScores",
        "above_quantiles",
        "nominal_coverage",
        "observation_resolution",
        "score_cases",
        "threshold_weighted_crps",
    ],
    "training": None,
    "training.evaluation": None,
    "training.simulation": None,
}
"""The names that docs/python-api.md lists. None stands for the module's `__all__`."""

INTERNAL_MEMBERS = {
    *("model_config", "kind", "to_numbers", "from_numbers"),
    *("beyond_limits", "gust_period_or", "with_canonical_ids", "speed_unit", "obs_speed_unit"),
}
"""Members of public classes that the manual does not list."""


def surface():
    return {
        "commands": {name: _flags(get_command(_command(name))) for name in COMMANDS},
        "settings": {name: sorted(trainer(name).settings.model_fields) for name in METHODS},
        "python": {module: _names(import_module(module), names) for module, names in PUBLIC.items()},
    }


def _flags(command):
    flags = sorted(flag for parameter in command.params for flag in parameter.opts if flag.startswith("-"))
    return {"flags": flags, **{name: _flags(part) for name, part in getattr(command, "commands", {}).items()}}


def _names(module, names):
    return {name: _parameters(getattr(module, name)) for name in names or module.__all__}


def _parameters(value):
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("gustcast")]
        members = {name for base in ours for name in vars(base) if name == "__init__" or name[0] != "_"}
        members -= INTERNAL_MEMBERS
        return {name: _parameters(getattr(value, name)) for name in sorted(members)}
    if inspect.isfunction(value) or inspect.ismethod(value):
        return [name for name in inspect.signature(value).parameters if name != "self"]
    return []
