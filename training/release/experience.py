"""Whether a new version has seen as much weather as the active one, judged from their manifests.

Scores cannot tell this. A few calm weeks hold no storm on which a version could fail.
"""

import statistics
from datetime import timedelta

from gustcast.registry.manifest import Dataset, Station
from gustcast.values.stations import KnownStations

_SLIGHTLY_LESS = 0.98
"""The least share of the active version's days and strongest gusts. It is so close to 1 because each
activated version sets the next one's standard, so that small losses would add up."""
_FAR_LESS = 0.8
"""The least share where losses come by chance, and so do not add up: of the cases, some of which quality
control leaves out, and of the strongest gusts once a version has seen every season."""
_EVERY_SEASON_DAYS = 365


def lacking_experience(new: Dataset, old: Dataset) -> str | None:
    """Say what the new data lack beside the old, or return None if they hold as much weather.

    Days and cases both count, since many runs can come from few days, and a long period can have gaps.
    """
    dated = bool(new.start and old.start)
    new_days, old_days = (_days(each) if dated else _cases_per_station(each) for each in (new, old))
    if new_days < _SLIGHTLY_LESS * old_days:
        return f"{new_days:,.0f} {'days' if dated else 'cases per station'} against {old_days:,.0f}"
    if new.cases < _FAR_LESS * old.cases:
        return f"{new.cases:,} cases against {old.cases:,}"
    strength = _relative_strength(new, old)
    if strength < (_FAR_LESS if new_days >= _EVERY_SEASON_DAYS else _SLIGHTLY_LESS):
        return f"its strongest gusts are {1 - strength:.0%} weaker"
    return None


def _days(dataset: Dataset) -> float:
    """Return the length of the period in days, with both its ends."""
    return (dataset.end - dataset.start) / timedelta(days=1) + 1 if dataset.start and dataset.end else 0


def _cases_per_station(dataset: Dataset) -> float:
    """Count them at the fullest lead time. Without dates, that is the nearest thing to a count of days."""
    return max(lead.cases for lead in dataset.leads) / len(dataset.stations)


def _relative_strength(new: Dataset, old: Dataset) -> float:
    """Return the new data's strongest weather as a share of the old data's, at the median station."""
    ids = KnownStations(new.stations).canonical_ids(old.stations)
    before = {ids.get(name, name): station for name, station in old.stations.items()}
    shares = [_station_strength(new.stations[name], before[name]) for name in before.keys() & new.stations]
    return statistics.median(shares) if shares else 1


def _station_strength(new: Station, old: Station) -> float:
    """Return the larger share, observed or forecast, because either old extreme may be a false value."""
    extremes = (new.record, old.record), (new.strongest_ensemble, old.strongest_ensemble)
    return max(now / before if before else 1 for now, before in extremes)
