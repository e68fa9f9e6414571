"""Naming what the files lack: members, steps and stations, and where their grid changes."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gustcast.errors import InputError, listing
from gustcast.grids.field_store import FieldStore
from gustcast.grids.fields import Field
from gustcast.grids.gusts import GustStep, place, run_place
from gustcast.support.arrays import grouped
from gustcast.tables.notices import FileNotices
from gustcast.values.times import DAY, HOUR, iso


@dataclass(frozen=True, slots=True)
class _RunSummary:
    first: Field
    leads: frozenset[int]
    members: frozenset[int]
    predictors: frozenset[str]


class GapFinder:
    """Finds gaps within each run that is added, in order of time, and then between the runs."""

    def __init__(self, store: FieldStore, stations: list[str], notices: FileNotices) -> None:
        self._store, self._stations, self._notices = store, np.array(stations), notices
        self._runs: list[_RunSummary] = []
        self._runs_missing_steps: set[int] = set()
        self._latest: Field | None = None
        self._grids: dict[int, str] = {}
        self._masked = np.zeros(len(stations), dtype=bool)
        self._masked_file = ""

    def add(self, steps: dict[int, GustStep], fields: list[Field], predictors: set[str]) -> None:
        first = next(iter(steps.values())).first
        members = frozenset(number for step in steps.values() for number in step.members)
        self._runs.append(_RunSummary(first, frozenset(steps), members, frozenset(predictors)))
        self._check_members(steps, members)
        self._check_steps(steps, {each.lead for each in fields})
        gusts = [field for step in steps.values() for field in step.members.values()]
        for grid, own in grouped(gusts, lambda each: each.grid).items():
            self._grids.setdefault(grid, own[0].file)
            self._check_grid(own[0], first if own[0] is not first else self._latest)
            for field in own:
                if (masked := np.isnan(field.values) & self._store.grid(grid).inside).any():
                    self._masked |= masked
                    self._masked_file = self._masked_file or field.file
        self._latest = first

    def member_columns(self) -> list[dict[int, int]]:
        """Return, for each run, the column of each member's number.

        A number keeps its column, unless the runs number their members anew, as lagged ensembles do.
        """
        numbers = frozenset().union(*(run.members for run in self._runs))
        renumbered = len(numbers) > max(len(run.members) for run in self._runs)
        orders = {}
        for members in {numbers, *(run.members for run in self._runs)}:
            ordered = sorted(members, key=lambda number: (abs(number), number))
            orders[members] = {number: at for at, number in enumerate(ordered)}
        return [orders[run.members if renumbered else numbers] for run in self._runs]

    def finish(self) -> None:
        self._compare_runs()
        if not any(self._store.grid(grid).inside.any() for grid in self._grids):
            points = self._store.grid(grid := next(iter(self._grids)))
            raise InputError(
                f"No station is inside the grid of {self._grids[grid]}: the nearest is "
                f"{points.distance.min():,.0f} km from it. Are lat and lon exchanged in --stations?"
            )
        for grid, file in self._grids.items():
            points = self._store.grid(grid)
            outside = [
                f"{self._stations[at]} ({points.distance[at, 0]:,.0f} km)"
                for at in np.flatnonzero(~points.inside)
            ]
            if outside:
                self._notices.add(f"Stations outside the grid have gaps: {listing(outside)}.", file=file)
        if self._masked.any():
            names = listing(self._stations[self._masked])
            self._notices.add(f"Masked or missing values leave gaps at: {names}.", file=self._masked_file)

    def _check_members(self, steps: dict[int, GustStep], members: frozenset[int]) -> None:
        for step in steps.values():
            if missing := sorted(members - step.members.keys()):
                self._notices.add(
                    "Members are missing, and are gaps.", file=place(step.first, f": {listing(missing)}")
                )
        field = max(
            (each for step in steps.values() for each in step.members.values()),
            key=lambda each: each.ensemble_size,
        )
        holes = sorted(set(range(1, min(max(members), field.ensemble_size))) - members)
        # Some centres count the control in the size of the ensemble, and some do not.
        if field.member is not None and (holes or len(members) < field.ensemble_size):
            which = f" There is no member {listing(holes)}." if holes else ""
            if 0 not in members and not holes and len(members) + 1 == field.ensemble_size:
                which = " The control may be in another file."
            self._notices.add(
                f"Members are missing: there are {len(members)}, and the ensemble has "
                f"{max(field.ensemble_size, len(members) + len(holes))}.{which}",
                file=run_place(field),
            )

    def _check_steps(self, steps: dict[int, GustStep], other_leads: set[int]) -> None:
        """Steps may grow further apart with the lead time, but they do not come closer again."""
        leads = list(steps)
        gaps = [later - earlier for earlier, later in pairwise(leads)]
        missing: dict[int, Field] = {}
        for at, (earlier, later) in enumerate(pairwise(leads)):
            spacing, period = min(gaps[at:]), steps[later].period
            # The last step has no later ones to be judged by, but the periods before it may have adjoined.
            if 0 < at == len(gaps) - 1 and gaps[at - 1] == period == steps[earlier].period:
                spacing = min(spacing, period)
            missing |= dict.fromkeys(range(earlier + spacing, later, spacing), steps[later].first)
        spacing = gaps[-1] if gaps else steps[leads[-1]].period or HOUR
        after = (lead for lead in other_leads if lead > leads[-1] and (lead - leads[-1]) % spacing == 0)
        missing |= dict.fromkeys(after, steps[leads[-1]].first)
        if missing:
            self._missing_steps(self._runs[-1], set(missing), next(iter(missing.values())).file)

    def _missing_steps(self, run: _RunSummary, leads: set[int], file: str) -> None:
        hours = listing(f"{lead / HOUR:g}" for lead in sorted(leads))
        where = f"run {iso(run.first.init_time)} at {hours} h (beside {file})"
        self._notices.add("Steps of the gust are missing.", file=where)
        self._runs_missing_steps.add(run.first.init_time)

    def _check_grid(self, field: Field, before: Field | None) -> None:
        if before and not self._store.same_grid(before.grid, field.grid):
            old, new = (self._store.grid(each.grid).description for each in (before, field))
            change = f"from the {old} to the {new}" if old != new else f"to other points of the same {new}"
            self._notices.add(
                f"The grid changes {change}, and the model's errors may change with it.", file=place(field)
            )

    def _compare_runs(self) -> None:
        """Compare steps between runs of the same hour, as others may be shorter, and the rest between all."""
        for runs in grouped(self._runs, lambda run: run.first.init_time % DAY).values():
            counts = Counter(lead for run in runs for lead in run.leads)
            usual = {lead for lead, count in counts.items() if 2 * count >= len(runs)}
            for run in runs:
                if usual - run.leads and run.first.init_time not in self._runs_missing_steps:
                    self._missing_steps(run, usual - run.leads, run.first.file)
        size = max(len(run.members) for run in self._runs)
        predictors = frozenset().union(*(run.predictors for run in self._runs))
        for run in self._runs:
            where = run_place(run.first)
            if len(run.members) < size:
                message = f"{len(run.members)} members, and other runs have {size}. The rest are gaps."
                self._notices.add(message, file=where)
            if lacking := sorted(predictors - run.predictors):
                self._notices.add(f"No values for {listing(lacking)}, which other runs have.", file=where)
