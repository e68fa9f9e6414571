"""Choosing a model for each case, and running it."""

from collections import defaultdict
from pathlib import Path
from typing import Self

import numpy as np

from gustcast.arrays import Floats, Ints, group_rows
from gustcast.cases import MIN_MEMBERS, Cases
from gustcast.distributions import combine
from gustcast.distributions.combined import Part
from gustcast.errors import (
    GustcastError,
    InputError,
    MissingPredictorsError,
    NoModelError,
    RegistryError,
    listing,
)
from gustcast.features import STATION_ATTRIBUTES, ensemble_mean
from gustcast.forecasting.notices import coverage_notices, input_notices
from gustcast.forecasting.results import Forecasts
from gustcast.forecasting.served_method import NO_FILE, ServedMethod
from gustcast.methods import AUTO, METHODS, RAW, STORM_METHOD
from gustcast.notices import Notice
from gustcast.predictors import Prepared
from gustcast.registry import Model, Registry, Version

_NO_MODEL = Model({})


class Forecaster:
    """Forecasts with the models of one version. Safe to share between threads."""

    def __init__(self, version: Version) -> None:
        self.version = version
        manifest = version.manifest
        if unknown := manifest.methods.keys() - METHODS.keys():
            raise RegistryError(
                f"Model version {version.name} has methods that this gustcast lacks: {listing(unknown)}. "
                "Upgrade gustcast, or activate another version."
            )
        self._served = {name: ServedMethod(name, manifest) for name in METHODS if name in manifest.methods}
        self._rankings = {each.lead_time: [rank.method for rank in each.ranks] for each in manifest.rankings}
        self._known_predictors = {"yday", *STATION_ATTRIBUTES}
        for dataset in manifest.datasets.values():
            self._known_predictors.update(dataset.predictors, dataset.unused_predictors)

    @classmethod
    def open(cls, models: str | Path, *, version: str | None = None) -> Self:
        """A forecaster for the active version in a models folder, or for a named one."""
        return cls(Registry(models).open(version))

    @property
    def methods(self) -> list[str]:
        """The trained methods and `raw`, from simple to complex."""
        return list(self._served)

    def ranking(self, lead_time: float) -> list[str]:
        """The methods that `auto` considers at a lead time, best first."""
        return self._rankings.get(lead_time) or self._rankings[None]

    def saturates(self, method: str, *, station: str, lead_time: float, members: Floats) -> bool:
        """Whether an ensemble is so strong that the method may understate the gust, and `auto` avoids it."""
        served = self._served.get(method)
        if served is None or served.method.follows_ensemble:
            return False
        return bool(served.saturates([station], lead_time, ensemble_mean(members[None]))[0])

    def forecast(self, cases: Cases, *, method: str = AUTO) -> Forecasts:
        """Answer every case that can be answered, and say why not for the others.

        Raises NoModelError if the method is not trained at all.
        """
        if method != AUTO and method not in self._served:
            raise NoModelError(
                f"Method {method!r} is not in model version {self.version.name}. "
                f"It has: {', '.join([AUTO, *self._served])}."
            )
        work = _Work(self.version, cases, automatic=method == AUTO)
        for lead_time, rows in work.rows_by_lead().items():
            if method != AUTO:
                work.answer(self._served[method], lead_time, rows)
                continue
            ranking = self.ranking(lead_time)
            if STORM_METHOD in ranking[1:]:
                rows = work.answer_storms(self._served[STORM_METHOD], lead_time, rows)
            # If the first choice cannot answer, any calibrated model is a better second than the raw members.
            for name in ranking if ranking[0] == RAW else sorted(ranking, key=lambda name: name == RAW):
                if not len(rows):
                    break
                rows = work.answer(self._served[name], lead_time, rows)
        return work.results(self._unknown_predictors(cases))

    def _unknown_predictors(self, cases: Cases) -> tuple[Notice, ...]:
        if self._known_predictors.issuperset(cases.predictor_names):
            return ()
        names = listing(name for name in cases.predictor_names if name not in self._known_predictors)
        return (Notice("unknown_predictor", f"Ignored, because training had no such predictor: {names}."),)


