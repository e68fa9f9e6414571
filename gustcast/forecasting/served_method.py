"""One trained method of a version: which cases it has a model for, and which lie beyond its training."""

from functools import cached_property

import numpy as np

from gustcast.errors import NoModelError, listing
from gustcast.methods import BLEND, METHODS, POOLED, RAW
from gustcast.methods.predictors import PredictorPreparer
from gustcast.registry import Model, Version
from gustcast.support.arrays import Bools, Floats
from gustcast.values.units import WARNING_THRESHOLDS

_NO_FILE = ""
"""Stands in for the path of the raw ensemble's model, since it needs none."""

_ENSEMBLE_MARGIN = 1.2
"""An ensemble mean is well outside the training range when it is this many times the station's largest."""
_NETWORK_MARGIN = 1.5
"""The same, as a multiple of the largest ensemble mean at any station."""


class ServedMethod:
    def __init__(self, name: str, version: Version) -> None:
        self._version = version
        self.name = name
        self.method = METHODS[name]
        self._trained = version.manifest.methods[name]
        self.dataset = version.manifest.datasets[self._trained.dataset]
        self._leads = {lead.lead_time: lead for lead in self.dataset.leads}
        self._strongest = {name: site.strongest_ensemble for name, site in self.dataset.stations.items()}
        self._strongest_anywhere = max(self._strongest.values())

    @cached_property
    def preparer(self) -> PredictorPreparer:
        """The blend uses its preparer only for notices: each blended method prepares its own predictors."""
        names, impute = self._trained.predictors, self.method.needs_predictors
        return PredictorPreparer(self.dataset, names, impute=impute, lenient=self.name == BLEND)

    def paths(self, stations: list[str], lead_time: float) -> list[str | None]:
        """Return the model file for each station, or None where there is none."""
        if self.name == RAW:
            return [_NO_FILE] * len(stations)
        if self.name != POOLED and not self.spans(lead_time):
            return [None] * len(stations)
        files = self._files.get(lead_time) or self._files.get(None, {})
        for_any_station = files.get(None)
        return [files.get(station, for_any_station) for station in stations]

    def model(self, path: str) -> Model:
        """Load one of `paths`. Raises RegistryError if the file is damaged."""
        return Model({}) if path == _NO_FILE else self._version.model(path)

    @property
    def serves_all_leads(self) -> bool:
        """Whether one model covers every lead time."""
        return None in self._files

    def spans(self, lead_time: float) -> bool:
        return self.dataset.leads[0].lead_time <= lead_time <= self.dataset.leads[-1].lead_time

    def trained_at(self, lead_time: float) -> bool:
        return lead_time in self._leads

    def no_model(self, station: str, lead_time: float) -> NoModelError:
        if self.spans(lead_time) and lead_time in self._files:
            cause = f"station {station!r} at lead time {lead_time:g} h"
            exists = f"stations are {listing(self._files[lead_time])}"
        else:
            cause = f"lead time {lead_time:g} h"
            leads = self._leads if self.serves_all_leads else self._files
            exists = f"lead times are {listing((f'{lead:g}' for lead in leads), limit=50)}"
        return NoModelError(
            f"{self.name} has no model for {cause}. Its {exists}. Method auto answers for any."
        )

    def saturates(self, stations: list[str], lead_time: float, means: Floats) -> Bools:
        """Flag the ensemble `means` at which a method that need not follow them may understate the gust."""
        margin = _ENSEMBLE_MARGIN if self.method.extrapolates else 1
        return np.greater(means, margin * self.trusted_ensemble_mean(stations, lead_time))

    def trusted_ensemble_mean(self, stations: list[str], lead_time: float) -> Floats:
        """Return each station's ensemble mean up to which the method has learned from enough cases."""
        if self.method.extrapolates:
            return np.array([self.strongest_ensemble(station) for station in stations])
        strong = self._leads[lead_time].strong_ensemble if lead_time in self._leads else {}
        return np.array([strong.get(station, 0.0) for station in stations])

    def unusual_ensemble_mean(self, station: str) -> float:
        """Return the ensemble mean above which a forecast gets the notice `outside_training_range`."""
        limit = self.strongest_ensemble(station) * (_ENSEMBLE_MARGIN if self.method.extrapolates else 1)
        if self.name != BLEND:
            return limit
        # After a short archive a station's record often falls. The blend copes with that, so it is news only
        # in a wind worth a warning, or one far beyond the records of all stations.
        return max(limit, min(WARNING_THRESHOLDS[0], _NETWORK_MARGIN * self._strongest_anywhere))

    def strongest_ensemble(self, station: str) -> float:
        """Return the largest ensemble mean in training at a station, or at any station for a new one."""
        return self._strongest.get(station, self._strongest_anywhere)

    @cached_property
    def _files(self) -> dict[float | None, dict[str | None, str]]:
        files: dict[float | None, dict[str | None, str]] = {}
        for model in self._trained.models:
            stations: list[str | None] = [None] if model.stations is None else [*model.stations]
            files.setdefault(model.lead_time, {}).update(dict.fromkeys(stations, model.path))
        return files
