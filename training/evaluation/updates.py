"""Scoring updated forecasts by the hours since the last observation, as the service would have made them."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import unpack
from gustcast.registry import Manifest
from gustcast.scores import TAIL_LEVELS, above_quantiles, observation_resolution
from gustcast.times import HOUR
from gustcast.updating import DailyErrors, ErrorModel, PastErrors, Targets, corrected, find_corrections
from training.evaluation.answers import ScoredForecasts

_HOURS = (1, 2, 3, 6, 12, 24)
_MOST_ERRORS = 250_000
"""Of a larger archive only the last days are used, which bounds the memory."""
_MOST_TARGETS = 10_000
"""Of more cases, a random sample is updated."""


@dataclass(frozen=True, kw_only=True)
class UpdateScores:
    hours: int
    """Since the last observation."""
    n: int
    crps: float
    crps_before_update: float
    above_quantile: dict[str, float]


class UpdateSample:
    """The errors of one method over an archive, and some of its forecasts to update with them."""

    def __init__(self, method: str, *, lead_times: int) -> None:
        self.method = method
        self._lead_times = lead_times
        self._rng = np.random.default_rng(0)
        self._start: np.datetime64 | None = None
        self._share = 1.0
        self._errors: list[PastErrors] = []
        self._is_target: list[bool] = []
        self._packed: list[tuple[str, bytes]] = []
        self._obs: list[float] = []

    def begin_lead_time(self, cases: Cases) -> None:
        """The first lead time shows how large the archive is."""
        if self._start is None and cases.dated:
            latest = np.sort(cases.valid_time)[-max(_MOST_ERRORS // self._lead_times, 1) :]
            self._start, self._share = latest[0], _MOST_TARGETS / (len(latest) * self._lead_times)

    def add(self, batch: Cases, answer: ScoredForecasts | None) -> None:
        if answer is None or self._start is None:
            return
        cases, scores = batch.take(answer.rows), answer.scores
        kept = cases.valid_time >= self._start
        valid_time = cases.valid_time.astype(int)
        mass = scores.pit_at_or_below - scores.pit_below
        errors = PastErrors(
            station=cases.station,
            init_time=cases.init_time.astype(int),
            valid_time=valid_time,
            median=cases.obs + scores.median_error,
            pit=scores.pit_below + self._rng.random(len(cases)) * mass,
            report_time=valid_time,
        )
        self._errors.append(errors.take(kept))
        chosen = kept & (self._rng.random(len(cases)) < self._share)
        self._is_target += chosen[kept].tolist()
        if chosen.any():
            self._packed += compress(answer.distribution.pack(), chosen)
            self._obs += cases.obs[chosen].tolist()

    def scores(self, manifest: Manifest, answered_by: Counter[str]) -> list[UpdateScores]:
        """For each number of hours by which some observation precedes a forecast."""
        if not self._packed:
            return []
        model = ErrorModel.of(manifest, answered_by.most_common(1)[0][0])
        errors = PastErrors._make(map(np.concatenate, zip(*self._errors, strict=True)))
        daily, own, obs = DailyErrors.of(errors), errors.take(np.array(self._is_target)), np.array(self._obs)
        plain, resolution = unpack(self._packed).crps(obs), observation_resolution(obs)
        results = []
        for hours in _HOURS:
            as_of = own.valid_time - hours * HOUR
            targets = Targets(own.station, own.init_time, own.valid_time, own.median, as_of)
            found = find_corrections(targets, errors, daily, model)
            found = found.take(found.report_time == as_of[found.rows])
            if len(rows := found.rows):
                packed = [self._packed[row] for row in rows.tolist()]
                updated = corrected(packed, found._replace(rows=np.arange(len(rows))))
                above = above_quantiles(updated, obs[rows], resolution=resolution).mean(axis=0).tolist()
                results.append(
                    UpdateScores(
                        hours=hours,
                        n=len(rows),
                        crps=float(updated.crps(obs[rows]).mean()),
                        crps_before_update=float(plain[rows].mean()),
                        above_quantile=dict(zip(map(str, TAIL_LEVELS), above, strict=True)),
                    )
                )
        return results
