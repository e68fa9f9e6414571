"""A post is what one request or command stores, all or nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from pydantic_core import to_json

from gustcast.cases import Cases
from gustcast.errors import InputError
from gustcast.forecasting import Forecaster, Forecasts
from gustcast.operations.ingest.climates import Climates
from gustcast.operations.ingest.failures import forget_mended_failures
from gustcast.operations.ingest.forecasts import save_forecasts
from gustcast.operations.ingest.observations import SavedObservations, save_observations
from gustcast.store import Connection, StoredForecast, StoredObservation
from gustcast.store.cases import Predictors
from gustcast.store.records import CaseKey, Places
from gustcast.store.runs import latest_sources
from gustcast.values.notices import SUSPECT_ENSEMBLE, WITHDRAWN
from gustcast.values.sources import sources_differ


@dataclass(frozen=True, slots=True, kw_only=True)
class Post:
    forecasts: Sequence[StoredForecast] = ()
    places: Places = field(default_factory=dict)
    predictors: Mapping[CaseKey, Predictors] = field(default_factory=dict)
    trained_source: str | None = None
    """The weather model that the models were trained on, if they name one."""
    confirmed: bool = False
    """Whether an operator vouches for the forecasts' members. Observations say so one by one."""
    observations: Sequence[StoredObservation] = ()


class Ingested(NamedTuple):
    """What became of a post."""

    forecasts: list[StoredForecast | InputError]
    """Each forecast with the notices that the checks added, or the reason why its source was refused."""
    observations: SavedObservations


def ingest(connection: Connection, posts: Sequence[Post], climates: Climates) -> list[Ingested]:
    """Check, store and score the posts. Storing several at once is faster than storing each alone."""
    if len(posts) > 1 and any(post.confirmed for post in posts):
        # A confirmation must not pass to other members that another post has for the same case.
        return [ingest(connection, [post], climates)[0] for post in posts]
    posted = [row for post in posts for row in post.forecasts]
    # Models that name their source have refused all others already, and may have switched to a new one.
    checked = any(post.forecasts and post.trained_source is None for post in posts)
    errors = _source_errors(connection, posted) if checked else [None] * len(posted)
    accepted = [row for row, error in zip(posted, errors, strict=True) if not error]
    places = {station: place for post in posts for station, place in post.places.items()}
    predictors = {case: values for post in posts for case, values in post.predictors.items()}
    confirmed = {row.case for post in posts if post.confirmed for row in post.forecasts}
    replies = save_forecasts(connection, accepted, places, predictors, climates, confirmed)
    saved = iter(replies)
    outcomes = (error or next(saved) for error in errors)
    ingested = [
        Ingested(
            list(islice(outcomes, len(post.forecasts))),
            save_observations(connection, post.observations, climates),
        )
        for post in posts
    ]
    observations = chain.from_iterable(map(_stored_observations, posts, ingested))
    forget_mended_failures(connection, replies, list(observations))
    return ingested


def _stored_observations(post: Post, ingested: Ingested) -> list[StoredObservation]:
    refused = {key for key, notice in ingested.observations.notices if notice.code == WITHDRAWN}
    return [row for row in post.observations if row.station_time not in refused]


def _source_errors(connection: Connection, forecasts: Sequence[StoredForecast]) -> list[InputError | None]:
    """Return an error for each forecast whose station's stored runs are from another weather model."""
    sources = latest_sources(connection, list({row.station for row in forecasts if row.source}))

    def error(row: StoredForecast) -> InputError | None:
        source = sources[row.station] = sources.get(row.station) or row.source
        if not sources_differ(source, row.source):
            return None
        return InputError(
            f"This station's stored forecasts are from {source!r}, not {row.source!r}. One service is for "
            "one weather model: run another, or switch by training with --source"
        )

    return [error(row) for row in forecasts]


def forecast_rows(
    forecaster: Forecaster, cases: Cases, forecasts: Forecasts, *, automatic: bool
) -> list[StoredForecast]:
    """Return each forecast as a row to post. `automatic` says whether `auto` chose the methods."""
    manifest = forecaster.version.manifest
    synthetic = {
        method: manifest.datasets[manifest.methods[method].dataset].synthetic
        for method in set(forecasts.methods)
    }
    stations, leads = cases.station.tolist(), cases.lead_time.tolist()
    starts, valid = cases.init_time.view(np.int64).tolist(), cases.valid_time.view(np.int64).tolist()
    members = cases.ensemble.astype("<f8", copy=False)
    version, periods = forecaster.version.name, forecaster.gust_periods(cases).tolist()
    return [
        StoredForecast(
            station=stations[row],
            valid_time=valid[row],
            init_time=starts[row],
            method=method,
            lead_time=leads[row],
            model_version=version,
            synthetic=synthetic[method],
            automatic=automatic,
            named=not automatic,
            kind=kind,
            parameters=parameters,
            ensemble=members[row].tobytes(),
            warnings=to_json(notices).decode(),
            gust_period=periods[row],
            source=cases.source,
            fault=next((each.code for each in notices if each.code == SUSPECT_ENSEMBLE), None),
        )
        for row, method, (kind, parameters), notices in zip(
            forecasts.rows.tolist(),
            forecasts.methods,
            forecasts.distribution.pack(),
            forecasts.warnings,
            strict=True,
        )
    ]
