"""The operations serve a command as they serve the service: with no HTTP and no event loop."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from gustcast.forecasting import Forecaster
from gustcast.operations.exceedance.hours import hourly_chances
from gustcast.operations.exceedance.question import Question
from gustcast.operations.exceedance.windows import window_chances
from gustcast.operations.health import find_problems
from gustcast.operations.ingest import Post, forecast_rows, ingest, station_climates
from gustcast.operations.verify.summary import mean_scores
from gustcast.store import Selection, StoredObservation
from gustcast.values.times import DAY, HOUR
from tests.builders import linear_cases


def test_a_run_is_ingested_selected_updated_and_verified(store, small_models, monkeypatch):
    monkeypatch.delattr(asyncio.BaseEventLoop, "run_forever")
    forecaster = Forecaster.open(small_models)
    climates = station_climates(forecaster.version.manifest)
    cases = linear_cases(stations=["a"], days=1, start="2021-03-01", seed=3)
    forecasts = forecaster.forecast(cases)
    first, second = cases.valid_time.astype(np.int64).tolist()
    gust = float(forecasts.distribution.quantile(0.95)[0, 0])
    threshold = float(forecasts.distribution.quantile(0.5)[1, 0])
    question = Question(selection=Selection(stations=["a"]), threshold=threshold, stale_before=0)

    with store.writing() as connection:
        run = Post(forecasts=forecast_rows(forecaster, cases, forecasts, automatic=True))
        ingest(connection, [run], climates)
        (observed,) = ingest(connection, [Post(observations=[StoredObservation("a", first, gust)])], climates)
    with store.reading() as connection:
        plain = hourly_chances(connection, forecaster, question).rows
        updated = hourly_chances(connection, forecaster, replace(question, updated=True)).rows
        (window,) = window_chances(connection, forecaster, question).rows
        (scores,) = mean_scores(connection, Selection(), group_by=["station"], limit=9)
        soon, late = (
            find_problems(connection, now=first + wait, stale_after=DAY) for wait in (HOUR, 2 * DAY)
        )

    assert observed.observations.scored == 1
    assert [row.forecast.valid_time for row in plain] == [first, second]
    assert plain[1].probability == pytest.approx(0.5, abs=1e-3)
    assert updated[1].probability > plain[1].probability
    assert updated[1].evidence.observation_time == first
    assert window.probability >= max(row.probability for row in plain)
    assert scores["crps"] == pytest.approx(forecasts.distribution.crps(np.full(2, gust))[0], rel=1e-4)
    assert (soon, [problem.code for problem in late]) == ([], ["overdue_run"])
