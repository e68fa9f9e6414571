"""Checks of observations, ensembles, runs and archives, on plain arrays. Training and the service share them.

A real storm can look like a fault, so a check only says what is suspect and why. See docs/quality.md.
"""

from gustcast.quality.ensembles import SuspectMembers, check_ensembles
from gustcast.quality.findings import Finding
from gustcast.quality.observations import check_observations

__all__ = ["Finding", "SuspectMembers", "check_ensembles", "check_observations"]
