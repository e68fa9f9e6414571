"""From grids to the case table, a run at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gustcast.errors import InputError, listing
from gustcast.grids.field_store import FieldStore, open_field_store
from gustcast.grids.fields import GUST_KINDS, Field, Request
from gustcast.grids.gaps import GapFinder
from gustcast.grids.gathering import gather
from gustcast.grids.gusts import GustStep, gust_steps, run_place
from gustcast.grids.points import Sites
from gustcast.grids.predictors import predictors_of
from gustcast.support.arrays import Floats
from gustcast.support.workers import start_pool
from gustcast.tables import limits
from gustcast.tables.assembly.stations import StationTable, read_stations
from gustcast.tables.columns.gust_period import note_replaced_period
from gustcast.tables.mapping import NAME_COMPONENTS, is_excluded
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.values.times import HOUR, iso

if TYPE_CHECKING:
    import xarray as xr

_CHOICES = {"nearest": "nearest point", "interpolated": "interpolated"}


class Extraction:
    """The cases in stored fields. Errors and notices come when it is built, so `batches` raises none."""

    def __init__(
        self, store: FieldStore, stations: StationTable, request: Request, notices: FileNotices
    ) -> None:
        self._store, self._stations, self._request = store, stations, request
        self._ensemble = store.has_ensemble_gusts()
        self.runs: list[int] = []
        self.leads: set[int] = set()
        self.periods: set[float] = set()
        self.grids: set[int] = set()
        predictors: set[str] = set()
        files = []
        for file, messages, flags in store.notices():
            files.append(file)
            notices.used_flags.update(flags)
            for message in messages:
                notices.add(message, file=file)
        self.label = listing(dict.fromkeys(files), limit=3)

        gaps = GapFinder(store, stations.ids, notices)
        leads_in_files: set[int] = set()
        for init_time in store.runs():
            size, cure = store.count_values(init_time), "Use fewer stations, or --exclude some fields."
            limits.check_size(f"The run {iso(init_time)}", size, limits.VALUES_IN_MEMORY, cure)
            fields = store.fields(init_time)
            steps = gust_steps(fields, ensemble=self._ensemble, notices=notices)
            leads_in_files.update(steps)
            if steps and request.init_time not in (None, init_time):
                file = fields[0].file
                raise InputError(f"{file} has its own run, {iso(init_time)}. Leave out --init-time.")
            if leads := self._wanted_leads(steps):
                columns = predictors_of(fields, steps, leads, notices)
                found = (name for own in columns.values() for name in own)
                names = {name for name in found if not is_excluded(name, request.options, notices)}
                predictors |= names
                gaps.add(steps, fields, names)
                self.runs.append(init_time)
                self.leads.update(leads)
                if chosen := request.options.gust_period:
                    stated = np.array([steps[lead].period / HOUR for lead in leads])
                    file = steps[leads[0]].first.file
                    note_replaced_period(stated, chosen, partial(notices.add, file=file))
                self.periods.update(self._period(steps[lead]) for lead in leads)
                self.grids.update(steps[lead].first.grid for lead in leads)
            elif not steps and fields[-1].lead > 0 and store.names(*GUST_KINDS):
                notices.add("A run without gusts was left out.", file=run_place(fields[0]))
        if not self.runs:
            raise self._no_gusts_error(leads_in_files)
        gaps.finish()
        self._member_columns = gaps.member_columns()
        self.members = max(map(len, self._member_columns))
        self.predictors = sorted(predictors)
        self.schema = self._schema(notices)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield a batch for each run, with its rows sorted by lead time and then by station."""
        for init_time, positions in zip(self.runs, self._member_columns, strict=True):
            fields = self._store.fields(init_time)
            steps = gust_steps(fields, ensemble=self._ensemble, notices=FileNotices())
            leads = self._wanted_leads(steps)
            predictors = predictors_of(fields, steps, leads, FileNotices())
            heights = {grid: self._store.orography(grid, init_time) for grid in self.grids}
            rows = [self._rows(steps[lead], positions, predictors[lead], heights) for lead in leads]
            yield pa.concat_batches(rows)

    def description(self, grid: int) -> str:
        return f"{_CHOICES[self._request.sites.choice]}; {self._store.grid(grid).description}"

    def furthest(self) -> float:
        """Return the largest distance in km from a station inside a grid to its nearest point."""
        grids = map(self._store.grid, self.grids)
        return max(float(points.distance[points.inside, 0].max(initial=0)) for points in grids)

    def _rows(
        self,
        step: GustStep,
        positions: dict[int, int],
        predictors: dict[str, Floats],
        heights: dict[int, Field | None],
    ) -> pa.RecordBatch:
        first, count = step.first, len(self._stations.ids)
        numbers = predictors | self._stations.attributes
        numbers |= {f"ens_{positions[key] + 1}": each.values.round(6) for key, each in step.members.items()}
        numbers["lead_time"] = np.full(count, first.lead / HOUR)
        numbers["gust_period"] = np.full(count, self._period(step) or np.nan)
        if height := heights[first.grid]:
            given = numbers.get("model_alt", np.nan)
            numbers["model_alt"] = np.where(np.isnan(height.values), given, height.values)
        columns = {name: pa.array(values, from_pandas=True) for name, values in numbers.items()}
        columns["station"] = pa.array(self._stations.ids)
        columns["init_time"] = pa.array(np.full(count, first.init_time), pa.timestamp("s", "UTC"))
        columns["extraction"] = pa.repeat(self.description(first.grid), count)
        columns["source"] = pa.repeat(self._request.options.source, count)
        gap = pa.nulls(count, pa.float64())
        return pa.record_batch([columns.get(name, gap) for name in self.schema.names], schema=self.schema)

    def _schema(self, notices: FileNotices) -> pa.Schema:
        attributes = dict.fromkeys(self._stations.attributes)
        heights = [self._store.orography(grid, self.runs[0]) for grid in self.grids]
        if any(heights):
            attributes["model_alt"] = None
        if self._store.names("orography") and not all(heights):
            notices.add("The orography is on another grid than some gusts, so it is not their model_alt.")
        numbers = [
            *(f"ens_{number + 1}" for number in range(self.members)),
            *(name for name in attributes if not is_excluded(name, self._request.options, notices)),
            *self.predictors,
        ]
        limits.check_size(self.label, len(numbers), limits.COLUMNS, "--exclude some fields.", "columns")
        return pa.schema(
            {
                "station": pa.string(),
                "init_time": pa.timestamp("s", "UTC"),
                "lead_time": pa.float64(),
                "gust_period": pa.float64(),
                **dict.fromkeys(numbers, pa.float64()),
                "extraction": pa.string(),
                **({"source": pa.string()} if self._request.options.source else {}),
            }
        )

    def _period(self, step: GustStep) -> float:
        """Return the gust's period in hours, or 0 if neither the flag nor the files give one."""
        return self._request.options.gust_period or step.period / HOUR

    def _wanted_leads(self, steps: dict[int, GustStep]) -> list[int]:
        hours = self._request.options.lead_time
        return [lead for lead in steps if hours is None or lead == round(hours * HOUR)]

    def _no_gusts_error(self, leads: set[int]) -> InputError:
        options = self._request.options
        if leads:
            hours = listing((f"{lead / HOUR:g}" for lead in sorted(leads)), limit=30)
            return InputError(
                f"No gust in {self.label} has --lead-time {options.lead_time:g}. They are at {hours} h."
            )
        if self._store.names(*GUST_KINDS):
            return InputError(
                f"The gusts in {self.label} are placeholders of step 0, or lack a component. Components of "
                f"other names are given with {NAME_COMPONENTS}."
            )
        wanted = f"No field {options.variable!r} for --variable" if options.variable else "No gust"
        others = listing(self._store.names("other", "direction", "orography"), limit=30)
        return InputError(
            f"{wanted} is in {self.label}. Other fields: {others}. Name the gust with --variable, "
            f"or its components with {NAME_COMPONENTS}."
        )


