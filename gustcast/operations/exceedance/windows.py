"""The chance of at least one gust at or above a threshold within a window."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, groupby, pairwise
from statistics import fmean

import numpy as np

from gustcast.dependence import DEFAULT_DEPENDENCE, Dependence, window_probability
from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.coverage import Coverage, coverage, with_later_periods
from gustcast.operations.exceedance.exceeded import exceedance_notices
from gustcast.operations.exceedance.overlaps import up_to, without_overlaps
from gustcast.operations.exceedance.question import Question
from gustcast.operations.select import BestForecasts
from gustcast.operations.select.feeds import FeedGaps, feed_gaps
from gustcast.operations.stations import known_stations
from gustcast.operations.update import Evidence, LostObservations, Updater
from gustcast.registry import Manifest
from gustcast.store import Connection, StoredForecast
from gustcast.store.records import EARLIEST, GustPeriod, distributions
from gustcast.store.spans import Span
from gustcast.support.arrays import Floats, group_rows
from gustcast.updating import remaining_dependence
from gustcast.values.notices import (
    ALREADY_EXCEEDED,
    FAILED_WRITES,
    FUTURE_RUN,
    MISSING_HOURS,
    SHORT_HORIZON,
    SUSPECT_OBSERVATION,
    Notice,
)
from gustcast.values.times import HOUR


@dataclass(frozen=True, kw_only=True)
class Hours:
    """One station's forecasts within the window."""

    forecasts: list[StoredForecast]
    chances: Floats
    joined: list[int]
    """The positions of the forecasts that make up the window's probability."""
    methods: list[str]
    """The method that answers most hours comes first."""
    fitted: Dependence | None
    evidence: Sequence[Evidence] = ()
    """What each forecast was updated with, if they are updated."""

    @property
    def dependence(self) -> Dependence:
        plain = self.fitted or DEFAULT_DEPENDENCE
        if not self.evidence:
            return plain
        # It is rounded, so that similar stations are calculated together.
        return remaining_dependence(plain, round(fmean(self.evidence[at].explained for at in self.joined), 2))

    @property
    def offsets(self) -> tuple[float, ...]:
        times = [self.forecasts[at].valid_time for at in self.joined]
        return tuple((time - times[0]) / HOUR for time in times)

    @property
    def peak_time(self) -> int:
        return self.forecasts[self.chances.argmax()].valid_time

    @property
    def latest_evidence(self) -> Evidence:
        used = (each for each in self.evidence if each.observation_time is not None)
        return max(used, key=lambda each: each.observation_time or EARLIEST, default=Evidence())


@dataclass(frozen=True, kw_only=True)
class Window:
    """The answer for one station."""

    station: str
    start: int
    end: int
    probability: float
    before_update: float
    hours: Hours
    coverage: Coverage
    notices: list[Notice]

    @property
    def period(self) -> GustPeriod:
        """All the time that the window asks about or has forecasts for."""
        forecasts = self.hours.forecasts
        begin = min(
            self.start - HOUR, *(each.valid_time - round(each.gust_period * HOUR) for each in forecasts)
        )
        end = max(self.end, forecasts[-1].valid_time)
        return GustPeriod(self.station, end, (end - begin) / HOUR)

    @property
    def was_exceeded(self) -> bool:
        """Whether a gauge showed such a gust, be it trusted or not."""
        return self.has_notice(ALREADY_EXCEEDED, SUSPECT_OBSERVATION)

    @property
    def incomplete(self) -> bool:
        return self.has_notice(MISSING_HOURS, SHORT_HORIZON)

    @property
    def stale(self) -> bool:
        return self.coverage.stale or self.has_notice(FUTURE_RUN, FAILED_WRITES)

    def has_notice(self, *codes: str) -> bool:
        return any(notice.code in codes for notice in self.notices)


@dataclass(frozen=True, kw_only=True)
class WindowChances:
    rows: list[Window]
    missing_stations: list[str]
    incomplete_stations: list[str]
    stale_stations: list[str]


