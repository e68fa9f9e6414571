"""A station's stored forecasts, each with its raw members and its observation."""

from collections.abc import Sequence

from pydantic import TypeAdapter

from app.forecasts.descriptions import Outputs, describe, last_observation, with_nulls
from app.forecasts.schemas import ForecastQuery
from app.http import limits
from app.http.fields import Name
from app.http.paging import Seconds, paginate, read_cursor
from app.http.replies import Reply
from gustcast.forecasting import Forecaster
from gustcast.operations.select import BestForecasts, current_runs
from gustcast.operations.select.feeds import feed_gaps
from gustcast.operations.update import LostObservations, Updater, Updates
from gustcast.operations.verify.observed import observed_in
from gustcast.store import Connection, Selection, StoredForecast
from gustcast.store.reads import forecast_history
from gustcast.store.records import HistoryPosition
from gustcast.store.spans import extents
from gustcast.values.units import METRES_PER_SECOND

_KEY: TypeAdapter[tuple[int, int, str]] = TypeAdapter(tuple[Seconds, Seconds, Name])


def forecast_page(
    connection: Connection,
    forecaster: Forecaster,
    query: ForecastQuery,
    *,
    stale_before: int,
    writes_fail: bool,
) -> Reply:
    outputs = Outputs.requested(query.units, query.quantiles or None, query.thresholds or None, query.cdf_at)
    limit = min(query.limit, limits.REPLY_POINTS // outputs.points)
    factor = METRES_PER_SECOND[query.units]
    thresholds = [threshold * factor for threshold in outputs.thresholds]
    rows = _select(connection, forecaster, query, thresholds, limit + 1)
    page, cursor = paginate(rows, limit, lambda row: (row.init_time, row.valid_time, row.method))
    replies = list(describe(page, outputs))
    if query.updated:
        updates = Updater(connection, forecaster.version.manifest, as_of=query.as_of).update(page)
        replies = _describe_updates(page, updates, outputs, plain=replies)
        lost = LostObservations(connection, extents(row.station_time for row in page), as_of=query.as_of)
        for reply, row in zip(replies, page, strict=True):
            reply["warnings"] += lost.notices(row.station, row.valid_time, row.valid_time)
    gaps = feed_gaps(connection, current_runs(connection, [query.station]), writes_fail=writes_fail)
    observed = observed_in(connection, {row.period for row in page})
    for reply, row in zip(replies, page, strict=True):
        reply["ensemble"] = with_nulls(row.members() / factor)
        gust = observed[row.period]
        reply["observation"] = None if gust.value is None else gust.value / factor
        reply["warnings"] += gust.notices() + (gaps.notices(row, query.end) if query.current else [])
        reply["stale"] = row.init_time < stale_before
    return {"results": replies, "next": cursor}


def _describe_updates(
    page: Sequence[StoredForecast], updates: Updates, outputs: Outputs, *, plain: list[Reply]
) -> list[Reply]:
    replies = list(describe(page, outputs, updates.distribution))
    for reply, evidence, before in zip(replies, updates.evidence, plain, strict=True):
        reply |= last_observation(evidence) | {"median_before_update": before["median"]}
        reply["warnings"] += evidence.notices()
        for chance, earlier in zip(reply["exceedance"], before["exceedance"], strict=True):
            chance["probability_before_update"] = earlier["probability"]
    return replies


def _select(
    connection: Connection, forecaster: Forecaster, query: ForecastQuery, thresholds: list[float], limit: int
) -> list[StoredForecast]:
    cursor = read_cursor(query.cursor, _KEY)
    after = HistoryPosition(*cursor) if cursor else None
    selection = Selection(
        stations=[query.station],
        method=query.method,
        start=query.start,
        end=query.end,
        init_time=query.init_time,
        lead_time=query.lead_time,
    )
    if not query.current:
        return forecast_history(connection, selection, after=after, limit=limit)
    best = BestForecasts(connection, forecaster, selection, thresholds=thresholds)
    return [row for row in best if after is None or row.valid_time > after.valid_time][:limit]
