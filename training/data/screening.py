"""Quality control of an archive: what is wrong with it, and the archive without its false values."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gustcast.cases import Cases
from gustcast.io import Archive, Observations
from gustcast.methods.features import ensemble_mean
from gustcast.quality import check_ensembles, check_observations, leaks, scaling, shifts
from gustcast.quality.network import Neighbours, neighbours_among
from gustcast.quality.series import Series
from gustcast.quality.steps import find_step
from gustcast.quality.stuck import STALLED
from gustcast.registry.manifest import ArchiveFinding
from gustcast.support.arrays import Bools, Floats, Ints, group_rows
from gustcast.support.background import feed
from gustcast.support.console import progress
from gustcast.values.units import is_impossible
from training.data import findings
from training.data.confirmations import Confirmations
from training.data.gauge_series import Gauge, GaugeObservations, GaugeSeries, observation_keys

_DAYS_FOR_A_LEVEL = 14
"""Over a shorter time, a station's ratio of gusts to forecasts says more about the weather than the gauge."""


@dataclass(frozen=True, kw_only=True)
class Screening:
    """What quality control found in an archive. `Screening()` stands for an archive that was not checked."""

    checked: bool = False
    findings: list[ArchiveFinding] = field(default_factory=list)
    usual_ratios: dict[str, float] = field(default_factory=dict)
    """Each station's usual ratio of observation to ensemble mean."""
    usual_gusts: dict[str, float] = field(default_factory=dict)
    placeholder_leads: frozenset[float] = frozenset()
    """The lead times at which some members are placeholders."""
    false_observations: dict[Gauge, Ints] = field(default_factory=dict)
    """Each gauge's false observations, as the keys that `observation_keys` gives."""
    confirmations: Confirmations | None = None

    def clean(self, cases: Cases) -> Cases:
        """Replace false observations and members by NaN. `cases` must be one whole lead time, as loaded."""
        cases = self.clean_members(cases)
        return _without_observations(cases, self.false_observations) if self.false_observations else cases

    def clean_members(self, cases: Cases) -> Cases:
        """Replace the placeholder members of one lead time's cases by NaN."""
        if self.placeholder_leads.intersection(cases.lead_time[:1].tolist()):
            cases, _ = _without_placeholder_members(cases, self.confirmations)
        return cases


def screen(
    archive: Archive,
    *,
    until: np.datetime64 | None = None,
    overlap: bool = False,
    confirmations: Confirmations | None = None,
) -> Screening:
    """Check the cases that are valid by `until`. What has `confirmations` is kept."""
    cases = _CaseChecks(until, confirmations)
    gauges = _GaugeChecks(cases.confirmed)
    with progress("Checking", len(archive.lead_times) + 1) as advance:

        def add(loaded: Cases) -> None:
            cases.add(loaded)
            advance(1)

        feed(map(archive.load, archive.lead_times), add, overlap=overlap)
        gauges.check(cases.series)
        advance(1)
    return Screening(
        checked=True,
        findings=[*cases.findings(), *gauges.findings],
        usual_ratios=gauges.usual_ratios,
        usual_gusts=gauges.usual_gusts,
        placeholder_leads=frozenset(cases.placeholder_leads),
        false_observations=gauges.false_observations,
        confirmations=confirmations,
    )


def screen_observations(observations: Observations) -> tuple[list[ArchiveFinding], Floats]:
    """Run the checks that need no forecasts. Return their findings and the sound values."""
    found, sound = [], np.ones(len(observations), dtype=bool)
    stations, values = group_rows(observations.station.tolist()), observations.value
    network = {
        name: Series.of(observations.valid_time[rows], values[rows]) for name, rows in stations.items()
    }
    for station, rows in stations.items():
        times = observations.valid_time[rows]
        for each in check_observations(
            times, values[rows], neighbours=neighbours_among(station, network, {})
        ):
            found.append(findings.false_observations(station, times, each))
            sound[rows[each.rows]] = False
    return found, observations.value[sound]


def _without_placeholder_members(
    cases: Cases, confirmations: Confirmations | None
) -> tuple[Cases, dict[int, str]]:
    """Return the cases with NaN for placeholder members, and a message for each row that had some."""
    suspect, messages = check_ensembles(cases.ensemble, cases.lead_time)
    if not messages:
        return cases, messages
    # Unlike the service, an archive knows whether a forecast of no wind at all came true.
    true_calm = (cases.lead_time > 0) & (cases.obs <= STALLED) & ~(cases.ensemble > 0).any(axis=1)
    kept = true_calm | confirmations.members(cases) if confirmations else true_calm
    ensemble = np.where(suspect & ~kept[:, None], np.nan, cases.ensemble)
    return replace(cases, ensemble=ensemble), {row: why for row, why in messages.items() if not kept[row]}


def _without_observations(cases: Cases, false_observations: dict[Gauge, Ints]) -> Cases:
    obs = cases.obs.copy()
    affected = np.flatnonzero(np.isin(cases.station, [gauge.station for gauge in false_observations]))
    narrow = cases.with_predictors((), cases.predictors[:, :0]).take(affected)
    for gauge, rows, keys in observation_keys(narrow):
        obs[affected[rows[np.isin(keys, false_observations.get(gauge, ()))]]] = np.nan
    return replace(cases, obs=obs)


