"""A client of the HTTP service."""

import json
import math
import random
import re
from collections.abc import Mapping, Sequence, Set
from datetime import date, datetime
from time import sleep
from typing import Any, NotRequired, Self, TypedDict, Unpack, cast

import httpx
import numpy as np

from gustcast.errors import GustcastError, InputError
from gustcast.values.units import Unit

__all__ = [
    "Case",
    "Client",
    "Exceedance",
    "ExceedanceRow",
    "FailedCase",
    "Forecast",
    "Observation",
    "ObservationsReply",
    "ServiceError",
]

_RETRYABLE_STATUSES = frozenset({429, 502, 503, 504})
_LONGEST_PAUSE = 30.0


class Case(TypedDict):
    station: str
    init_time: datetime | str
    lead_time: float
    ensemble: Sequence[float | None]
    predictors: NotRequired[Mapping[str, float | None]]
    gust_period: NotRequired[float]
    source: NotRequired[str]


class Observation(TypedDict):
    station: str
    valid_time: datetime | str
    value: float


class ObservationsReply(TypedDict):
    stored: int
    scored: int
    warnings: list[dict[str, str]]


class _Options(TypedDict, total=False):
    method: str
    units: Unit
    quantiles: Sequence[float]
    thresholds: Sequence[float]
    cdf_at: Sequence[float]
    store: bool


class _Filters(TypedDict, total=False):
    stations: Sequence[str]
    method: str
    units: Unit
    start: datetime | str
    end: datetime | str


class _Identity(TypedDict):
    station: str
    init_time: str
    lead_time: float
    valid_time: str
    gust_period: float
    method: str
    model_version: str
    synthetic: bool
    warnings: list[dict[str, str]]


class Forecast(_Identity):
    units: Unit
    mean: float
    median: float
    quantiles: list[dict[str, float]]
    exceedance: list[dict[str, float]]
    cdf: list[dict[str, float]]
    distribution: dict[str, Any]
    members: NotRequired[list[float | None]]


class FailedCase(TypedDict):
    error: dict[str, Any]


class ExceedanceRow(_Identity):
    probability: float
    stale: bool
    probability_before_update: NotRequired[float]
    last_observation_time: NotRequired[str | None]


class Exceedance(TypedDict):
    threshold: float
    units: Unit
    results: list[ExceedanceRow]
    missing_stations: list[str]
    stale_stations: list[str]


