"""Deciding whether a new version becomes the active one."""

import logging
from collections.abc import Iterator
from typing import Literal

import numpy as np
from rich.table import Table

from gustcast.errors import RegistryError, listing
from gustcast.registry import Manifest, Registry, Version
from gustcast.registry.manifest import Dataset
from gustcast.support.console import log_table
from gustcast.values.stations import KnownStations
from training.data.survey import Survey
from training.release.comparison import PairedScores, score_side_by_side

log = logging.getLogger(__name__)

Activation = Literal["always", "never", "if-better"]

_NEGLIGIBLE_SHARE = 0.01
"""A candidate whose CRPS is higher by less than this share is not worse."""
_SIMILAR_SIZE = 0.8
"""A candidate with at least this share of the active version's cases was trained on about as much data."""
# Skill has collapsed if the CRPS exceeds both these multiples: of the recorded CRPS, and of climatology's.
# Either alone is ordinary. Storms raise the CRPS, and in steady weather climatology is hard to beat.
_TIMES_RECORDED, _TIMES_CLIMATOLOGY = 1.25, 0.85
_FEWEST_CASES_FOR_COLLAPSE = 20


def release(candidate: Version, survey: Survey, registry: Registry, activate: Activation) -> None:
    """Compare the candidate with the active version, say what speaks against it, and perhaps activate it."""
    reasons = [each.message for each in survey.dataset.findings if each.spoils_training]
    unproven = None  # Why the candidate is not shown to be better. That matters only to `if-better`.
    if active := _active_version(registry):
        reasons += _dropped_coverage(survey.dataset, active.manifest.latest_dataset)
        try:
            scores = score_side_by_side(survey, candidate, active)
        except RegistryError as error:
            unproven = f"The active version cannot be scored. {error}"
        else:
            compared = scores.compared()
            _log_scores(compared)
            judged = compared if len(compared) >= _FEWEST_CASES_FOR_COLLAPSE else scores
            reasons += [*_collapse(judged, active.manifest), *_worse(compared)]
            unproven = _why_unproven(compared, survey.dataset, active.manifest.latest_dataset)
    if activate == "if-better" and unproven and not reasons:
        reasons.append(unproven)
    for reason in reasons:
        log.warning(reason)

    if activate == "always" or (activate == "if-better" and not reasons):
        with registry.lock():
            registry.point_to(registry.open(candidate.name).name)
        log.info(f"Version {candidate.name} is active.")
    else:
        command = f"gustcast models activate {candidate.name} --models {registry.folder}"
        log.info(f"Version {candidate.name} was trained but not activated. To serve it, run: {command}")


def _active_version(registry: Registry) -> Version | None:
    """Return the active version, or None if there is none or it is damaged, of which publishing warns."""
    try:
        return registry.open()
    except RegistryError:
        return None


def _dropped_coverage(new: Dataset, old: Dataset) -> Iterator[str]:
    kept = {*new.stations, *KnownStations(new.stations).canonical_ids(old.stations)}
    if stations := [station for station in old.stations if station not in kept]:
        yield f"The new version drops stations that the active one has: {listing(stations)}."
    if leads := sorted({lead.lead_time for lead in old.leads} - {lead.lead_time for lead in new.leads}):
        hours = listing(f"{lead:g}" for lead in leads)
        yield f"The new version drops lead times that the active one has: {hours} h."


def _collapse(scores: PairedScores, active: Manifest) -> Iterator[str]:
    """Yield a message if the candidate's CRPS is far above what the active version recorded when trained.

    Bad data make both versions look bad, so a comparison on the same cases cannot reveal them.
    """
    recorded = {each.lead_time: each.ranks[0].crps for each in active.rankings if each.ranks}
    new = scores.take(
        np.isin(scores.lead_time, [lead for lead, crps in recorded.items() if lead is not None and crps])
    )
    if len(new) < _FEWEST_CASES_FOR_COLLAPSE:
        return
    crps, before = new.candidate.mean(), np.mean([recorded[lead] or 0 for lead in new.lead_time.tolist()])
    if crps > _TIMES_RECORDED * before and crps > _TIMES_CLIMATOLOGY * new.climatology():
        yield (
            f"Skill has collapsed: the CRPS is {crps:.2f} m/s. The active version recorded {before:.2f}, "
            f"and climatology has {new.climatology():.2f}. Check the times, stations and units of the data."
        )


def _worse(scores: PairedScores) -> Iterator[str]:
    if len(scores):
        new, old = scores.candidate.mean(), scores.active.mean()
        if new - old > max(scores.standard_error(), _NEGLIGIBLE_SHARE * old):
            yield f"The new version is worse than the active one: CRPS {new:.3f} m/s against {old:.3f}."


def _why_unproven(scores: PairedScores, new: Dataset, old: Dataset) -> str | None:
    """Return why the candidate is not shown to be better, or None if it is.

    A candidate with newer data, and about as much, wins a tie: its final fit has learned from them too.
    """
    if not len(scores):
        return "No validation case is new to the active version, so the two cannot be compared."
    fresher = bool(new.end and old.end and new.end > old.end) and new.cases >= _SIMILAR_SIZE * old.cases
    if fresher or scores.active.mean() - scores.candidate.mean() > scores.standard_error():
        return None
    return (
        "The new version is not clearly better than the active one, "
        "and was trained on much less data, or on nothing newer."
    )


def _log_scores(scores: PairedScores) -> None:
    if not len(scores):
        return
    log.info("CRPS in m/s on cases that neither version was fitted on:")
    table = Table("lead", "cases", "raw", "active", "candidate", "change", box=None)
    rows = {f"{lead:g}": scores.take(scores.lead_time == lead) for lead in np.unique(scores.lead_time)}
    for label, part in (rows | {"all": scores}).items():
        raw, old, new = part.raw.mean(), part.active.mean(), part.candidate.mean()
        change = f"{new / old - 1:+.1%}" if old else "-"
        table.add_row(label, f"{len(part):,}", f"{raw:.3f}", f"{old:.3f}", f"{new:.3f}", change)
    log_table(log, table)
