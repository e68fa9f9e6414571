"""How each method is fitted, one file a method. `gustcast.methods` lists them and forecasts with them."""

from importlib import import_module
from typing import Any

from training.methods.base import Trainer


def trainer(method: str) -> Trainer[Any]:
    """Return a method's trainer. It is imported only now, since PyTorch takes seconds to load."""
    found: Trainer[Any] = import_module(f"{__name__}.{method}").TRAINER
    return found