def window_chances(connection: Connection, forecaster: Forecaster, question: Question) -> WindowChances:
    """Return each station's chance. A window without a start begins with the station's current run."""
    manifest, asked = forecaster.version.manifest, question.selection
    selection = with_later_periods(asked, manifest)
    best = BestForecasts(
        connection, forecaster, selection, thresholds=[question.threshold], current=asked.start is None
    )
    updater = Updater(connection, manifest, as_of=question.as_of)
    gaps = feed_gaps(connection, best.runs, writes_fail=question.writes_fail)
    rows: list[Window] = []
    for part in best.parts():
        stations = _by_station(part, question, manifest)
        chances = plain = _join_hours(stations)
        if question.updated and stations:
            stations = _updated(stations, updater, question.threshold)
            chances = _join_hours(stations)
        rows += map(
            partial(_window, question=question, manifest=manifest, gaps=gaps), stations, chances, plain
        )
    if question.updated:
        rows = _with_observed(connection, rows, question)
    expected = asked.stations or known_stations(connection, manifest)
    return WindowChances(
        # A gust that has come must not be hidden because its chance had been low.
        rows=[row for row in rows if row.probability >= question.min_probability or row.was_exceeded],
        missing_stations=sorted(set(expected).difference(row.station for row in rows)),
        incomplete_stations=[row.station for row in rows if row.incomplete],
        stale_stations=[row.station for row in rows if row.stale],
    )


def _with_observed(connection: Connection, rows: list[Window], question: Question) -> list[Window]:
    """Add the notices of gusts that have been observed, and of observations that were not stored."""
    periods = [row.period for row in rows]
    observed = exceedance_notices(connection, periods, question.threshold, as_of=question.as_of)
    spans = [Span(row.station, row.start, row.period.valid_time) for row in rows]
    lost = LostObservations(connection, spans, as_of=question.as_of)
    return [
        replace(row, notices=row.notices + observed.get(row.station, []) + lost.notices(*span))
        for row, span in zip(rows, spans, strict=True)
    ]


def _window(
    hours: Hours, chance: float, before: float, *, question: Question, manifest: Manifest, gaps: FeedGaps
) -> Window:
    asked, forecasts = question.selection, hours.forecasts
    end = forecasts[-1].valid_time if asked.end is None else asked.end
    start = min(forecasts[0].valid_time, end) if asked.start is None else asked.start
    covered = coverage(forecasts, start, end, manifest, stale_before=question.stale_before)
    contradictions = [notice for each in hours.evidence for notice in each.notices()]
    oldest = min(forecasts, key=lambda forecast: forecast.init_time)
    of_feed = gaps.notices(oldest, asked.end) + gaps.notices(forecasts[-1], asked.end)
    return Window(
        station=oldest.station,
        start=start,
        end=end,
        probability=chance,
        before_update=before,
        hours=hours,
        coverage=covered,
        notices=covered.notices + contradictions[-1:] + list(dict.fromkeys(of_feed)),
    )


def _by_station(forecasts: list[StoredForecast], question: Question, manifest: Manifest) -> list[Hours]:
    stations = [list(group) for _, group in groupby(forecasts, key=lambda forecast: forecast.station)]
    if (end := question.selection.end) is not None:
        stations = [own for group in stations if (own := up_to(group, end))]
    if not stations:
        return []
    distribution = distributions([each for own in stations for each in own])
    chances = distribution.survival(question.threshold)[:, 0].clip(0, 1)
    found = []
    for own, (start, stop) in zip(stations, pairwise(accumulate(map(len, stations), initial=0)), strict=True):
        # The commonest method gives the dependence. That of the likeliest hour would change with the
        # threshold, and the answer would jump.
        methods = [name for name, _ in Counter(forecast.method for forecast in own).most_common()]
        trained = manifest.methods.get(methods[0])
        found.append(
            Hours(
                forecasts=own,
                chances=chances[start:stop],
                joined=without_overlaps(own),
                methods=methods,
                fitted=trained.dependence if trained else None,
            )
        )
    return found


def _updated(stations: list[Hours], updater: Updater, threshold: float) -> list[Hours]:
    updates = updater.update([forecast for each in stations for forecast in each.forecasts])
    chances = updates.distribution.survival(threshold)[:, 0].clip(0, 1)
    bounds = pairwise(accumulate((len(each.forecasts) for each in stations), initial=0))
    return [
        replace(each, chances=chances[start:stop], evidence=updates.evidence[start:stop])
        for each, (start, stop) in zip(stations, bounds, strict=True)
    ]


def _join_hours(stations: list[Hours]) -> list[float]:
    chances = np.empty(len(stations))
    groups = group_rows((each.dependence, each.offsets) for each in stations)
    for (dependence, offsets), alike in groups.items():
        joined = [stations[at].chances[stations[at].joined] for at in alike]
        chances[alike] = window_probability(joined, offsets, dependence)
    # A period that was left out as overlapping still lies within the window.
    listed: list[float] = np.maximum(chances, [each.chances.max() for each in stations]).tolist()
    return listed
