"""`gustcast push`"""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import typer

from gustcast.cases import Cases
from gustcast.cli.inputs import with_input_options
from gustcast.client import Case, Client, Observation, ServiceError
from gustcast.errors import InputError
from gustcast.io import Observations, ReadOptions, holds_observations
from gustcast.io.reading import collect
from gustcast.methods import AUTO
from gustcast.methods.directions import is_direction
from gustcast.support.arrays import group_rows
from gustcast.support.console import progress, say, warn
from gustcast.tables.assembly.observations import observations_in
from gustcast.tables.flags import noticing
from gustcast.tables.notices import FileNotices
from gustcast.values.notices import NOT_STORED, SUSPECT_OBSERVATION
from gustcast.values.sources import extraction_notice

# Half of what the service takes in one request. A whole run fits, and is then stored in one transaction.
_ROWS_PER_REQUEST = 10_000
_BYTES_PER_REQUEST = 32 * 2**20
# Generous sizes in JSON: of one number, and of a case without its members and predictors.
_NUMBER_BYTES, _CASE_BYTES = 26, 1500


@with_input_options
def push(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Cases, observations or both.")],
    *,
    url: Annotated[str, typer.Option(envvar="GUSTCAST_URL", help="The service.")] = "http://127.0.0.1:8000",
    method: Annotated[str, typer.Option(help="A trained method, raw or auto.")] = AUTO,
    confirmed: Annotated[
        bool,
        typer.Option("--confirmed", help="Vouch for the cases and observations: none is marked as suspect."),
    ] = False,
    read_options: ReadOptions,
) -> None:
    """Send a run, or observations, to a service. The key is read from GUSTCAST_API_KEY."""
    # The service joins observations to gust periods itself, so it gets those of --observations as they are.
    options = replace(read_options, part="test", observations=())
    observation_files = [file for file in files if holds_observations(file, options)]
    case_files = [file for file in files if file not in observation_files]
    observation_files += read_options.observations
    # All is read first, so that a mistake in one file sends nothing.
    cases, observed = None, []
    with noticing(read_options) as notices:
        if case_files:
            with collect(case_files, options, shared=notices) as collection:
                cases = collection.load(collection.lead_times)
            if not cases.dated:
                raise InputError("The file has no init_time. Give the start of the run with --init-time.")
        if observation_files:
            observed.append(observations_in(observation_files, read_options, notices))
            notices.used_flags.add("--observations")
    if cases is not None and (own := _own_observations(cases)):
        observed.insert(0, own)

    with Client(url, api_key=os.environ.get("GUSTCAST_API_KEY", "").strip()) as client:
        if cases is not None and (plain := _plain_directions(client, cases)):
            # The notices were given at the first reading.
            with collect(
                case_files, replace(options, trained_predictors=plain), shared=FileNotices()
            ) as again:
                cases = again.load(again.lead_times)
        if cases is not None and cases.extractions:
            trained = client.models().get("extractions", [])  # An older service has no such field.
            if message := extraction_notice(cases.extractions, trained=trained):
                warn(message)
        failures = [] if cases is None else _send_cases(client, cases, method, confirmed=confirmed)
        for observations in observed:
            _send_observations(client, observations, confirmed=confirmed)
    if failures:
        raise InputError(f"{len(failures):,} cases have no forecast. The first is {failures[0]}")


def _plain_directions(client: Client, cases: Cases) -> tuple[str, ...]:
    """Return the service's predictors if they include a direction that was read otherwise, or left out."""
    if not cases.extractions and not any(name.endswith("_sin_mean") for name in cases.predictor_names):
        return ()
    methods = client.models()["methods"]
    trained = {name for method in methods for name in (*method["predictors"], *method["optional_predictors"])}
    lacking = [name.replace("_sin_mean", "_mean") for name in trained.difference(cases.predictor_names)]
    return tuple(sorted(trained)) if any(map(is_direction, lacking)) else ()


