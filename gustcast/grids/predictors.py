"""From a run's other fields to predictors: their mean and spread over the members."""

from collections.abc import Iterator

import numpy as np

from gustcast.errors import listing
from gustcast.grids.fields import GUST_KINDS, Field
from gustcast.grids.gusts import GustStep, by_member, conflicting, place
from gustcast.methods.directions import components
from gustcast.support.arrays import Floats, grouped
from gustcast.tables.member_statistics import mean_and_sd
from gustcast.tables.notices import FileNotices
from gustcast.values.times import HOUR

_SINGLE_STEP_SPAN = 3 * HOUR
"""The longest sum that is taken whole, where a run's other steps do not show how far apart they are."""


def predictors_of(
    fields: list[Field], steps: dict[int, GustStep], leads: list[int], notices: FileNotices
) -> dict[int, dict[str, Floats]]:
    """Return the predictors at each of `leads`, which are some of the gust's `steps`."""
    columns: dict[int, dict[str, Floats]] = {lead: {} for lead in leads}
    others = (each for each in fields if each.kind not in GUST_KINDS)
    for name, own in sorted(grouped(others, lambda each: each.name).items()):
        if not (members := _members(own, notices)):
            continue
        summed = own[-1].statistic in ("accum", "avg") and own[-1].start < own[-1].lead
        if own[-1].lead == 0 and (own[-1].statistic == "accum" or 0 not in columns):
            continue  # Constant in time, or a sum over no time.
        for lead in leads:
            if summed:
                found = [_rate(each, lead, steps) for each in members]
            else:
                found = [{field.lead: field.values for field in each}.get(lead) for each in members]
            values = [each for each in found if each is not None]
            if len(values) < len(members) and lead > 0 and own[-1].lead > 0:
                cause = "is missing, or the step before it is" if summed else "is missing"
                who = "for some members" if values else "so it is a gap"
                notices.add(f"{name} {cause}, {who}.", file=place(steps[lead].first))
            if values:
                for column, stacked in _quantities(own[-1], np.array(values), summed=summed):
                    mean, spread = mean_and_sd(stacked)
                    columns[lead][f"{column}_mean"] = mean
                    if len(members) > 1:
                        columns[lead][f"{column}_sd"] = spread
    return columns


def _members(fields: list[Field], notices: FileNotices) -> list[list[Field]]:
    """Return each member's fields, sorted by lead time and then by the start of their period."""
    members = []
    for _, own in sorted(by_member(fields).items()):
        steps = grouped(own, lambda each: (each.lead, each.start))
        for versions in steps.values():
            if other := conflicting(versions):
                files = listing(dict.fromkeys([versions[0].file, other.file]))
                notices.add(
                    f"{other.name} was left out, since it is there twice with different values.", file=files
                )
                return []
        members.append([steps[key][0] for key in sorted(steps)])
    return members


def _rate(fields: list[Field], lead: int, steps: dict[int, GustStep]) -> Floats | None:
    """Return a sum per hour, or a mean, over the span before `lead` that is most like the gust's period."""
    before = [lead - each for each in steps if each < lead]
    spacing = min(before or [each - lead for each in steps if each > lead] or [_SINGLE_STEP_SPAN])
    period = steps[lead].period or spacing
    # A longer sum, such as one since the start of the run, is not the quantity that other steps have.
    earliest = lead - max(spacing, period)
    spans: dict[int, Floats] = {}
    for field in (each for each in fields if each.start < each.lead == lead):
        for earlier in fields:
            if earlier.start == field.start < earlier.lead and earliest <= earlier.lead < lead:
                spans[lead - earlier.lead] = _total(field) - _total(earlier)
        if field.start >= earliest:
            spans[lead - field.start] = _total(field)
    if not spans:
        return None
    span = min(spans, key=lambda each: (abs(each - period), each))
    return spans[span] / (span / HOUR)


def _total(field: Field) -> Floats:
    return field.values * ((field.lead - field.start) / HOUR) if field.statistic == "avg" else field.values


def _quantities(field: Field, values: Floats, *, summed: bool) -> Iterator[tuple[str, Floats]]:
    if field.kind == "direction":  # The mean of 350 and 10 degrees is not 180.
        yield from components(field.name, values).items()
    else:
        yield f"{field.name}_per_hour" if summed and field.statistic == "accum" else field.name, values
