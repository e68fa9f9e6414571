"""Forecasts with the models of one version."""

from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from gustcast.cases import Cases, members_needed
from gustcast.errors import InputError, NoModelError, RegistryError, TooFewMembersError, listing
from gustcast.forecasting.answers import Answers
from gustcast.forecasting.blending import answer_by_blend
from gustcast.forecasting.by_rank import answer_by_rank
from gustcast.forecasting.results import Forecasts
from gustcast.forecasting.served_method import ServedMethod
from gustcast.forecasting.suspect_members import forecast_with_checks
from gustcast.methods import AUTO, BLEND, METHODS, RAW
from gustcast.methods.directions import with_components
from gustcast.methods.features import STATION_ATTRIBUTES, ensemble_mean
from gustcast.registry import Registry, Version
from gustcast.support.arrays import Floats
from gustcast.values.notices import OTHER_GUST_PERIOD, UNKNOWN_PREDICTOR, Notice
from gustcast.values.periods import same_period
from gustcast.values.sources import sources_differ
from gustcast.values.stations import KnownStations


class Forecaster:
    """Forecasts with the models of one `version`, such as `train` returns. Safe to share between threads.

    >>> from training import train
    >>> from training.simulation import simulate
    >>> synthetic = simulate(stations=2, days=60, leads=[12], predictors=0)
    >>> Forecaster(train(synthetic, "models", methods=["emos"])).methods
    ['raw', 'emos_pooled', 'emos', 'blend']
    >>> case = Cases.build(station="S001", init_time="2026-02-08", lead_time=12, ensemble=[21.3, 23.0])
    >>> forecasts = Forecaster.open("models").forecast(case)
    >>> forecasts.methods, forecasts.distribution.survival([14, 33]).round(1)
    (['blend'], array([[1., 0.]]))
    """

    def __init__(self, version: Version) -> None:
        self.version = version
        manifest = version.manifest
        if unknown := manifest.methods.keys() - METHODS.keys():
            raise RegistryError(
                f"Model version {version.name} has methods that this gustcast lacks: {listing(unknown)}. "
                "Upgrade gustcast, or activate another version."
            )
        self.stations = KnownStations(name for data in manifest.datasets.values() for name in data.stations)
        self._dataset = manifest.latest_dataset
        self._served = {name: ServedMethod(name, version) for name in METHODS if name in manifest.methods}
        self._rankings = {each.lead_time: [rank.method for rank in each.ranks] for each in manifest.rankings}
        self._known_predictors = {"yday", *STATION_ATTRIBUTES}
        for dataset in manifest.datasets.values():
            self._known_predictors.update(dataset.predictors, dataset.unused_predictors)

    @classmethod
    def open(cls, models: str | Path, *, version: str | None = None) -> Self:
        """Open the active version in the folder `models`, or the one named `version`.

        Raises RegistryError if it is missing, damaged or too new. The class has an example.
        """
        return cls(Registry(models).open(version))

    @property
    def methods(self) -> list[str]:
        """The trained methods and `raw`, from simple to complex."""
        return list(self._served)

    def ranking(self, lead_time: float) -> list[str]:
        """Return the methods at `lead_time` (hours), best first. The first is the one that `auto` serves."""
        return self._rankings.get(lead_time) or self._rankings[None]

    def gust_periods(self, cases: Cases) -> Floats:
        """Return the gust period of each of `cases` in hours: its own, or else that of training."""
        return cases.gust_period_or(self._trained_periods(cases))

    def saturates(self, method: str, *, station: str, lead_time: float, members: Floats) -> bool:
        """Tell whether `method` may understate the gust, because the ensemble `members` is so strong.

        The limit depends on what training saw at that `station` and `lead_time`.
        """
        served = self._served.get(method)
        if served is None or served.method.follows_ensemble:
            return False
        return bool(served.saturates([station], lead_time, ensemble_mean(members[None]))[0])

    def forecast(self, cases: Cases, *, method: str = AUTO, match_stations: bool = True) -> Forecasts:
        """Answer every case that can be answered, and say why not for the others. The class has an example.

        Args:
            cases: The ensembles, with any predictors that the models take.
            method: One of `methods`, or `auto`. Any other raises NoModelError.
            match_stations: Whether an id such as 1001 finds the model of 01001.
        """
        if method != AUTO and method not in self._served:
            raise NoModelError(
                f"Method {method!r} is not in model version {self.version.name}. "
                f"It has: {', '.join([AUTO, *self._served])}."
            )
        cases = cases.with_canonical_ids(self.stations) if match_stations else cases
        cases = with_components(cases, self._known_predictors)
        return forecast_with_checks(partial(self._forecast, method=method), cases)

    def _forecast(self, cases: Cases, method: str) -> Forecasts:
        answers = Answers(cases)
        self._refuse_invalid(answers, method)
        rows = answers.open_rows()
        if method in (AUTO, BLEND) and BLEND in self._served and len(rows):
            answer_by_blend(answers, self.version, self._served, rows)
        if method != BLEND and not answers.methods:
            for lead_time, at in answers.cases_at(rows).rows_by_lead().items():
                if method == AUTO:
                    answer_by_rank(answers, self._fallback_ranking(lead_time), lead_time, rows[at])
                else:
                    answers.ask(self._served[method], lead_time, rows[at])
        self._note_other_periods(answers)
        return answers.results(self._unknown_predictors(cases))

    def _refuse_invalid(self, answers: Answers, method: str) -> None:
        if sources_differ(source := answers.cases.source, self._dataset.source):
            message = f"The source is {source!r}, but the models were trained for {self._dataset.source!r}."
            cure = "Each weather model needs its own models and its own service."
            answers.refuse(range(len(answers.cases)), InputError(f"{message} {cure}"))
        for row, message in answers.cases.beyond_limits().items():
            answers.refuse([row], InputError(message))
        dataset = self._dataset if method == AUTO else self._served[method].dataset
        needed = members_needed(dataset.members)
        for row, count in enumerate(answers.cases.member_count.tolist()):
            if count < needed:
                answers.refuse([row], TooFewMembersError(needed, count))

    def _trained_periods(self, cases: Cases) -> Floats:
        leads = cases.lead_time.tolist()
        periods = {lead: self._dataset.gust_period(lead) for lead in set(leads)}
        return np.array([periods[lead] for lead in leads], dtype=float)

    def _note_other_periods(self, answers: Answers) -> None:
        if answers.cases.gust_period is None:
            return
        trained = self._trained_periods(answers.cases)
        own = answers.cases.gust_period_or(trained)
        for row in np.flatnonzero(~same_period(own, trained)).tolist():
            message = (
                f"The gust period is {own[row]:g} h, and training had {trained[row]:g} h at this lead time, "
                "so the correction may be wrong. Train on cases with this period."
            )
            answers.prepend_notice(row, Notice(OTHER_GUST_PERIOD, message))

    def _fallback_ranking(self, lead_time: float) -> list[ServedMethod]:
        """Return the ranking that `auto` follows if it has no blend. It holds `raw` only in format 1."""
        skipped = (BLEND, RAW) if BLEND in self._served else ()
        return [self._served[name] for name in self.ranking(lead_time) if name not in skipped]

    def _unknown_predictors(self, cases: Cases) -> tuple[Notice, ...]:
        if self._known_predictors.issuperset(cases.predictor_names):
            return ()
        names = listing(name for name in cases.predictor_names if name not in self._known_predictors)
        return (Notice(UNKNOWN_PREDICTOR, f"Ignored, because training had no such predictor: {names}."),)