class _Work:
    """The state of one call of `forecast`."""

    def __init__(self, version: Version, cases: Cases, *, automatic: bool) -> None:
        self._version = version
        self._cases = cases
        self._automatic = automatic
        self._counts = cases.member_count
        self._parts: list[Part] = []
        self._methods: dict[int, str] = {}
        self._warnings: defaultdict[int, list[Notice]] = defaultdict(list)
        self._refusals: dict[int, GustcastError] = {}

    def rows_by_lead(self) -> dict[float, Ints]:
        """The cases that have enough members. The others are refused."""
        leads: list[float | None] = self._cases.lead_time.tolist()
        for row, count in enumerate(self._counts.tolist()):
            if count < MIN_MEMBERS:
                leads[row] = None
                self._refusals[row] = InputError(f"A forecast needs {MIN_MEMBERS} members, and has {count}.")
        return {lead: rows for lead, rows in group_rows(leads).items() if lead is not None}

    def answer(self, served: ServedMethod, lead_time: float, rows: Ints) -> Ints:
        """Answer those of the rows that the method can, and return the others."""
        cases = self._cases if len(rows) == len(self._cases) else self._cases.take(rows)
        absent = served.preparer.absent(cases)
        left: list[int] = []
        for path, positions in group_rows(served.paths(cases.station.tolist(), lead_time)).items():
            group = rows[positions]
            if path is None:
                stations = cases.station[positions].tolist()
                errors = {station: served.no_model(station, lead_time) for station in set(stations)}
                for row, station in zip(group.tolist(), stations, strict=True):
                    left += self._refuse([row], errors[station])
            elif absent and served.method.needs_predictors:
                left += self._refuse(group.tolist(), MissingPredictorsError(served.name, absent))
            else:
                prepared = served.preparer.prepare(
                    cases if len(group) == len(rows) else cases.take(positions)
                )
                left += self._run(served, path, lead_time, group, prepared, absent)
        return np.array(sorted(left), dtype=np.intp)

    def answer_storms(self, served: ServedMethod, lead_time: float, rows: Ints) -> Ints:
        """As `answer`, for only those rows whose ensemble is well beyond the station's strongest."""
        means = ensemble_mean(self._cases.ensemble[rows])
        storms = served.saturates(self._cases.station[rows].tolist(), lead_time, means)
        if not storms.any():
            return rows
        self._refuse(rows[storms].tolist(), NoModelError("The ensemble is stronger than any in training."))
        return np.union1d(rows[~storms], self.answer(served, lead_time, rows[storms]))

    def results(self, common: tuple[Notice, ...]) -> Forecasts:
        answered = sorted(self._methods)
        rows = np.array(answered, dtype=np.intp)
        return Forecasts(
            rows=rows,
            distribution=combine([(rows.searchsorted(group), part) for group, part in self._parts]),
            methods=[self._methods[row] for row in answered],
            warnings=[(*self._warnings.get(row, ()), *common) for row in answered],
            errors={row: error for row, error in self._refusals.items() if row not in self._methods},
        )

    def _run(
        self,
        served: ServedMethod,
        path: str,
        lead_time: float,
        rows: Ints,
        prepared: Prepared,
        absent: list[str],
    ) -> list[int]:
        """Predict with one model file, and return the rows that it must leave to another method."""
        left: list[int] = []
        means = ensemble_mean(prepared.cases.ensemble)
        if self._automatic and not served.method.follows_ensemble:
            unsafe = served.saturates(prepared.cases.station.tolist(), lead_time, means)
            if not served.method.extrapolates:
                unsafe |= prepared.outside.any(axis=1)
            if unsafe.any():
                cause = NoModelError(f"This case is too far out in the training data for {served.name}.")
                left = self._refuse(rows[unsafe].tolist(), cause)
                if unsafe.all():
                    return left
                safe = ~unsafe
                rows, means = rows[safe], means[safe]
                prepared = Prepared(prepared.cases.take(safe), prepared.gaps[safe], prepared.outside[safe])
        try:
            model = _NO_MODEL if path == NO_FILE else self._version.model(path)
        except RegistryError as error:
            return left + self._refuse(rows.tolist(), error)

        self._parts.append((rows, served.method.predict(model, prepared.cases)))
        numbers, stations = rows.tolist(), prepared.cases.station.tolist()
        self._methods.update(dict.fromkeys(numbers, served.name))
        if self._automatic:
            for row, station in zip(numbers, stations, strict=True):
                if cause_of_fallback := self._fallback_cause(served, row, station, lead_time, absent):
                    message = f"{served.name} answered. {cause_of_fallback}"
                    self._warnings[row].append(Notice("fallback", message))
        for at, notice in (
            *coverage_notices(served, prepared.cases, lead_time),
            *input_notices(served, prepared, means.tolist(), self._counts[rows].tolist()),
        ):
            self._warnings[numbers[at]].append(notice)
        return left

    def _fallback_cause(
        self, served: ServedMethod, row: int, station: str, lead_time: float, absent: list[str]
    ) -> str | None:
        if station not in served.dataset.stations:
            return f"Station {station!r} has no model of its own."
        if not served.trained_at(lead_time):
            return f"Lead time {lead_time:g} h has no model of its own."
        refusal = self._refusals.get(row)
        if isinstance(refusal, MissingPredictorsError):
            return f"A better ranked method needs the predictors {listing(refusal.predictors)}."
        if refusal is not None:
            return str(refusal)
        return f"It ran without the predictors {listing(absent)}." if absent else None

    def _refuse(self, rows: list[int], error: GustcastError) -> list[int]:
        for row in rows:
            self._refusals.setdefault(row, error)
        return rows