def _own_observations(cases: Cases) -> Observations:
    """Return the observations in the cases' column `obs`.

    Maxima over overlapping periods are left out, because the service would take the maximum of several.
    """
    known = cases.take(~np.isnan(cases.obs))
    known = known.take(np.lexsort((known.valid_time, known.station)))
    periods, hours_apart = known.gust_period_or(0)[1:], np.diff(known.valid_time) / np.timedelta64(1, "h")
    overlaps = (known.station[1:] == known.station[:-1]) & (hours_apart > 0) & (hours_apart < periods)
    if (overlaps & (periods > 1)).any():
        warn("The column obs holds maxima over overlapping periods, and is not sent. Push the observations.")
        known = known.take(known.gust_period_or(0) <= 1)
    return Observations(station=known.station, valid_time=known.valid_time, value=known.obs)


def _send_cases(client: Client, cases: Cases, method: str, *, confirmed: bool) -> list[str]:
    """Post the cases in batches, and return a message for each one that the service refused."""
    size = _CASE_BYTES + _NUMBER_BYTES * (cases.ensemble.shape[1] + len(cases.predictor_names))
    size += sum(len(name) + 4 for name in cases.predictor_names)
    step = max(1, min(_ROWS_PER_REQUEST, _BYTES_PER_REQUEST // size))
    # The field is sent only if it is set, since an older service refuses it.
    vouching: dict[str, Any] = {"confirmed": True} if confirmed else {}
    failures: list[str] = []
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    with progress("Sending cases", len(cases)) as advance:
        for start in range(0, len(cases), step):
            part = _bodies(cases.take(slice(start, start + step)))
            replies = client.forecast_batch(part, method=method, quantiles=[], thresholds=[], **vouching)
            for row, reply in enumerate(cast(list[dict[str, Any]], replies), start):
                if "error" in reply:
                    where = f"station {str(cases.station[row])!r}, {cases.lead_time[row]:g} h"
                    failures.append(f"case {row + 1} ({where}): {reply['error']['detail']}")
                    continue
                notices = {notice["code"]: notice["message"] for notice in reply["warnings"]}
                counts.update(notices.keys())
                examples = notices | examples
            if NOT_STORED in counts:
                raise ServiceError(
                    f"The service's database is down, and cases from number {start + 1} on were not stored. "
                    "Push the file again later: nothing will count twice."
                )
            advance(len(part))
    for code, count in counts.items():
        warn(f"{code} in {count:,} of {len(cases):,} cases. The first: {examples[code]}")
    say(f"Stored {len(cases) - len(failures):,} {'synthetic ' if cases.synthetic else ''}forecasts.")
    return failures


def _bodies(cases: Cases) -> list[Case]:
    columns = (cases.station, cases.init_time, cases.lead_time, cases.ensemble, cases.predictors)
    bodies = [
        Case(
            station=station,
            init_time=init_time,
            lead_time=lead_time,
            ensemble=members,
            predictors=dict(zip(cases.predictor_names, values, strict=True)),
        )
        for station, init_time, lead_time, members, values in zip(*(c.tolist() for c in columns), strict=True)
    ]
    # What is not known is left out, since an older service refuses these fields.
    for body, period in zip(bodies, cases.gust_period_or(0).tolist(), strict=True):
        if period:
            body["gust_period"] = period
        if cases.source:
            body["source"] = cases.source
    return bodies


def _send_observations(client: Client, observations: Observations, *, confirmed: bool) -> None:
    moments = zip(observations.station.tolist(), observations.valid_time.tolist(), strict=True)
    values = dict(zip(moments, observations.value.tolist(), strict=True))
    rows = [Observation(station=name, valid_time=time, value=x) for (name, time), x in values.items()]
    starts = range(0, len(rows), _ROWS_PER_REQUEST)
    replies = [
        client.post_observations(rows[start : start + _ROWS_PER_REQUEST], confirmed=confirmed)
        for start in starts
    ]
    notices = [notice for reply in replies for notice in reply["warnings"]]
    for code, positions in group_rows(notice["code"] for notice in notices).items():
        first = notices[positions[0]]
        # A stuck stretch that spans two requests is named by both.
        count = len({(notices[at]["station"], notices[at]["valid_time"]) for at in positions})
        where = f"station {first['station']!r} at {first['valid_time']}"
        warn(f"{code}: {count:,}. The first is {where}: {first['message']}")
        if code == SUSPECT_OBSERVATION:
            warn("Suspect observations are stored but not scored. Push true ones again with --confirmed.")
    scored = sum(reply["scored"] for reply in replies)
    say(f"Stored {len(rows):,} observations, which scored {scored:,} forecasts.")
