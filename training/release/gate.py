"""Deciding whether a new version becomes the active one."""

import logging
from collections.abc import Iterator
from typing import Literal

import numpy as np
from rich.table import Table

from gustcast.errors import RegistryError, listing
from gustcast.registry import Registry, Version
from gustcast.registry.manifest import Dataset
from gustcast.support.console import log_table
from gustcast.values.stations import KnownStations
from training.data.survey import Survey
from training.release.comparison import PairedScores, Ratio, score_side_by_side
from training.release.experience import lacking_experience

log = logging.getLogger(__name__)

Activation = Literal["always", "never", "if-better"]

_NEGLIGIBLE_SHARE = 0.01
"""A candidate whose CRPS is higher by less than this share is not worse."""

_SEASONAL_BIAS = 1.06
"""For a season, gusts may exceed sound forecasts by this factor, or fall short by it."""
_DAY_TO_DAY_CORRELATION = 0.4
"""The correlation of a network's mean errors on consecutive days, as measured at 109 stations."""
_FEWEST_DAYS_OF_BIAS = 14
"""One spell of weather can bias the forecasts for a week or more."""
_UNITS_BIAS = 1.7
"""A larger bias is likelier from wrong units than from an upgrade. Knots, the nearest unit, give 1.94."""

# Skill has collapsed if the errors exceed both these multiples: of those expected, and of climatology's.
# Either alone is ordinary. The values separated sound from shifted and shuffled data on two real archives.
_TIMES_EXPECTED, _TIMES_CLIMATOLOGY = 1.1, 0.85
_TIMES_EXPECTED_IF_STEADY = 2
"""Forecasts that vary by under half their error cannot beat climatology, so only the errors can tell."""
_DAYS_FOR_COLLAPSE = 21
"""A shorter validation period is extended to this many recent days, since a few days can show little."""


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
            compared, bias = scores.compared(), _clear_bias(scores)
            _log_scores(compared)
            reasons += [*_wrong_units(bias), *_collapse(scores), *_worse(compared)]
            unproven = _why_unproven(compared, survey.dataset, active.manifest.latest_dataset, bias)
    if activate == "if-better" and unproven:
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
    """Return the active version, or None if there is none or it is damaged."""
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


def _clear_bias(scores: PairedScores) -> Ratio | None:
    """Return the recent gusts' ratio to the active version's forecasts, if weather cannot explain it."""
    recent = scores.take(scores.recent & (scores.active_mean > 0))
    bias = Ratio.of(
        recent.obs, recent.active_mean, recent.day, day_to_day_correlation=_DAY_TO_DAY_CORRELATION
    )
    # An upgrade shows at most stations, which a few moved or failing gauges do not.
    too_low = bias.lowest > _SEASONAL_BIAS and recent.median_station_bias() > _SEASONAL_BIAS
    too_high = bias.highest < 1 / _SEASONAL_BIAS and recent.median_station_bias() < 1 / _SEASONAL_BIAS
    return bias if too_low or too_high else None


def _wrong_units(bias: Ratio | None) -> Iterator[str]:
    if bias and not 1 / _UNITS_BIAS < bias.value < _UNITS_BIAS:
        yield (
            f"The recent gusts are {bias.value:.2f} times the active version's forecasts, which is too far "
            "off for an upgrade of the weather model. Check the units of the observations and members."
        )


def _collapse(scores: PairedScores) -> Iterator[str]:
    """Yield a message if the latest gusts follow neither version's forecasts.

    Bad data make both versions look bad, so a comparison on the same cases cannot reveal them.
    """
    if len(scores.compared()):  # Sound cases of the old archive would hide a few bad new days.
        scores = scores.take(~np.isnan(scores.active))
    scores = scores.take(scores.active_mean > 0)
    validated = ~np.isnan(scores.candidate)
    if not validated.any():
        return
    latest = scores.take(validated | (scores.day > scores.day.max() - _DAYS_FOR_COLLAPSE))
    # The width of a forecast allows for a storm's larger errors. Removing the bias allows for an upgrade.
    bias = latest.obs.sum() / latest.active_mean.sum()
    errors = Ratio.of(
        np.abs(latest.obs - bias * latest.active_mean), bias * latest.expected_error, latest.day
    )
    crps, climatology = scores.candidate[validated].mean(), scores.take(validated).climatology()
    steady = latest.mean_difference(latest.active_mean) < latest.expected_error.mean() / 2
    most = _TIMES_EXPECTED_IF_STEADY if steady else _TIMES_EXPECTED
    if errors.lowest > most and crps > _TIMES_CLIMATOLOGY * climatology:
        yield (
            f"Skill has collapsed: the active version's errors are {errors.value:.1f} times what it expects, "
            f"and the new one has a CRPS of {crps:.2f} m/s, where climatology has {climatology:.2f}. "
            "Check the times, stations and units of the data. "
            "If the weather model has changed, leave out the earlier runs with retrain --since."
        )


def _worse(scores: PairedScores) -> Iterator[str]:
    if len(scores):
        new, old = scores.candidate.mean(), scores.active.mean()
        if new - old > max(scores.standard_error(), _NEGLIGIBLE_SHARE * old):
            yield f"The new version is worse than the active one: CRPS {new:.3f} m/s against {old:.3f}."


def _why_unproven(scores: PairedScores, new: Dataset, old: Dataset, bias: Ratio | None) -> str | None:
    """Return why the candidate is not shown to be better, or None if it is.

    A candidate with newer data wins a tie, because its final fit has learned from them too.
    """
    if not len(scores):
        return "No validation case is new to the active version, so the two cannot be compared."
    if bias and bias.days >= _FEWEST_DAYS_OF_BIAS:
        log.info(
            f"The active version is clearly biased: over {bias.days} recent days, "
            f"the gusts were {bias.value:.2f} times its forecasts."
        )
    elif lack := lacking_experience(new, old):
        return (
            f"The new version has seen less weather than the active one ({lack}), so it may be worse in "
            f"storms. Only a clear bias of the active version over {_FEWEST_DAYS_OF_BIAS} days or more would "
            "outweigh that. To train on the old archive too, run: gustcast retrain FILE"
        )
    newer = bool(new.end and old.end and new.end > old.end)
    if newer or scores.active.mean() - scores.candidate.mean() > scores.standard_error():
        return None
    return "The new version is not clearly better than the active one, and was trained on nothing newer."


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
