"""BQN: a Bernstein quantile function whose coefficients are the means over several networks."""

from functools import partial

from gustcast.cases import Cases
from gustcast.distributions import Bernstein
from gustcast.methods.features import sorted_members
from gustcast.methods.network_inputs import run_networks
from gustcast.registry import Model


def predict(model: Model, cases: Cases) -> Bernstein:
    """Run the networks on the sorted members. The model's `members` says how many they take."""
    return Bernstein(run_networks(model, cases, partial(sorted_members, size=model["members"].item())))
