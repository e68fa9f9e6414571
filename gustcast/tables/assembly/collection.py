"""All the files of one command, read, joined and checked."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gustcast.cases import TIME, Cases
from gustcast.errors import InputError, listing
from gustcast.support.arrays import Floats, Ints
from gustcast.support.background import feed
from gustcast.support.console import progress
from gustcast.tables import limits
from gustcast.tables.assembly.batches import TRUTH, Batch, ForecastFile, Keys
from gustcast.tables.assembly.duplicates import exact_copies, note_duplicates
from gustcast.tables.assembly.joining import ObservationJoin
from gustcast.tables.assembly.long_tables import check_long_size, widen
from gustcast.tables.assembly.plausibility import SpeedLevels
from gustcast.tables.assembly.spool import BYTES_IN_MEMORY, CaseSpool
from gustcast.tables.assembly.stations import read_stations
from gustcast.tables.cells.station_ids import StationCodes, match_stations, note_similar_ids
from gustcast.tables.columns.layout import Layout
from gustcast.tables.columns.predictors import Spellings
from gustcast.tables.flags import CASE_FLAGS, noticing
from gustcast.tables.notices import FileNotices
from gustcast.tables.options import ReadOptions
from gustcast.tables.table import Table
from gustcast.values.sources import common_source, extraction_notice

log = logging.getLogger(__name__)

UnopenedTable = AbstractContextManager[Table]


class _Shape(NamedTuple):
    members: int
    columns: list[str]


class CaseCollection:
    """Reads and checks all files when it is created, so that `load` cannot fail on their content."""

    def __init__(
        self, tables: Sequence[UnopenedTable], options: ReadOptions, spool: CaseSpool, notices: FileNotices
    ) -> None:
        self._options, self._spool, self._notices = options, spool, notices
        self.files: list[ForecastFile] = []
        self._codes = StationCodes()
        self._spellings = Spellings(options.trained_predictors)
        self._file_shapes: dict[str, _Shape] = {}
        self._last_shape = _Shape(0, [])
        self._leads_in_files: set[float] = set()
        self._counts: dict[float, int] = {}

        stations = read_stations(options.stations, options, notices) if options.stations else None
        self._read(tables)
        self.source = self._common_source()
        self.extractions = tuple(dict.fromkeys(text for file in self.files for text in file.extraction.texts))
        if message := extraction_notice(self.extractions, trained=options.trained_extractions):
            notices.add(message)
        self.lead_times = spool.lead_times
        self._check_lead_times()
        ids = self._codes.ids
        note_similar_ids(ids, notices)
        described = stations.for_stations(ids, notices) if stations else None
        self._attributes = described.attributes if described else {}
        self._has_truth = all(TRUTH[0] in shape.columns for shape in self._file_shapes.values())
        own = self._all_predictors()
        self.predictor_names = tuple(dict.fromkeys([*own, *self._attributes]))
        join = ObservationJoin(ids, self.files, options, notices) if options.observations else None
        self._check_rows(own, join)
        self._synthetic = any(file.synthetic for file in self.files) or bool(join and join.synthetic)
        trained = options.trained_stations
        position = match_stations(ids, trained, source="the models", notices=notices)
        self._ids = np.array([own if at < 0 else trained[at] for own, at in zip(ids, position, strict=True)])
        final_id = dict(zip(ids, self._ids.tolist(), strict=True))
        self._names = {final_id[each]: name for each, name in described.names.items()} if described else {}
        notices.used_flags.update(CASE_FLAGS)

    def load(self, lead_times: Sequence[float], *, predictors: bool = True) -> Cases:
        """Return the cases at some lead times, in the order of the files' rows."""
        count = sum(self._counts[lead] for lead in lead_times)
        self._check_memory(count, "Give fewer files at a time, or one lead time with --lead-time.")
        keys, targets = self._kept_keys(lead_times)
        names = self.predictor_names if predictors else ()
        has_truth = self._has_truth and predictors
        ensemble, columns = np.empty((count, self._spool.members)), np.empty((count, len(names)))
        truth = np.empty((count, len(TRUTH) if has_truth else 0))
        for lead, target in zip(lead_times, targets, strict=True):
            self._spool.fill(lead, target, ensemble, [(names, columns), (TRUTH[: truth.shape[1]], truth)])
        for name, values in self._attributes.items() if predictors else ():
            column: Floats = columns[:, names.index(name)]
            np.copyto(column, values[keys["station"]], where=np.isnan(column))
        return Cases(
            station=self._ids[keys["station"]],
            init_time=keys["init_time"].astype(TIME),
            lead_time=keys["lead_time"].copy(),
            ensemble=ensemble,
            obs=keys["obs"].copy(),
            predictor_names=names,
            predictors=columns,
            synthetic=self._synthetic,
            truth=truth if has_truth else None,
            gust_period=None if np.isnan(keys["gust_period"]).all() else keys["gust_period"].copy(),
            source=self.source,
            extractions=self.extractions,
            station_names=self._names,
        )

    def _kept_keys(self, lead_times: Sequence[float]) -> tuple[Keys, list[Ints]]:
        """Return the keys in the files' order, and each lead time's positions among them (-1 for a copy)."""
        keys_by_lead = [self._spool.keys(lead) for lead in lead_times]
        if len(keys_by_lead) == 1 and (keys := keys_by_lead[0])["kept"].all():  # They are in order already.
            return keys, [np.arange(len(keys))]
        keys = np.concatenate([keys[keys["kept"]] for keys in keys_by_lead])
        keys = keys[np.argsort(keys["order"], kind="stable")]
        order = keys["order"].copy()
        return keys, [np.where(own["kept"], order.searchsorted(own["order"]), -1) for own in keys_by_lead]

    def _read(self, tables: Sequence[UnopenedTable]) -> None:
        # Long tables are combined before they are widened: the members of a case may be in several files.
        long_batches: list[Batch] = []
        with progress("Reading", len(tables) if len(tables) > 1 else None) as advance:
            for unopened in tables:
                with unopened as table:
                    layout = Layout(table, self._options, self._notices)
                    file = ForecastFile(layout, len(self.files), self._spellings)
                    self.files.append(file)
                    if file.timing.dated != self.files[0].timing.dated:
                        raise table.error(
                            f"and {self.files[0].origin.label} cannot be read together: "
                            "only one of them has dates."
                        )
                    if not file.members.labels:
                        self._widen(long_batches)
                        feed(file.batches(self._codes), self._add, overlap=True)
                        self._record_shape(file)
                    else:
                        for batch in file.batches(self._codes):
                            long_batches.append(batch)
                            check_long_size(long_batches)
                advance(1)
            self._widen(long_batches)
        pa.default_memory_pool().release_unused()  # Arrow would keep its buffers all through training.

    def _widen(self, long_batches: list[Batch]) -> None:
        if long_batches:
            batch = widen(long_batches, self.files, self._spellings)
            long_batches.clear()
            self._add(batch)
            self._record_shape(self.files[batch.keys["file"][0]])

    def _add(self, batch: Batch) -> None:
        self._leads_in_files.update(np.unique(batch.keys["lead_time"]).tolist())
        self._spool.add(batch, only_lead=self._options.lead_time)
        self._last_shape = _Shape(len(batch.members), list(batch.columns))

    def _record_shape(self, file: ForecastFile) -> None:
        members, names = self._last_shape
        columns = [name for name in names if name not in file.predictors.dropped]
        self._file_shapes[file.origin.label] = _Shape(members, columns)

    def _common_source(self) -> str | None:
        """A column `source` may only say where rows came from, so training takes the name from the flag."""
        chosen, stated = self._options.source, [name for file in self.files for name in file.source.texts]
        try:
            source = common_source([chosen, *stated])
        except InputError as error:
            if chosen:
                raise InputError(f"{error} If the column means something else, --exclude source.") from None
            self._notices.add(f"The column source is ignored. {error}")
            return None
        return chosen if self._options.part == "train" else source

    def _check_lead_times(self) -> None:
        wanted = self._options.lead_time
        found = listing((f"{lead:g}" for lead in sorted(self._leads_in_files)), limit=30)
        if not self.lead_times:
            files = listing(self._file_shapes, limit=3)
            raise InputError(f"No case in {files} has --lead-time {wanted:g}. The lead times are {found}.")
        if len(self.lead_times) < len(self._leads_in_files):
            self._notices.add(f"Of the lead times {found}, only {wanted:g} h was read, as --lead-time asks.")

    def _all_predictors(self) -> list[str]:
        names = {name: None for _, own in self._file_shapes.values() for name in own if name not in TRUTH}
        for file in self.files:  # A column that numbers the rows of one file is dropped from all.
            for name in file.predictors.counters:
                names.pop(name, None)
        for label, (members, own) in self._file_shapes.items():
            if members < self._spool.members:
                message = f"{members} members, and other files have {self._spool.members}. The rest are gaps."
                self._notices.add(message, file=label)
            if lacking := [name for name in names if name not in own and name not in self._attributes]:
                self._notices.add(f"No numbers for {listing(lacking)}, which other files have.", file=label)
        return list(names)

    def _check_rows(self, columns: list[str], join: ObservationJoin | None) -> None:
        """Mark duplicates, join observations and check the units, one lead time at a time."""
        levels, dropped, starts = SpeedLevels(self.files), [], []
        for lead in self.lead_times:
            keys = self._spool.keys(lead)
            self._check_memory(len(keys), "Use fewer stations, years or predictors.")
            keys["kept"] = ~exact_copies(keys, self._spool, self.files, columns)
            if join:
                join.apply(keys)
            self._spool.replace_keys(lead, keys)
            self._counts[lead] = int(keys["kept"].sum())
            dropped.append(keys[~keys["kept"]])
            starts += [keys["init_time"].min(), keys["init_time"].max()]
            levels.add(keys[keys["kept"]])
        note_duplicates(np.concatenate(dropped), self.files, self._notices)
        if join:
            join.finish()
        days = float(np.ptp(starts) / np.timedelta64(1, "D"))
        if math.isnan(days):  # Without dates, each row of a station counts as a day.
            days = max(self._counts.values()) / len(self._codes.ids)
        levels.note_suspect_units(days=days, options=self._options, notices=self._notices)

    def _check_memory(self, count: int, cure: str) -> None:
        size = count * (self._spool.members + len(self.predictor_names))
        limits.check_size("What must be in memory at once", size, limits.VALUES_IN_MEMORY, cure)


@contextmanager
def collect_tables(
    tables: Callable[[FileNotices], list[UnopenedTable]],
    options: ReadOptions,
    *,
    announce_default: bool = True,
    shared: FileNotices | None = None,
) -> Iterator[CaseCollection]:
    # The file has no name, so it vanishes even if the process is killed.
    with SpooledTemporaryFile(BYTES_IN_MEMORY, prefix="gustcast-") as file:
        with noticing(options, shared) as notices:
            collection = CaseCollection(tables(notices), options, CaseSpool(file), notices)
        without_lead = [each.origin.label for each in collection.files if not each.timing.has_lead]
        if without_lead and options.lead_time is None and announce_default:
            log.warning(
                f"{listing(without_lead, limit=3)}: No lead time, so the models' only one was used, "
                f"{options.default_lead_time:g} h. Give --lead-time if it is another."
            )
        yield collection
