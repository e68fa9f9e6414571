"""From a run's gust fields to its members at each step."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gustcast.errors import InputError, listing
from gustcast.grids.fields import GUST_KINDS, Field
from gustcast.support.arrays import grouped
from gustcast.tables.mapping import NAME_COMPONENTS
from gustcast.tables.notices import FileNotices
from gustcast.values.limits import MAX_LEAD_TIME
from gustcast.values.times import HOUR, iso
from gustcast.values.units import MAX_SPEED, is_impossible

_PACKING_ERROR = 0.05
"""In m/s. Packing can move a gust by this much, and so make a calm slightly negative."""


@dataclass(frozen=True, slots=True)
class GustStep:
    members: dict[int, Field]
    """The members by number. The control, or a deterministic run on its own, is 0."""

    @property
    def first(self) -> Field:
        return next(iter(self.members.values()))

    @property
    def period(self) -> int:
        """Return the period in seconds, or 0 if the files give none."""
        return self.first.lead - self.first.start


def gust_steps(fields: Iterable[Field], *, ensemble: bool, notices: FileNotices) -> dict[int, GustStep]:
    """Return the gusts by lead time.

    If any run is an `ensemble`, deterministic runs are left out, unless one stands for the control.
    """
    speeds = _speeds([each for each in fields if each.kind in GUST_KINDS], notices)
    gusts = _without_placeholders(speeds, notices)
    if ensemble:
        for file in (each.file for each in gusts if each.member is None and not each.stands_for_control):
            notices.add("The deterministic run was left out: it is no member of the ensemble.", file=file)
        gusts = [each for each in gusts if each.member is not None or each.stands_for_control]
    maxima = [each for each in gusts if each.statistic == "max" or each.start < each.lead]
    if 0 < len(maxima) < len(gusts):
        notices.add("Instantaneous gusts were left out, since there are maxima. Choose with --variable.")
    steps = {}
    for lead, own in sorted(grouped(maxima or gusts, lambda each: each.lead).items()):
        if not 0 <= lead <= MAX_LEAD_TIME * HOUR or own[0].start > lead:
            raise InputError(f"{place(own[0])} is not at a lead time from 0 to {MAX_LEAD_TIME:g} h.")
        members = {}
        for number, versions in by_member(_shortest_period(own, notices)).items():
            if other := conflicting(versions, _PACKING_ERROR):
                whom = "a deterministic run" if other.member is None else f"member {number}"
                raise InputError(
                    f"{place(versions[0])} and {other.file} give {whom} different gusts. "
                    "Give the files of one model at a time, or choose the gust with --variable. If the two "
                    f"are its components, give {NAME_COMPONENTS}."
                )
            members[number] = _without_impossible_values(versions[0], notices)
        steps[lead] = GustStep(members)
    return steps


def by_member(fields: list[Field]) -> dict[int, list[Field]]:
    """Group fields by member. A deterministic run counts only if it is alone or is the missing control."""
    members = grouped((each for each in fields if each.member is not None), lambda each: each.member or 0)
    stand_ins = [each for each in fields if each.member is None and (each.stands_for_control or not members)]
    return ({0: stand_ins} if stand_ins else {}) | members


def conflicting(versions: list[Field], tolerance: float = 0) -> Field | None:
    """Return a version that differs from the first, if any. A file that was fetched twice is harmless."""
    agrees = partial(np.allclose, b=versions[0].values, atol=tolerance, equal_nan=True)
    return next((each for each in versions[1:] if not agrees(each.values)), None)


def run_place(field: Field) -> str:
    return f"{field.file} (run {iso(field.init_time)})"


def place(field: Field, detail: str = "") -> str:
    return f"{field.file} (run {iso(field.init_time)}, {field.lead / HOUR:g} h{detail})"


def _speeds(fields: list[Field], notices: FileNotices) -> list[Field]:
    """Return each member's gust, or else the length of its two components."""
    speeds = []
    for own in grouped(fields, lambda each: (each.member, each.start, each.lead, each.statistic)).values():
        kinds = grouped(own, lambda each: each.kind)
        if "gust" in kinds:
            speeds += kinds["gust"]
        elif len(kinds) == 2:
            pairs = ((u, v) for u in kinds["gust_u"] for v in kinds["gust_v"])
            speeds += [replace(u, kind="gust", values=np.hypot(u.values, v.values)) for u, v in pairs]
        else:
            notices.add("One of the gust's two components is missing, so it is a gap.", file=place(own[0]))
    return speeds


def _without_placeholders(gusts: list[Field], notices: FileNotices) -> list[Field]:
    """A maximum over no time is no forecast. Providers fill it with zeros, and not always under step 0."""
    kept = []
    for own in grouped(gusts, lambda each: (each.file, each.name, each.lead)).values():
        values = np.array([each.values for each in own])
        zeros = (values == 0).any() and not np.nan_to_num(values).any()
        if own[0].lead == 0:
            is_maximum = own[0].statistic == "max" and own[0].start == 0
            kept += [] if zeros or is_maximum or np.isnan(values).all() else own
        elif zeros:
            notices.add(
                "Gusts that are 0 at every station were left out as a placeholder.", file=place(own[0])
            )
        else:
            kept += own
    return kept


def _shortest_period(fields: list[Field], notices: FileNotices) -> list[Field]:
    starts = sorted({each.start for each in fields if each.start < each.lead}) or [fields[0].start]
    kept = [each for each in fields if each.start == starts[-1]]
    if len(kept) < len(fields):
        others = listing(sorted({each.name for each in fields if each.start != starts[-1]}))
        notices.add(
            f"Gusts over a longer period were left out ({others}). Choose with --variable.",
            file=place(kept[0]),
        )
    return kept


def _without_impossible_values(gust: Field, notices: FileNotices) -> Field:
    values = np.where(gust.values > -_PACKING_ERROR, np.maximum(gust.values, 0), gust.values)
    if (wrong := is_impossible(values)).any():
        notices.add(f"Gusts below 0 or above {MAX_SPEED:g} m/s were read as gaps.", file=place(gust))
    return replace(gust, values=np.where(wrong, np.nan, values))