class ServiceError(GustcastError):
    """A request failed. `status` is None if no reply came; `problem` is the reply's problem document."""

    def __init__(
        self, message: str, *, status: int | None = None, problem: dict[str, Any] | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        self.problem = problem or {}


class Client:
    """A connection to the service at `url`, with an `api_key` if it needs one and a `timeout` in seconds.

    Each call is safe to repeat, because a forecast or observation posted again replaces itself. So after a
    time-out, a lost connection or a 429, 502, 503 or 504 it is tried up to `retries` more times, honouring
    `Retry-After`. The `filters` of a query are `stations`, `method`, `units`, `start` and `end`.

    >>> client = Client("http://127.0.0.1:8000")
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 60,
        retries: int = 3,
    ) -> None:
        if api_key and not re.fullmatch(r"[!-~]+", api_key):
            raise InputError("An API key is ASCII without spaces or line ends.")
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError("The service's URL must look like http://HOST:PORT.")
        self._name = address.copy_with(userinfo=b"")
        self._retries = retries
        self._http = httpx.Client(
            base_url=address,
            headers={"X-API-Key": api_key} if api_key else {},
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5)),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def forecast(self, case: Case, **options: Unpack[_Options]) -> Forecast:
        """Calibrate and store one `case`. `options` are the request's other fields, such as `thresholds`.

        NaN marks a missing member or predictor, as None does. Check the reply for `not_stored`.

        >>> case = {"station": "10731", "init_time": "2016-02-08", "lead_time": 12, "ensemble": [21.3, 23.0]}
        >>> client.forecast(case, thresholds=[25])["exceedance"]
        """
        return cast(Forecast, self._call("/forecast", body={**case, **options}))

    def forecast_batch(
        self, cases: Sequence[Case], **options: Unpack[_Options]
    ) -> list[Forecast | FailedCase]:
        """As `forecast`, with the same `options` for all `cases`. A refused case has `error` in its place.

        >>> refused = [result for result in client.forecast_batch(cases, units="kt") if "error" in result]
        """
        return list(self._call("/forecast/batch", body={"cases": cases, **options})["results"])

    def observe(self, observations: Sequence[Observation], *, units: Unit = "m/s") -> int:
        """Store `observations`, given in `units`, and return how many forecasts they scored.

        >>> client.observe([{"station": "10731", "valid_time": "2016-02-08T12:00Z", "value": 24.1}])
        """
        return self.post_observations(observations, units=units)["scored"]

    def post_observations(
        self, observations: Sequence[Observation], *, units: Unit = "m/s", confirmed: bool = False
    ) -> ObservationsReply:
        """As `observe`, with the whole reply: its `warnings` name the observations that are suspect.

        `confirmed` vouches for all of these values, so that they are scored whatever the checks say.

        >>> client.post_observations(observations, units="kt", confirmed=True)["scored"]
        """
        # Only if it is set, since an older service refuses the field.
        body = {"observations": observations, "units": units} | ({"confirmed": True} if confirmed else {})
        return cast(ObservationsReply, {"warnings": []} | self._call("/observations", body=body))

    def withdraw_run(self, init_time: datetime | str, *, stations: Sequence[str] | None = None) -> int:
        """Withdraw the run that starts at `init_time`, at `stations` or else at all. Counts its cases.

        >>> client.withdraw_run("2016-02-08T00:00Z")
        """
        if stations is not None and not len(stations):
            return 0  # In a query, an empty list would mean all stations.
        return self._withdraw("/forecast", _query({"init_time": init_time, "stations": stations}))

    def withdraw_observations(
        self, stations: Sequence[str], *, start: datetime | str, end: datetime | str
    ) -> int:
        """Withdraw the observations of `stations` from `start` to `end`, both included, and count them.

        >>> client.withdraw_observations(["10731"], start="2016-02-08T00:00Z", end="2016-02-08T12:00Z")
        """
        return self._withdraw("/observations", _query({"stations": stations, "start": start, "end": end}))

    def exceedance(
        self,
        threshold: float,
        *,
        min_probability: float = 0,
        updated: bool = False,
        as_of: datetime | str | None = None,
        **filters: Unpack[_Filters],
    ) -> Exceedance:
        """The chances of reaching `threshold` that are at least `min_probability`, with all pages as one.

        `updated` takes the observations into account, up to `as_of` if that is given.

        >>> client.exceedance(25, updated=True, stations=["10731"])["results"][0]["last_observation_time"]
        """
        query = _query(filters) | {"threshold": threshold, "min_probability": min_probability}
        # Only if they are set, since an older service refuses them.
        query |= _query({"updated": updated or None, "as_of": as_of})
        table = self._call("/exceedance", query=query)
        cursor = table.pop("next")
        while cursor:
            page = self._call("/exceedance", query=query | {"cursor": cursor})
            table["results"] += page["results"]
            cursor = page["next"]
        return cast(Exceedance, table)

    def verification(self, *, group_by: str = "method", **filters: Unpack[_Filters]) -> list[dict[str, Any]]:
        """The scores of the stored forecasts that pass the `filters`, in a row for each group of `group_by`.

        >>> client.verification(group_by="method,lead_time", start="2016-02-01")[0]["crps"]
        """
        return list(self._call("/verification", query=_query(filters) | {"group_by": group_by})["results"])

    def models(self) -> dict[str, Any]:
        """The version that is served, and the inputs of each of its methods.

        >>> client.models()["methods"]
        """
        return self._call("/models")

    def _withdraw(self, path: str, query: dict[str, Any]) -> int:
        return int(self._call(path, query=query, verb="DELETE")["withdrawn"])

    def _call(
        self, path: str, *, body: Any = None, query: dict[str, Any] | None = None, verb: str = "GET"
    ) -> dict[str, Any]:
        """With a `body`, it is a POST."""
        if body is None:
            request = self._http.build_request(verb, path, params=query)
        else:
            headers = {"Content-Type": "application/json"}
            request = self._http.build_request(
                "POST", path, content=json.dumps(_plain(body)), headers=headers
            )
        attempt = 0
        while True:
            pause = 0.25 * 2**attempt * random.uniform(1, 2)
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                if attempt >= self._retries:
                    cause = str(error).rstrip(".") or type(error).__name__
                    raise ServiceError(f"No reply from {self._name}: {cause}.") from error
            else:
                if response.status_code not in _RETRYABLE_STATUSES or attempt >= self._retries:
                    return self._document(response)
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, float(asked))
            sleep(min(pause, _LONGEST_PAUSE))
            attempt += 1

    def _document(self, response: httpx.Response) -> dict[str, Any]:
        try:
            document = response.json()
        except ValueError:
            document = None
        status = response.status_code
        if not isinstance(document, dict):
            raise ServiceError(f"{self._name} replied {status}, and not as gustcast does.", status=status)
        if not response.is_success:
            detail = document.get("detail", response.reason_phrase)
            raise ServiceError(f"{self._name} replied {status}: {detail}", status=status, problem=document)
        return document


def _query(filters: Mapping[str, object]) -> dict[str, Any]:
    names = {"stations": "station", "start": "from", "end": "to"}
    return {names.get(name, name): _plain(value) for name, value in filters.items() if value is not None}


def _plain(value: Any) -> Any:
    """JSON values from times, NumPy's types and NaN."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))  # `tolist` would give nanoseconds as a number.
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | Set):
        return [_plain(each) for each in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else value
