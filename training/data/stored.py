"""The archive for retraining: a service's stored cases and any files, shaped like the earlier training."""

import pickle
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.io import Archive
from gustcast.methods.directions import with_components
from gustcast.methods.features import STATION_ATTRIBUTES
from gustcast.operations.archive import StoredCases
from gustcast.operations.operator_decisions import OperatorDecisions
from gustcast.registry.manifest import Dataset
from gustcast.store import Database
from gustcast.values.periods import same_period
from gustcast.values.sources import sources_differ
from gustcast.values.stations import KnownStations
from training.data.confirmations import Confirmations, ConfirmedArchive


@contextmanager
def retraining_archive(
    database: Database, files: Archive | None, trained: Dataset, *, since: np.datetime64 | None = None
) -> Iterator[Archive]:
    """Open the observed cases of runs from `since` on, with `trained`'s predictors, source and gust period.

    If a case is both in the files and in the database, the database's copy is used. What was withdrawn
    in the database is left out of the files too.
    """
    stored, decisions = StoredCases(database, since=since), OperatorDecisions(database)
    sizes = stored.cases_by_members
    members = max(sizes, key=lambda size: sizes[size], default=trained.members)
    # With no name, the file vanishes even if the process is killed.
    with TemporaryFile(prefix="gustcast-") as file:
        by_lead = _CasesByLead(file)
        for cases in stored.parts(members=members, predictors=stored.predictor_names):
            if not sources_differ(cases.source, trained.source):
                by_lead.add(cases.take(~np.isnan(cases.obs)))
        lead_times = {*by_lead.lead_times, *(files.lead_times if files else ())}
        if not lead_times:
            recent = "" if since is None else f" from {since} on"
            raise InputError(f"The database {database.name} holds no case with a sound observation{recent}.")

        def load(lead_time: float) -> Cases:
            parts = by_lead.load(lead_time)
            if files and lead_time in files.lead_times:
                cases = _from_files(files.load(lead_time), since)
                parts.append(_without_withdrawn(cases, decisions, trained, lead_time))
            return _without_repeats(_like_training(parts, trained, lead_time, members))

        confirmations = Confirmations(
            members=decisions.confirmed_members, observations=decisions.confirmed_observations
        )
        yield ConfirmedArchive(lead_times, load, confirmations)


class _CasesByLead:
    """Sorts cases by lead time on disk, because the database gives them by station."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets: defaultdict[float, list[int]] = defaultdict(list)
        self._lock = threading.Lock()  # Training loads the next lead time in the background.

    @property
    def lead_times(self) -> Iterable[float]:
        return self._offsets.keys()

    def add(self, cases: Cases) -> None:
        for lead_time, rows in cases.rows_by_lead().items():
            self._offsets[lead_time].append(self._file.tell())
            pickle.dump(cases.take(rows), self._file)

    def load(self, lead_time: float) -> list[Cases]:
        parts = []
        with self._lock:
            for offset in self._offsets.get(lead_time, ()):
                self._file.seek(offset)
                parts.append(pickle.load(self._file))
        return parts


def _from_files(cases: Cases, since: np.datetime64 | None) -> Cases:
    if not cases.dated:
        raise InputError("The files have no dates, so they cannot be joined with the stored cases.")
    return cases if since is None else cases.take(cases.init_time >= since)


def _without_withdrawn(
    cases: Cases, decisions: OperatorDecisions, trained: Dataset, lead_time: float
) -> Cases:
    cases = cases.with_canonical_ids(KnownStations(trained.stations))
    cases = replace(cases, gust_period=cases.gust_period_or(trained.gust_period(lead_time)))
    return cases.take(~decisions.withdrawn(cases))


def _like_training(parts: Sequence[Cases], trained: Dataset, lead_time: float, members: int) -> Cases:
    # `yday` is left to training, which derives it from the date, unless it was a column of another kind.
    names = [name for name in (*trained.predictors, *trained.unused_predictors) if name != "yday"]
    if "yday" in trained.predictors and trained.predictors["yday"].maximum > 1:
        names.append("yday")
    names = list(dict.fromkeys([*names, *STATION_ATTRIBUTES]))
    cases = Cases.concatenate([_with_columns(part, names, members) for part in parts])
    cases = cases.with_canonical_ids(KnownStations(trained.stations))

    # Requests need not repeat a station's position, height and name, so these come from training.
    known = trained.stations
    for station, rows in cases.rows_by_station().items():
        for name, value in known[station].attributes.items() if station in known else ():
            column = cases.predictor(name)
            column[rows[np.isnan(column[rows])]] = value
    station_names = {station: site.name for station, site in known.items() if site.name}

    period = trained.gust_period(lead_time)
    cases = replace(
        cases,
        synthetic=cases.synthetic or trained.synthetic,
        source=cases.source or trained.source,
        gust_period=cases.gust_period_or(period),
        station_names=station_names | dict(cases.station_names),
        extractions=cases.extractions or tuple(trained.extractions),
    )
    return cases.take(same_period(cases.gust_period_or(period), period))


def _with_columns(cases: Cases, names: list[str], members: int) -> Cases:
    """Return the cases with exactly these predictors and this many members. Missing ones are NaN."""
    cases = with_components(cases, names)
    predictors = np.full((len(cases), len(names)), np.nan)
    for column, name in enumerate(names):
        if name in cases.predictor_names:
            predictors[:, column] = cases.predictor(name)
    ensemble = np.full((len(cases), members), np.nan)
    ensemble[:, : cases.ensemble.shape[1]] = cases.ensemble[:, :members]
    return replace(cases.with_predictors(names, predictors), ensemble=ensemble)


def _without_repeats(cases: Cases) -> Cases:
    """Keep the first of one lead time's cases for each station and run."""
    keys = np.rec.fromarrays([cases.station, cases.init_time])
    return cases.take(np.unique(keys, return_index=True)[1])
