"""The chance of reaching a threshold at each station and valid time."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.coverage import count_missing_hours, with_later_periods
from gustcast.operations.exceedance.question import Question
from gustcast.operations.select import BestForecasts
from gustcast.operations.select.feeds import FeedGaps, feed_gaps
from gustcast.operations.stations import known_stations
from gustcast.operations.update import Evidence, LostObservations, Updater
from gustcast.registry import Manifest
from gustcast.store import Connection, Selection, StoredForecast
from gustcast.store.reads import forecast_times
from gustcast.store.records import LATEST, distributions
from gustcast.store.spans import Span
from gustcast.values.notices import Notice


class HourlyChance(NamedTuple):
    forecast: StoredForecast
    probability: float
    before_update: float
    evidence: Evidence
    stale: bool
    notices: list[Notice]


@dataclass(frozen=True, kw_only=True)
class HourlyChances:
    rows: list[HourlyChance]
    missing_stations: list[str]
    incomplete_stations: list[str]
    stale_stations: list[str]


def hourly_chances(
    connection: Connection,
    forecaster: Forecaster,
    question: Question,
    *,
    after: tuple[str, int] | None = None,
    limit: int | None = None,
) -> HourlyChances:
    """Return the chances by station and valid time, from each station's current run onward.

    `after` and `limit` choose a page of the rows. The lists of stations are the same on every page.
    """
    after, manifest = after or ("", 0), forecaster.version.manifest
    best = BestForecasts(connection, forecaster, question.selection, thresholds=[question.threshold])
    updater = Updater(connection, manifest, as_of=question.as_of)
    gaps = feed_gaps(connection, best.runs, writes_fail=question.writes_fail)
    end = LATEST if question.selection.end is None else question.selection.end
    spans = [Span(name, start, end) for name, start in best.starts.items()] if question.updated else []
    lost = LostObservations(connection, spans, as_of=question.as_of)
    rows: list[HourlyChance] = []
    for part in best.parts(first_station=after[0]):
        if forecasts := [forecast for forecast in part if forecast.station_time > after]:
            chances = _chances(forecasts, question, updater, gaps, lost)
            rows += [row for row in chances if row.probability >= question.min_probability]
        if limit is not None and len(rows) >= limit:
            break
    outdated = lost.stations.union(filter(gaps.may_be_outdated, best.starts))
    expected = question.selection.stations or known_stations(connection, manifest)
    return HourlyChances(
        rows=rows[:limit],
        missing_stations=sorted(set(expected).difference(best.starts)),
        incomplete_stations=_incomplete(connection, best, question.selection, manifest, gaps),
        stale_stations=sorted({*best.stations_out_of_date(question.stale_before), *outdated}),
    )


def _chances(
    forecasts: list[StoredForecast],
    question: Question,
    updater: Updater,
    gaps: FeedGaps,
    lost: LostObservations,
) -> list[HourlyChance]:
    chances = plain = distributions(forecasts).survival(question.threshold)[:, 0].tolist()
    evidence = [Evidence()] * len(forecasts)
    if question.updated:
        distribution, evidence = updater.update(forecasts)
        chances = distribution.survival(question.threshold)[:, 0].tolist()
    notices = (
        forecast.notices()
        + used.notices()
        + gaps.notices(forecast, question.selection.end)
        + lost.notices(forecast.station, forecast.valid_time, forecast.valid_time)
        for forecast, used in zip(forecasts, evidence, strict=True)
    )
    stale = (forecast.init_time < question.stale_before for forecast in forecasts)
    return list(map(HourlyChance, forecasts, chances, plain, evidence, stale, notices))


def _incomplete(
    connection: Connection, best: BestForecasts, asked: Selection, manifest: Manifest, gaps: FeedGaps
) -> list[str]:
    """Return the stations that lack some hours, as a window counts them, from their current run on."""
    times = forecast_times(connection, best.starts, with_later_periods(asked, manifest))
    incomplete = []
    for station, group in groupby(times, key=lambda each: each.station):
        own = list(group)
        start = own[0].valid_time if asked.start is None else best.starts[station]
        end = own[-1].valid_time if asked.end is None else asked.end
        if gaps.ends_before(station, asked.end) or count_missing_hours(own, start, end, manifest):
            incomplete.append(station)
    return incomplete