class _CaseChecks:
    """The checks that need only one lead time. It also gathers the series for the others."""

    def __init__(self, until: np.datetime64 | None, confirmations: Confirmations | None) -> None:
        self.series = GaugeSeries()
        self.confirmed: defaultdict[Gauge, set[int]] = defaultdict(set)
        """The keys of each gauge's confirmed observations."""
        self._confirmations = confirmations
        self.placeholder_leads: dict[float, tuple[int, str]] = {}
        """By lead time, how many ensembles hold placeholders, and what is wrong with the first."""
        self._until = until
        self._leaks: Counter[str] = Counter()
        self._leads_tested_for_leaks = 0

    def add(self, cases: Cases) -> None:
        in_period = np.ones(len(cases), dtype=bool)
        if self._until is not None and cases.dated:
            in_period = cases.valid_time <= self._until
        cases, messages = _without_placeholder_members(cases, self._confirmations)
        if causes := [message for row, message in messages.items() if in_period[row]]:
            self.placeholder_leads[float(cases.lead_time[0])] = len(causes), causes[0]
        usable = in_period & ~np.isnan(cases.obs) & ~is_impossible(cases.obs) & (cases.member_count > 0)
        usable[list(cases.beyond_limits())] = False
        if usable.any():
            self.series.add(cases, usable)
            self._look_for_leaks(cases, usable)
        if self._confirmations and (confirmed := self._confirmations.observations(cases)).any():
            for gauge, _, keys in observation_keys(cases.take(confirmed)):
                self.confirmed[gauge].update(keys.tolist())

    def findings(self) -> list[ArchiveFinding]:
        # The latest observation is a fair predictor, and is as good as a leak at the shortest lead time only.
        leaking = [name for name, count in self._leaks.items() if 2 * count > self._leads_tested_for_leaks]
        return [*map(findings.leak, leaking), *findings.placeholder_members(self.placeholder_leads)]

    def _look_for_leaks(self, cases: Cases, usable: Bools) -> None:
        rows = np.flatnonzero(usable)
        if len(rows) >= leaks.FEWEST_CASES:
            sample = cases.take(np.random.default_rng(0).permutation(rows)[: leaks.ENOUGH_CASES])
            leaking = leaks.find_leaks(sample.predictors, sample.obs, ensemble_mean(sample.ensemble))
            self._leaks.update(cases.predictor_names[column] for column in np.flatnonzero(leaking))
            self._leads_tested_for_leaks += 1


class _GaugeChecks:
    """The checks that need a station's whole series."""

    def __init__(self, confirmed: Mapping[Gauge, set[int]]) -> None:
        self._confirmed = confirmed
        self.findings: list[ArchiveFinding] = []
        self.false_observations: dict[Gauge, Ints] = {}
        self.usual_ratios: dict[str, float] = {}
        self.usual_gusts: dict[str, float] = {}
        self._shift_scores: dict[str, shifts.ShiftScores] = {}

    def check(self, series: GaugeSeries) -> None:
        ratios = [scaling.usual_ratio(_series(observed)) for _, observed in series]
        network_ratio = float(np.median(ratios)) if ratios else 1.0
        for gauge, observed in series:
            sound = self._check_values(gauge, observed, network_ratio, series.neighbours(gauge))
            self._check_level(gauge.station, observed, sound, network_ratio)
            if gauge.lead_time is None:
                self._shift_scores[gauge.station] = shifts.score_shifts(sound)
        self.findings[:0] = self._shifts()

    def _check_values(
        self, gauge: Gauge, observed: GaugeObservations, network_ratio: float, neighbours: Neighbours | None
    ) -> Series:
        """Record the gauge's false observations, and return the series without them."""
        # If most stations are far from the forecasts, the gauges are not to blame. The reader gives a notice.
        scale = network_ratio if max(network_ratio, 1 / network_ratio) >= scaling.UNIT_FACTOR else 1.0
        found = check_observations(
            observed.times,
            observed.values,
            forecast=observed.forecast * scale,
            forecast_max=observed.forecast_max * scale,
            neighbours=neighbours,
        )
        confirmed = np.flatnonzero(np.isin(observed.keys, list(self._confirmed.get(gauge, ()))))
        found = [
            each._replace(rows=rows) for each in found if len(rows := np.setdiff1d(each.rows, confirmed))
        ]
        values = observed.values.copy()
        if found:
            rows = np.concatenate([each.rows for each in found])
            self.false_observations[gauge], values[rows] = observed.keys[rows], np.nan
            self.findings += [
                findings.false_observations(gauge.station, observed.times, each) for each in found
            ]
        return _series(observed._replace(values=values))

    def _check_level(
        self, station: str, observed: GaugeObservations, sound: Series, network_ratio: float
    ) -> None:
        if not len(sound) or sound.span < 24 * _DAYS_FOR_A_LEVEL:
            return
        ratio = self.usual_ratios.setdefault(station, scaling.usual_ratio(sound))
        self.usual_gusts.setdefault(station, sound.level)
        if step := find_step(sound):
            self.findings.append(findings.step(station, observed.times[step.row], step.factor))
        elif min(ratio, ratio / network_ratio) >= scaling.UNIT_FACTOR:
            self.findings.append(findings.high_level(station, ratio))

    def _shifts(self) -> list[ArchiveFinding]:
        scores = self._shift_scores
        if scores and (hours := shifts.find_shift(list(scores.values()))):
            return [findings.time_shift(None, hours)]
        found = {station: shifts.find_shift([each]) for station, each in scores.items()}
        return [findings.time_shift(station, hours) for station, hours in found.items() if hours]


def _series(observed: GaugeObservations) -> Series:
    return Series.of(observed.times, observed.values, observed.forecast)
