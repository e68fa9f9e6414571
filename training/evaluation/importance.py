"""Which inputs the trained methods rely on, lead time by lead time."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gustcast.cases import Cases, members_needed
from gustcast.forecasting.served_method import ServedMethod
from gustcast.methods.features import SPATIAL_PREDICTORS, ensemble_mean
from gustcast.registry import Version
from gustcast.support.arrays import Floats, group_rows

NETWORKS = ("seamless", "drn", "bqn", "hen")
SAMPLE_SIZE = 2048
"""This many cases are used at each lead time. Each feature costs one forecast of them all."""

_MEAN, _SPREAD, _STATION = "ens_mean", "ens_sd", "station"

Values = dict[str, float]
"""By feature."""


class Importance:
    def __init__(self, version: Version, names: Sequence[str]) -> None:
        self._version = version
        self._names = [name for name in names if name in (*NETWORKS, "emos_gb", "qrf")]
        self.measures: dict[tuple[str, str], dict[float, Values]] = defaultdict(dict)
        """By method and measure, then by lead time."""

    def add(self, cases: Cases) -> None:
        """Measure the importance at one lead time, given all its observed cases."""
        lead_time = float(cases.lead_time[0])
        for name in self._names:
            found = self._permutation(name, cases) if name in NETWORKS else self._stored(name, lead_time)
            for measure, values in found:
                self.measures[name, measure][lead_time] = values

    def document(self) -> dict[str, dict[str, dict[str, Values]]]:
        document: dict[str, dict[str, dict[str, Values]]] = defaultdict(dict)
        for (name, measure), by_lead in self.measures.items():
            document[name][measure] = {f"{lead:g}": values for lead, values in by_lead.items()}
        return dict(document)

    def _stored(self, name: str, lead_time: float) -> Iterator[tuple[str, Values]]:
        """Yield the measures that training left in the model files of EMOS-GB or QRF."""
        trained = self._version.manifest.methods[name]
        features = [_MEAN, _SPREAD, *trained.predictors]
        paths = [file.path for file in trained.models if file.lead_time == lead_time]
        if not paths:
            return
        if name == "qrf":
            # Copied, so that a forest does not stay in memory for the sake of a view into it.
            by_station = [np.array(self._version.model(path)["importance"]) for path in paths]
            yield "out_of_bag", dict(zip(features, np.median(by_station, axis=0).tolist(), strict=True))
            return
        for parameter in ("location", "log_scale"):
            coefficients = np.concatenate([self._version.model(path)[parameter][:, 1:] for path in paths])
            yield parameter, dict(zip(features, np.abs(coefficients).mean(axis=0).tolist(), strict=True))

    def _permutation(self, name: str, cases: Cases) -> Iterator[tuple[str, Values]]:
        """Yield the relative rise in CRPS when a feature, or a group of them, is taken from another case."""
        served = ServedMethod(name, self._version)
        paths = served.paths(cases.station.tolist(), float(cases.lead_time[0]))
        members = self._version.manifest.datasets[self._version.manifest.methods[name].dataset].members
        complete = cases.member_count >= members_needed(members)
        rows = np.flatnonzero([path is not None for path in paths] & complete)
        if len(rows) < 2 or (served.method.needs_predictors and served.preparer.absent(cases)):
            return
        # In random order, so that each case's neighbour is a random other one.
        sample = served.preparer.prepare(cases.take(np.random.default_rng(0).permutation(rows)[:SAMPLE_SIZE]))
        model = self._version.model(str(paths[rows[0]]))

        def crps(features: Sequence[str]) -> float:
            changed = permuted(sample.cases, features)
            return float(served.method.predict(model, changed).crps(changed.obs).mean())

        if baseline := crps(()):
            ensemble = (_MEAN, _SPREAD) if members > 1 else (_MEAN,)
            single = {each: [each] for each in (*ensemble, _STATION, *served.preparer.names)}
            for measure, sets in (("permutation", single), ("grouped", _groups(served.preparer.names))):
                yield measure, {title: crps(features) / baseline - 1 for title, features in sets.items()}


def permuted(cases: Cases, features: Sequence[str]) -> Cases:
    """Give each case these features of the case before it."""
    columns = [column for column, name in enumerate(cases.predictor_names) if name in features]
    predictors = cases.predictors.copy()
    predictors[:, columns] = np.roll(predictors[:, columns], 1, axis=0)
    return replace(
        cases,
        station=np.roll(cases.station, _STATION in features),
        ensemble=_permuted_members(cases.ensemble, mean=_MEAN in features, spread=_SPREAD in features),
        predictors=predictors,
    )


def ranked(by_lead: Mapping[float, Values]) -> Values:
    """Return each feature's mean over the lead times, largest first."""
    features = next(iter(by_lead.values()))
    means = {name: float(np.mean([values[name] for values in by_lead.values()])) for name in features}
    return dict(sorted(means.items(), key=lambda item: -item[1]))


def _permuted_members(ensemble: Floats, *, mean: bool, spread: bool) -> Floats:
    """Give each ensemble the previous one's mean, its departures from the mean, both or neither."""
    if mean == spread:
        return np.roll(ensemble, mean, axis=0)
    centre = ensemble_mean(ensemble)[:, None]
    return np.maximum(np.roll(centre, mean, axis=0) + np.roll(ensemble - centre, spread, axis=0), 0)


def _groups(predictors: Sequence[str]) -> dict[str, list[str]]:
    """Group features that can stand in for each other, since each alone looks less important than it is."""
    spatial = [name for name in predictors if name in SPATIAL_PREDICTORS]
    weather = [name for name in predictors if name not in (*spatial, "yday")]
    groups = {"gust ensemble": [_MEAN, _SPREAD], "station and its location": [_STATION, *spatial]}
    if weather:
        groups["all weather predictors"] = weather
    stems = (re.sub(r"_?(\d+[Mm]?)?(_mean|_sd)?$", "", name, count=1) for name in weather)
    for stem, positions in group_rows(stems).items():
        if len(positions) > 1:
            groups[f"{stem}, all levels"] = [weather[position] for position in positions]
    return groups
