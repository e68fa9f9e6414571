"""The sums behind the report. They grow with stations, lead times and days, and not with cases."""

from collections.abc import Mapping, Sequence

import numpy as np

from gustcast.cases import Cases
from gustcast.distributions import Distribution
from gustcast.scores import CaseScores
from gustcast.support.arrays import Floats, Ints, group_rows
from training.evaluation.answers import TOLERANCE, ScoredForecasts, reaches
from training.evaluation.sums import RunningSums

CUT_OFFS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
"""The probabilities from which a warning is issued. They are also the edges of the reliability bins."""
BRIER_THRESHOLDS = np.arange(3.0, 36, 2)

_DETERMINISTIC_PIT_BINS = 20


class Details:
    """The report's sums. In the shapes, M counts the methods, W the warning thresholds, T all thresholds."""

    def __init__(self, names: Sequence[str], *, warning_thresholds: Floats) -> None:
        self.names = list(names)
        self.warning_thresholds = warning_thresholds
        self.thresholds = np.union1d(BRIER_THRESHOLDS, self.warning_thresholds)
        self.coordinates: dict[str, tuple[float, float]] = {}
        """Longitude and latitude, of the stations whose cases have them."""

        self.cases_by_site: RunningSums[tuple[str, float]] = RunningSums()
        """A site is a station and a lead time."""
        self.crps_by_site: RunningSums[tuple[str, float]] = RunningSums()
        """(M,): the CRPS of each method."""
        self.squares_by_site: RunningSums[tuple[str, float]] = RunningSums()
        """(M, M): the squared CRPS differences."""
        self.outcomes_by_step: RunningSums[int] = RunningSums()
        """(1 + T,): cases, then events. A step is a day or, without dates, a position in a station's rows."""
        self.scores_by_step: RunningSums[int] = RunningSums()
        """(M, 1 + W + T): CRPS, threshold-weighted CRPS, Brier score."""
        self.pit: RunningSums[int] = RunningSums()
        """By method, (bins,)."""
        self.reliability: RunningSums[int] = RunningSums()
        """By method, (W, 3, bins): cases, forecast probability, events."""
        self._rng = np.random.default_rng(0)

    def add(self, cases: Cases, steps: Ints, codes: Ints, answers: Mapping[int, ScoredForecasts]) -> None:
        members, warnings = cases.ensemble.shape[1], len(self.warning_thresholds)
        pit_bins = members + 1 if members > 1 else _DETERMINISTIC_PIT_BINS
        at_warning = self.thresholds.searchsorted(self.warning_thresholds)
        events = reaches(cases.obs, self.thresholds)
        scores = np.zeros((len(cases), len(self.names), 1 + warnings + len(self.thresholds)))
        for column, answer in answers.items():
            rows, forecast = answer.rows, answer.distribution
            probability = answer.chances(self.thresholds)
            brier = np.square(probability - events[rows])
            scores[rows, column] = np.column_stack([answer.scores.crps, answer.weighted_crps, brier])
            pit = randomised_pit(forecast, answer.scores, self._rng)
            pit_bin = np.minimum(pit * pit_bins, pit_bins - 1).astype(np.intp)
            for code, group in group_rows(codes[rows].tolist()).items():
                histogram = np.bincount(pit_bin[group], minlength=pit_bins).astype(float)
                self.pit.add_sum(code, column, histogram)
                bins = [_bin_sums(probability[group, at], events[rows[group], at]) for at in at_warning]
                self.reliability.add_sum(code, column, np.array(bins))

        sites = list(zip(cases.station.tolist(), cases.lead_time.tolist(), strict=True))
        crps, ones = scores[:, :, 0], np.ones(len(cases))
        self.cases_by_site.add(codes, sites, ones)
        self.crps_by_site.add(codes, sites, crps)
        self.squares_by_site.add(codes, sites, np.square(crps[:, :, None] - crps[:, None, :]))
        self.outcomes_by_step.add(codes, steps.tolist(), np.column_stack([ones, events]))
        self.scores_by_step.add(codes, steps.tolist(), scores)
        self._locate(cases)

    def _locate(self, cases: Cases) -> None:
        if {"lon", "lat"} <= set(cases.predictor_names):
            lon, lat = cases.predictor("lon"), cases.predictor("lat")
            known = np.isfinite(lon + lat)
            places = zip(lon[known].tolist(), lat[known].tolist(), strict=True)
            self.coordinates.update(zip(cases.station[known].tolist(), places, strict=True))


def time_steps(cases: Cases) -> Ints:
    """Number one lead time's cases by valid day or, without dates, by position in their station's rows."""
    if cases.dated:
        return cases.valid_time.astype("datetime64[D]").astype(np.intp)
    steps = np.empty(len(cases), dtype=np.intp)
    for rows in cases.rows_by_station().values():
        steps[rows] = np.arange(len(rows))
    return steps


def randomised_pit(forecast: Distribution, scores: CaseScores, rng: np.random.Generator) -> Floats:
    """Return the PIT, with ties broken at random. For an ensemble it is the observation's scaled rank."""
    below, up_to = scores.pit_below.copy(), scores.pit_at_or_below.copy()
    ensembles = [forecast.members(row) for row in range(len(below))]
    if rows := [row for row, members in enumerate(ensembles) if members is not None]:
        count = np.isfinite(np.array([ensembles[row] for row in rows])).sum(axis=1)
        below[rows] *= count / (count + 1)
        up_to[rows] = (up_to[rows] * count + 1) / (count + 1)
    return below + rng.random(len(below)) * (up_to - below)


def _bin_sums(probability: Floats, events: Floats) -> Floats:
    bins = CUT_OFFS.searchsorted(probability + TOLERANCE)
    weights = (None, probability, events)
    return np.array([np.bincount(bins, each, minlength=len(CUT_OFFS) + 1) for each in weights], dtype=float)
