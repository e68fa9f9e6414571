"""The results of the exceedance operations as JSON objects."""

from app.exceedance.schemas import ExceedanceQuery, WindowQuery
from app.forecasts.descriptions import identify, last_observation, with_nulls
from app.http.replies import Reply
from gustcast.operations.exceedance.coverage import Coverage
from gustcast.operations.exceedance.hours import HourlyChance
from gustcast.operations.exceedance.trajectories import Trajectories
from gustcast.operations.exceedance.windows import Window, WindowChances
from gustcast.store import StoredForecast
from gustcast.values.times import HOUR, iso
from gustcast.values.units import METRES_PER_SECOND, Unit


def hourly_row(row: HourlyChance, query: ExceedanceQuery) -> Reply:
    reply = identify(row.forecast) | {"probability": row.probability}
    if query.updated:
        reply |= {"probability_before_update": row.before_update} | last_observation(row.evidence)
    return reply | {"stale": row.stale, "warnings": row.notices}


def window_reply(chances: WindowChances, query: WindowQuery) -> Reply:
    return {
        "threshold": query.threshold,
        "units": query.units,
        "results": [_window_row(row, updated=query.updated) for row in chances.rows],
        "missing_stations": chances.missing_stations,
        "incomplete_stations": chances.incomplete_stations,
        "stale_stations": chances.stale_stations,
    }


def trajectories_reply(run: Trajectories, units: Unit) -> Reply:
    return _coverage(run.forecasts, run.coverage) | {
        "warnings": run.notices,
        "units": units,
        "valid_times": [iso(forecast.valid_time) for forecast in run.forecasts],
        "lead_times": [forecast.lead_time for forecast in run.forecasts],
        "gust_periods": [forecast.gust_period for forecast in run.forecasts],
        "methods": [forecast.method for forecast in run.forecasts],
        "members": [with_nulls(member) for member in run.members / METRES_PER_SECOND[units]],
    }


def _window_row(window: Window, *, updated: bool) -> Reply:
    hours, forecasts = window.hours, window.hours.forecasts
    reply = _coverage(forecasts, window.coverage) | {
        "warnings": window.notices,
        "from": iso(window.start),
        "to": iso(window.end),
        "period_start": iso(min(each.valid_time - round(each.gust_period * HOUR) for each in forecasts)),
        "period_end": iso(forecasts[-1].valid_time),
        "probability": window.probability,
        "peak_time": iso(hours.peak_time),
        "peak_probability": float(hours.chances.max()),
        "hours": len(forecasts),
        "methods": hours.methods,
        "dependence": {"source": "fitted" if hours.fitted else "default"} | hours.dependence.model_dump(),
    }
    if updated:
        reply |= {"probability_before_update": window.before_update} | last_observation(hours.latest_evidence)
    return reply


def _coverage(forecasts: list[StoredForecast], coverage: Coverage) -> Reply:
    return {
        "station": forecasts[0].station,
        "init_time": iso(max(forecast.init_time for forecast in forecasts)),
        "gust_period": max(forecast.gust_period for forecast in forecasts),
        "missing_hours": [iso(hour) for hour in coverage.missing_hours],
        "missing_hour_count": coverage.missing_hour_count,
        "unforecast_hours": [iso(hour) for hour in coverage.unforecast_hours],
        "unforecast_hour_count": coverage.unforecast_hour_count,
        "stale": coverage.stale,
        "synthetic": any(forecast.synthetic for forecast in forecasts),
    }
