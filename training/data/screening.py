"""Quality control of an archive: what is wrong with it, and the archive without its false values."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from gustcast.cases import Cases
from gustcast.io import Archive, Observations
from gustcast.methods.features import ensemble_mean
from gustcast.quality import check_ensembles, check_observations, leaks, scaling, shifts
from gustcast.quality.series import Series
from gustcast.quality.steps import find_step
from gustcast.quality.stuck import STALLED
from gustcast.registry.manifest import ArchiveFinding
from gustcast.support.arrays import Bools, Floats, Ints, group_rows
from gustcast.support.background import feed
from gustcast.support.console import progress
from gustcast.values.units import is_impossible
from training.data import findings
from training.data.gauge_series import Gauge, GaugeReports, GaugeSeries, report_keys

_DAYS_FOR_A_LEVEL = 14


@dataclass(frozen=True, kw_only=True)
class Screening:
    """The default is that of an archive that was not checked."""

    checked: bool = False
    findings: list[ArchiveFinding] = field(default_factory=list)
    usual_ratios: dict[str, float] = field(default_factory=dict)
    """By station, of observation to ensemble mean."""
    filled_leads: frozenset[float] = frozenset()
    """The lead times at which some members are placeholders."""
    false_reports: dict[Gauge, Ints] = field(default_factory=dict)
    """By the keys of `report_keys`."""

    def clean(self, cases: Cases) -> Cases:
        """All the cases of one lead time, as loaded, with a gap for each false observation and member."""
        cases = self.clean_members(cases)
        return _without_reports(cases, self.false_reports) if self.false_reports else cases

    def clean_members(self, cases: Cases) -> Cases:
        """As `clean`, but the observations are left as they are."""
        if self.filled_leads.intersection(cases.lead_time[:1].tolist()):
            cases, _ = _without_placeholder_members(cases)
        return cases


def screen(archive: Archive, *, until: np.datetime64 | None = None, overlap: bool = False) -> Screening:
    """Check the cases that are valid by `until`."""
    cases, gauges = _CaseChecks(until), _GaugeChecks()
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
        filled_leads=frozenset(cases.filled_leads),
        false_reports=gauges.false_reports,
    )


def screen_observations(observations: Observations) -> tuple[list[ArchiveFinding], Floats]:
    """What can be found without forecasts, and the values that are left."""
    found, sound = [], np.ones(len(observations), dtype=bool)
    for station, rows in group_rows(observations.station.tolist()).items():
        times = observations.valid_time[rows]
        for fault in check_observations(times, observations.value[rows]):
            found.append(findings.gauge_fault(station, times, fault))
            sound[rows[fault.rows]] = False
    return found, observations.value[sound]


def _without_placeholder_members(cases: Cases) -> tuple[Cases, dict[int, str]]:
    """Also returns the cause, by row."""
    suspect, messages = check_ensembles(cases.ensemble, cases.lead_time)
    if not messages:
        return cases, messages
    # Unlike the service, an archive knows whether a forecast of no wind at all came true.
    true_calm = (cases.lead_time > 0) & (cases.obs <= STALLED) & ~(cases.ensemble > 0).any(axis=1)
    ensemble = np.where(suspect & ~true_calm[:, None], np.nan, cases.ensemble)
    return replace(cases, ensemble=ensemble), {
        row: why for row, why in messages.items() if not true_calm[row]
    }


def _without_reports(cases: Cases, false_reports: dict[Gauge, Ints]) -> Cases:
    obs = cases.obs.copy()
    affected = np.flatnonzero(np.isin(cases.station, [gauge.station for gauge in false_reports]))
    narrow = cases.with_predictors((), cases.predictors[:, :0]).take(affected)
    for gauge, rows, keys in report_keys(narrow):
        obs[affected[rows[np.isin(keys, false_reports.get(gauge, ()))]]] = np.nan
    return replace(cases, obs=obs)


class _CaseChecks:
    """The checks that need only one lead time. It also gathers the series for the others."""

    def __init__(self, until: np.datetime64 | None) -> None:
        self.series = GaugeSeries()
        self.filled_leads: dict[float, tuple[int, str]] = {}
        """By lead time, how many ensembles hold placeholders, and what is wrong with the first."""
        self._until = until
        self._leaks: Counter[str] = Counter()
        self._leads_tested_for_leaks = 0

    def add(self, cases: Cases) -> None:
        in_period = np.ones(len(cases), dtype=bool)
        if self._until is not None and cases.dated:
            in_period = cases.valid_time <= self._until
        cases, messages = _without_placeholder_members(cases)
        if causes := [message for row, message in messages.items() if in_period[row]]:
            self.filled_leads[float(cases.lead_time[0])] = len(causes), causes[0]
        usable = in_period & ~np.isnan(cases.obs) & ~is_impossible(cases.obs) & (cases.member_count > 0)
        usable[list(cases.beyond_limits())] = False
        if usable.any():
            self.series.add(cases, usable)
            self._look_for_leaks(cases, usable)

    def findings(self) -> list[ArchiveFinding]:
        # The latest observation is a fair predictor, and is as good as a leak at the shortest lead time only.
        leaking = [name for name, count in self._leaks.items() if 2 * count > self._leads_tested_for_leaks]
        return [*map(findings.leak, leaking), *findings.filled_members(self.filled_leads)]

    def _look_for_leaks(self, cases: Cases, usable: Bools) -> None:
        rows = np.flatnonzero(usable)
        if len(rows) >= leaks.FEWEST_CASES:
            sample = cases.take(np.random.default_rng(0).permutation(rows)[: leaks.ENOUGH_CASES])
            leaking = leaks.find_leaks(sample.predictors, sample.obs, ensemble_mean(sample.ensemble))
            self._leaks.update(cases.predictor_names[column] for column in np.flatnonzero(leaking))
            self._leads_tested_for_leaks += 1


class _GaugeChecks:
    """The checks that need a station's whole series."""

    def __init__(self) -> None:
        self.findings: list[ArchiveFinding] = []
        self.false_reports: dict[Gauge, Ints] = {}
        self.usual_ratios: dict[str, float] = {}
        self._shift_scores: dict[str, shifts.ShiftScores] = {}

    def check(self, series: GaugeSeries) -> None:
        ratios = [scaling.usual_ratio(_series(reports)) for _, reports in series]
        network = float(np.median(ratios)) if ratios else 1.0
        for gauge, reports in series:
            sound = self._check_reports(gauge, reports, network)
            self._check_level(gauge.station, reports, sound, network)
            if gauge.lead_time is None:
                self._shift_scores[gauge.station] = shifts.score_shifts(sound)
        self.findings[:0] = self._shifts()

    def _check_reports(self, gauge: Gauge, reports: GaugeReports, network: float) -> Series:
        """Returns the sound reports."""
        # If most stations are far from the forecasts, the gauges are not at fault. The reader remarks on it.
        scale = network if max(network, 1 / network) >= scaling.UNIT_FACTOR else 1.0
        faults = check_observations(
            reports.times,
            reports.values,
            forecast=reports.forecast * scale,
            forecast_max=reports.forecast_max * scale,
        )
        values = reports.values.copy()
        if faults:
            rows = np.concatenate([fault.rows for fault in faults])
            self.false_reports[gauge], values[rows] = reports.keys[rows], np.nan
            self.findings += [findings.gauge_fault(gauge.station, reports.times, fault) for fault in faults]
        return _series(reports._replace(values=values))

    def _check_level(self, station: str, reports: GaugeReports, sound: Series, network: float) -> None:
        if not len(sound) or sound.span < 24 * _DAYS_FOR_A_LEVEL:
            return
        ratio = self.usual_ratios.setdefault(station, scaling.usual_ratio(sound))
        if step := find_step(sound):
            self.findings.append(findings.step(station, reports.times[step.row], step.factor))
        elif min(ratio, ratio / network) >= scaling.UNIT_FACTOR:
            self.findings.append(findings.high_level(station, ratio))

    def _shifts(self) -> list[ArchiveFinding]:
        scores = self._shift_scores
        if scores and (hours := shifts.find_shift(list(scores.values()))):
            return [findings.time_shift(None, hours)]
        found = {station: shifts.find_shift([each]) for station, each in scores.items()}
        return [findings.time_shift(station, hours) for station, hours in found.items() if hours]


def _series(reports: GaugeReports) -> Series:
    return Series.of(reports.times, reports.values, reports.forecast)
