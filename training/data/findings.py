"""The findings of quality control, as the manifest records them and the commands list them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from gustcast.errors import listing
from gustcast.quality import Finding
from gustcast.registry.manifest import ArchiveFinding
from gustcast.support.arrays import Times
from training.plurals import count

log = logging.getLogger(__name__)

_MOST_LINES = 30


def false_observations(station: str, times: Times, finding: Finding) -> ArchiveFinding:
    """Give a finding its station and period. `times` are those of all the station's observations, sorted."""
    message = finding.message
    at_one_end = (finding.rows.min() == 0) != (finding.rows.max() == len(times) - 1)
    if finding.kind == "units" and at_one_end:
        message += " If the station has moved instead, give its earlier site another id."
    return ArchiveFinding(
        kind=finding.kind,
        station=station,
        start=_moment(times[finding.rows.min()]),
        end=_moment(times[finding.rows.max()]),
        left_out=len(finding.rows),
        message=message,
    )


def step(station: str, time: np.datetime64, factor: float) -> ArchiveFinding:
    message = (
        f"A lasting step: against the forecasts, the gusts are {factor:.2f} times what they were before. "
        "If the station has moved, give its earlier site another id."
    )
    return ArchiveFinding(kind="step", station=station, start=_moment(time), message=message)


def high_level(station: str, ratio: float) -> ArchiveFinding:
    message = f"The gusts are {ratio:.1f} times the forecasts. Unless this is a summit, check their units."
    return ArchiveFinding(kind="high_level", station=station, message=message)


def time_shift(station: str | None, hours: int) -> ArchiveFinding:
    amount = {1: "an hour", 24: "a day"}.get(abs(hours), f"{abs(hours)} hours")
    direction = "earlier" if hours > 0 else "later"
    message = (
        f"The observations seem to be {amount} off: shifted {abs(hours)} h {direction}, they fit the "
        "forecasts better. Check the time zone, and that a time marks the end of a gust's period."
    )
    return ArchiveFinding(kind="time_shift", station=station, hours=hours, message=message)


def leak(predictor: str) -> ArchiveFinding:
    message = (
        f"The predictor {predictor} seems to leak the observation: it explains nearly all of the forecast's "
        "error, so scores will be far too good. Remove it unless it is known when the forecast is made."
    )
    return ArchiveFinding(kind="leak", predictor=predictor, message=message)


def placeholder_members(by_lead: Mapping[float, tuple[int, str]]) -> Iterator[ArchiveFinding]:
    """Yield one finding for placeholder members at lead time 0, and one for all later lead times.

    `by_lead` holds the number of such ensembles at each lead time, and the message of the first.
    """
    for leads in ([lead for lead in by_lead if lead == 0], [lead for lead in by_lead if lead > 0]):
        if leads:
            cases, hours = sum(by_lead[lead][0] for lead in leads), listing(f"{lead:g}" for lead in leads)
            message = f"At {hours} h, as in this case: {by_lead[leads[0]][1]}"
            yield ArchiveFinding(kind="members", left_out=cases, message=message)


def log_findings(findings: Sequence[ArchiveFinding]) -> None:
    for line in describe_findings(findings):
        log.warning(line)


def describe_findings(findings: Sequence[ArchiveFinding]) -> list[str]:
    """Return a line for each finding or, if there are too many, for the most serious ones."""
    shown = list(findings)
    if len(shown) > _MOST_LINES:
        shown.sort(key=lambda each: (each.station is not None, each.left_out > 0, -each.left_out))
    lines = [_line(finding) for finding in shown[:_MOST_LINES]]
    if rest := shown[_MOST_LINES:]:
        stations = listing(dict.fromkeys(each.station for each in rest if each.station))
        lines.append(f"{len(rest):,} more, at {stations}. The manifest of a trained version lists them all.")
    return lines


def _line(finding: ArchiveFinding) -> str:
    times = dict.fromkeys(f"{time:%Y-%m-%dT%H:%MZ}" for time in (finding.start, finding.end) if time)
    place = ", ".join(filter(None, [finding.station and f"Station {finding.station}", " to ".join(times)]))
    line = f"{place}: {finding.message}" if place else finding.message
    if not finding.left_out:
        return line
    if finding.kind == "members":
        return f"{line} Left out: such members in {count(finding.left_out, 'case')}."
    return f"{line} Left out: {count(finding.left_out, 'observation')}."


def _moment(time: np.datetime64) -> datetime | None:
    return None if np.isnat(time) else datetime.fromisoformat(str(time)).replace(tzinfo=UTC)
