"""Drift of the forecasts, judged on the latest scored days whatever the clock says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gustcast.methods import AUTO, RAW
from gustcast.quality.drift import HISTORY_DAYS, find_drift
from gustcast.store import Connection, Selection
from gustcast.store.monitoring import latest_scored_time
from gustcast.store.summaries import Summary, pit_histogram, summarise_scores
from gustcast.store.tables import PIT_BINS
from gustcast.support.arrays import group_rows
from gustcast.values import notices
from gustcast.values.notices import Problem
from gustcast.values.times import DAY, iso

_MOST_ROWS = 10_000_000


def drift_problems(connection: Connection) -> list[Problem]:
    rows = _latest_scores(connection)
    if not rows:
        return []
    days, day = np.unique([row["day"] for row in rows], return_inverse=True)
    stations, station = np.unique([row["station"] for row in rows], return_inverse=True)
    counts = np.zeros((len(days), len(stations), PIT_BINS), dtype=np.intp)
    counts[day, station] = [pit_histogram(row) for row in rows]

    found = find_drift(counts)
    problems = []
    for kind, alike in group_rows(drift.kind for drift in found).items():
        drifts = [found[at] for at in alike]
        single = [drift.station for drift in drifts if drift.station is not None]
        period = f"over the {min(drift.days for drift in drifts)} scored days up to {iso(int(days[-1]))[:10]}"
        if single:
            message = f"At these stations, forecasts were {kind} {period}. Check their gauges."
        else:
            message = f"Forecasts were {kind} {period}. If the weather model has changed, retrain."
        affected = stations[single] if single else stations
        problems.append(Problem(code=notices.DRIFT, message=message, stations=affected.tolist()))
    return problems


def _latest_scores(connection: Connection) -> Sequence[Summary]:
    """Return the scores by day and station: those of `auto`, or else of the method that is used most."""
    latest = latest_scored_time(connection)
    if latest is None:
        return []
    recent = Selection(start=latest - latest % DAY - (HISTORY_DAYS - 1) * DAY)

    def by_day_and_station(method: str) -> Sequence[Summary]:
        selection = replace(recent, method=method)
        return summarise_scores(connection, selection, group_by=["day", "station"], limit=_MOST_ROWS)

    if rows := by_day_and_station(AUTO):
        return rows
    methods = summarise_scores(connection, recent, group_by=["method"], limit=_MOST_ROWS)
    calibrated = [row for row in methods if row["method"] != RAW]
    return by_day_and_station(max(calibrated, key=lambda row: row["n"])["method"]) if calibrated else []
