"""Scoring updated forecasts by the hours since the last observation, as the service would have made them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gustcast.cases import Cases
from gustcast.forecasting import Forecaster
from gustcast.scores import TAIL_LEVELS, above_quantiles, observation_resolution
from gustcast.support.arrays import Floats
from gustcast.updating import DailyErrors, ErrorModel, PastErrors, Targets, corrected, find_corrections
from gustcast.values.times import HOUR
from training.evaluation.answers import ScoredForecasts

_HOURS = (1, 2, 3, 6, 12, 24)
_MOST_ERRORS = 200_000
"""Only the last days of an archive with more cases are used, which bounds the memory."""
_MOST_TARGETS = 20_000
"""If there are more cases than this, a random sample is updated."""


@dataclass(frozen=True, kw_only=True)
class UpdateScores:
    hours: int
    """The time from the last observation to the forecast's valid time."""
    n: int
    crps: float
    crps_before_update: float
    above_quantile: dict[str, float]


class UpdateTrial:
    """Gathers one method's errors in a first pass over an archive, and updates its forecasts in a second."""

    def __init__(self, forecaster: Forecaster, method: str, *, lead_times: int) -> None:
        self.method = method
        self._forecaster = forecaster
        self._lead_times = lead_times
        self._rng = np.random.default_rng(0)
        self._start = np.datetime64("NaT", "s")
        self._errors: list[PastErrors] = []

    def begin_lead_time(self, cases: Cases) -> None:
        """Choose from when on errors are kept, judging the archive's size by its first lead time."""
        if np.isnat(self._start) and cases.dated:
            latest = np.sort(cases.valid_time)[-max(_MOST_ERRORS // self._lead_times, 1) :]
            self._start = latest[0]

    def add(self, batch: Cases, answer: ScoredForecasts | None) -> None:
        if answer is None or np.isnat(self._start):
            return
        cases, scores = batch.take(answer.rows), answer.scores
        valid_time = cases.valid_time.astype(int)
        errors = PastErrors(
            station=cases.station,
            init_time=cases.init_time.astype(int),
            valid_time=valid_time,
            median=cases.obs + scores.median_error,
            gust=cases.obs,
            pit=self._rng.uniform(scores.pit_below, np.maximum(scores.pit_below, scores.pit_at_or_below)),
            observation_time=valid_time,
        )
        self._errors.append(errors.take(cases.valid_time >= self._start))

    def scores(self, by_lead: Iterable[Cases], answered_by: Counter[str]) -> list[UpdateScores]:
        """Return scores for each number of hours by which some observation precedes a forecast."""
        if not self._errors:
            return []
        model = ErrorModel.of(self._forecaster.version.manifest, answered_by.most_common(1)[0][0])
        errors = PastErrors._make(map(np.concatenate, zip(*self._errors, strict=True)))
        # To save memory, the parts are freed and the two equal columns become one.
        errors = errors._replace(observation_time=errors.valid_time)
        self._errors.clear()
        daily = DailyErrors.of(errors)
        sums = {hours: np.zeros(3 + len(TAIL_LEVELS)) for hours in _HOURS}
        for cases in filter(len, map(self._sample, by_lead)):
            for hours, measures in self._measures(cases, errors, daily, model):
                sums[hours] += measures.sum(axis=0)
        return [_means(hours, each) for hours, each in sums.items() if each.any()]

    def _sample(self, cases: Cases) -> Cases:
        rows = self._rng.permutation(np.flatnonzero(cases.valid_time >= self._start))
        return cases.take(np.sort(rows[: max(_MOST_TARGETS // self._lead_times, 1)]))

    def _measures(
        self, cases: Cases, errors: PastErrors, daily: DailyErrors, model: ErrorModel
    ) -> Iterator[tuple[int, Floats]]:
        """Yield each number of hours, with a row for each case that has an observation just that much older.

        A row holds 1, the CRPS after and before updating, and the shares above the high quantiles.
        """
        forecasts = self._forecaster.forecast(cases, method=self.method, match_stations=False)
        cases, plain = cases.take(forecasts.rows), forecasts.distribution
        packed, before, resolution = plain.pack(), plain.crps(cases.obs), observation_resolution(cases.obs)
        init_time, valid_time = cases.init_time.astype(int), cases.valid_time.astype(int)
        median = plain.quantile(0.5)[:, 0]
        for hours in _HOURS:
            targets = Targets(cases.station, init_time, valid_time, median, as_of=valid_time - hours * HOUR)
            found = find_corrections(targets, errors, daily, model)
            found = found.take(found.observation_time == targets.as_of[found.rows])
            if len(rows := found.rows):
                updated = corrected([packed[row] for row in rows], found._replace(rows=np.arange(len(rows))))
                obs = cases.obs[rows]
                above = above_quantiles(updated, obs, resolution=resolution)
                yield hours, np.column_stack([np.ones(len(rows)), updated.crps(obs), before[rows], above])


def _means(hours: int, sums: Floats) -> UpdateScores:
    crps, before, *above = (sums[1:] / sums[0]).tolist()
    shares = dict(zip(map(str, TAIL_LEVELS), above, strict=True))
    return UpdateScores(
        hours=hours, n=int(sums[0]), crps=crps, crps_before_update=before, above_quantile=shares
    )