@contextmanager
def extracting(
    sources: Sequence["Path | xr.Dataset"],
    options: ReadOptions,
    notices: FileNotices,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress_file: Path | None = None,
) -> Iterator[Extraction]:
    stations = _placed_stations(options, notices)
    sites = Sites(stations.attributes["lat"], stations.attributes["lon"], options.points)
    notices.used_flags.add("--points")
    request = Request(sites=sites, options=options)
    with open_field_store(progress_file) as store:
        with start_pool(jobs=jobs, scheduler=scheduler) as pool:
            gather(sources, request, store, pool)
        yield Extraction(store, stations, request, notices)


def _placed_stations(options: ReadOptions, notices: FileNotices) -> StationTable:
    if options.stations is None:
        raise InputError("Grids need --stations, a table of station, lat and lon.")
    table = read_stations(options.stations, replace(options, exclude=(), variable=None), notices)
    gap = np.full(len(table.ids), np.nan)
    placed = ~np.isnan(table.attributes.get("lat", gap) + table.attributes.get("lon", gap))
    ids = np.array(table.ids)
    if not placed.any():
        raise InputError(f"{table.label} gives no station both lat and lon, which grids need.")
    if not placed.all():
        notices.add(f"Stations without lat and lon were left out: {listing(ids[~placed])}.", file=table.label)
    attributes = {name: values[placed] for name, values in table.attributes.items()}
    return StationTable(table.label, ids[placed].tolist(), attributes)
