"""Loading the cases of planned tasks, with one lead time or one sample in memory at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gustcast.cases import Cases
from gustcast.io.archive import without_predictors
from gustcast.support.arrays import Floats, Ints
from training.data.survey import Survey
from training.data.validation import load_with_ids
from training.fitting.plan import MethodPlan, TaskPlan
from training.fitting.tasks import derive_seed

_PREPARED_AT_ONCE = 20_000
_KEPT_CASES = 400_000
"""At most this many cases of a sample stay in memory for the next method. It is the blend's sample size."""


@dataclass(frozen=True)
class _LoadedLead:
    lead_time: float
    has_predictors: bool
    cases: Cases
    ids: Ints

    @cached_property
    def rows_by_station(self) -> dict[str, Ints]:
        return self.cases.rows_by_station()


@dataclass(frozen=True)
class _LoadedSample:
    """The cases of all lead times whose random number in `draws` is below `share`, in time order."""

    share: float
    cases: Cases
    ids: Ints
    draws: Floats

    def thinned_to(self, share: float) -> "_LoadedSample":
        if share >= self.share:
            return self
        rows = self.draws < share
        return _LoadedSample(share, self.cases.take(rows), self.ids[rows], self.draws[rows])


class TaskLoader:
    def __init__(self, survey: Survey, seed: int) -> None:
        self._survey = survey
        self._seed = seed
        self._loaded: _LoadedLead | _LoadedSample | None = None

    def load(self, planned: TaskPlan) -> tuple[Cases, Ints]:
        """Return the task's cases with the method's predictors, and their validation ids."""
        if planned.lead_time is None:
            return self._load_sample(planned.method, share=planned.cases / self._survey.dataset.cases)
        lead = self._load_lead(planned.lead_time, predictors=bool(planned.method.preparer.names))
        if planned.stations is None:
            return _with_prepared_predictors(planned.method, lead.cases), lead.ids
        rows = np.concatenate([lead.rows_by_station[station] for station in planned.stations])
        return _with_prepared_predictors(planned.method, lead.cases, rows), lead.ids[rows]

    def _load_lead(self, lead_time: float, *, predictors: bool) -> _LoadedLead:
        suitable = {(lead_time, predictors), (lead_time, True)}
        lead = self._loaded
        if not isinstance(lead, _LoadedLead) or (lead.lead_time, lead.has_predictors) not in suitable:
            lead = self._loaded = None  # Frees its memory first.
            cases, ids = load_with_ids(self._survey, lead_time, predictors=predictors)
            lead = self._loaded = _LoadedLead(lead_time, predictors, cases, ids)
        return lead

    def _load_sample(self, method: MethodPlan, *, share: float) -> tuple[Cases, Ints]:
        """Draw a share of all cases. Methods without predictors thin an earlier sample, to save a pass."""
        sample = self._loaded
        if method.preparer.names or not isinstance(sample, _LoadedSample) or sample.share < share:
            sample = self._loaded = None
            sample = self._draw_sample(method, share)
            if not method.preparer.names:
                self._loaded = sample.thinned_to(_KEPT_CASES / self._survey.dataset.cases)
        sample = sample.thinned_to(share)
        return sample.cases, sample.ids

    def _draw_sample(self, method: MethodPlan, share: float) -> _LoadedSample:
        parts = [self._draw_at(method, lead.lead_time, share) for lead in self._survey.dataset.leads]
        cases = Cases.concatenate([part.cases for part in parts])
        ids = np.concatenate([part.ids for part in parts])
        draws = np.concatenate([part.draws for part in parts])
        del parts
        order = np.argsort(cases.valid_time, kind="stable")
        return _LoadedSample(share, cases.take(order), ids[order], draws[order])

    def _draw_at(self, method: MethodPlan, lead_time: float, share: float) -> _LoadedSample:
        cases, ids = load_with_ids(self._survey, lead_time, predictors=bool(method.preparer.names))
        # The same draws for every method, so that their samples overlap and can be compared.
        draws = np.random.default_rng(derive_seed(self._seed, lead_time)).random(len(cases))
        rows = np.flatnonzero(draws < share)
        return _LoadedSample(share, _with_prepared_predictors(method, cases, rows), ids[rows], draws[rows])


def _with_prepared_predictors(method: MethodPlan, cases: Cases, rows: Ints | slice = slice(None)) -> Cases:
    """Prepare the method's predictors in chunks, because preparing makes several temporary copies."""
    names, positions = method.preparer.names, np.arange(len(cases))[rows]
    values = np.empty((len(positions), len(names)))
    for start in range(0, len(positions), _PREPARED_AT_ONCE) if names else ():
        part = slice(start, start + _PREPARED_AT_ONCE)
        values[part] = method.preparer.prepare(cases.take(positions[part])).cases.predictors
    return without_predictors(cases).take(rows).with_predictors(names, values)
