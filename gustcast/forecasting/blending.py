"""Serving the blend: running its methods, and fading each out where it cannot be trusted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from gustcast.cases import Cases
from gustcast.errors import RegistryError, listing
from gustcast.forecasting.answers import Answers
from gustcast.forecasting.notices import notices_of, untrained_cause
from gustcast.forecasting.served_method import ServedMethod
from gustcast.methods import BLEND
from gustcast.methods.blend.combination import Combination, Contribution, Summary
from gustcast.methods.blend.fading import limit_to_baseline, trust_by_wind
from gustcast.methods.blend.terms import Terms
from gustcast.methods.features import ensemble_mean
from gustcast.registry import Model, Version
from gustcast.support.arrays import Floats, Ints
from gustcast.values.notices import FALLBACK, Notice

_FADE_SHARE, _SHORTEST_FADE = 0.45, 8.0
"""Above the strongest ensemble mean that it has learned from, a method fades out over this share of that
mean, or over this many m/s if that is more."""
_LEAD_REACH = 3.0
"""In hours: how far from its lead time a model still has some weight."""


def answer_by_blend(
    answers: Answers, version: Version, served: Mapping[str, ServedMethod], rows: Ints
) -> None:
    """Answer all of `rows` with the blend, or refuse them all if its own file is damaged."""
    blend, cases = served[BLEND], answers.cases_at(rows)
    try:
        model = version.model(version.manifest.methods[BLEND].models[0].path)
    except RegistryError as error:
        answers.refuse(rows.tolist(), error)
        return
    combination, baseline = Combination.load(model.arrays), Summary.of(blend.method.predict(model, cases))
    methods = _BlendedMethods(cases, baseline, model)
    blended = combination.combine(
        baseline,
        [methods.contribution(served[name]) for name in combination.methods],
        Terms.load(model.arrays).lead(cases.lead_time),
    )
    notices = [*methods.fallbacks(blend), *notices_of(blend, blend.preparer.prepare(cases))]
    width = blended.width * _widening_beyond(blend.dataset.leads[-1].lead_time, cases.lead_time)
    answers.add(rows, BLEND, combination.distribution(Summary(blended.centre, width)), notices)


class _BlendedMethods:
    """Runs the blended methods on some cases, and remembers which of their files were damaged."""

    def __init__(self, cases: Cases, baseline: Summary, blend: Model) -> None:
        self._cases = cases
        self._baseline = baseline
        self._stations = cases.station.tolist()
        self._means = ensemble_mean(cases.ensemble)
        self._trust = trust_by_wind(self._means, blend.arrays)
        self._rows_by_lead = cases.rows_by_lead()
        self._damage: dict[int, str] = {}

    def contribution(self, served: ServedMethod) -> Contribution:
        centre, width, presence = np.zeros((3, len(self._cases)))
        if served.method.needs_predictors and served.preparer.absent(self._cases):
            return Contribution(Summary(centre, width), presence)
        files, lead_weight, trusted_mean = self._models_of(served)
        for path, rows in files.items():
            try:
                model = served.model(path)
            except RegistryError as error:
                self._damage |= dict.fromkeys(rows, f"It did without {served.name}. {error}")
                continue
            cases = self._cases if len(rows) == len(self._cases) else self._cases.take(np.array(rows))
            forecast = served.method.predict(model, served.preparer.prepare(cases).cases)
            centre[rows], width[rows] = Summary.of(forecast)
            presence[rows] = lead_weight[rows]
        trust = self._trust * _trust_beyond_training(self._means, trusted_mean)
        return Contribution(
            limit_to_baseline(Summary(centre, width), self._baseline, self._means, trust), presence
        )

    def fallbacks(self, blend: ServedMethod) -> Iterator[tuple[int, Notice]]:
        absent = blend.preparer.absent(self._cases)
        lacking = f"It ran without the predictors {listing(absent)}." if absent else None
        keys = zip(self._stations, self._cases.lead_time.tolist(), strict=True)
        for row, (station, lead) in enumerate(keys):
            if cause := self._damage.get(row) or untrained_cause(blend, station, lead) or lacking:
                yield row, Notice(FALLBACK, f"{BLEND} answered. {cause}")

    def _models_of(self, served: ServedMethod) -> tuple[dict[str, list[int]], Floats, Floats]:
        """Return the rows that each model file answers, and two values for every row.

        They are the model's weight at the row's lead time, and the ensemble mean up to which it is trusted.
        """
        files: defaultdict[str, list[int]] = defaultdict(list)
        lead_weight, trusted_mean = np.zeros((2, len(self._cases)))
        for lead_time, rows in self._rows_by_lead.items():
            trained_lead, lead_weight[rows] = _nearest_lead(served, lead_time)
            if lead_weight[rows[0]] > 0:
                stations = [self._stations[row] for row in rows.tolist()]
                trusted_mean[rows] = served.trusted_ensemble_mean(stations, trained_lead)
                for row, path in zip(rows.tolist(), served.paths(stations, trained_lead), strict=True):
                    if path is not None:
                        files[path].append(row)
        return {path: sorted(rows) for path, rows in files.items()}, lead_weight, trusted_mean


def _trust_beyond_training(means: Floats, trusted_mean: Floats) -> Floats:
    excess = (means - trusted_mean) / np.maximum(_FADE_SHARE * trusted_mean, _SHORTEST_FADE)
    return np.clip(1 - excess, 0, 1)


def _nearest_lead(served: ServedMethod, lead_time: float) -> tuple[float, float]:
    """Return the nearest trained lead time, and its models' weight, which is 0 from halfway to the next."""
    if served.trained_at(lead_time):
        return lead_time, 1.0
    nearest, *others = sorted(
        (abs(lead.lead_time - lead_time), lead.lead_time) for lead in served.dataset.leads
    )
    distance, trained = nearest
    if served.serves_all_leads:
        return trained, 1.0
    reach = min(_LEAD_REACH, (distance + others[0][0]) / 2) if others else _LEAD_REACH
    return trained, max(1 - distance / reach, 0.0)


def _widening_beyond(last_lead: float, lead_time: Floats) -> Floats:
    """Return the factor that widens forecasts beyond the last trained lead time. At twice it, up to 1.2."""
    return np.maximum((lead_time + 24) / (last_lead + 24), 1) ** 0.25
