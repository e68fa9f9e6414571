"""A client of the HTTP service.

The examples use a `client` of a service at `url`. Its models were trained on synthetic data, and it has
stored the forecast of one case:

    case = {"station": "S001", "init_time": "2026-02-08", "lead_time": 12, "ensemble": [21.3, 23.0]}
"""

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
    "Area",
    "AreaExceedance",
    "AreaRow",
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
"""In seconds. It also caps `Retry-After`, so that a call cannot hang for long."""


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
    confirmed: bool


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
    incomplete_stations: NotRequired[list[str]]
    stale_stations: list[str]


class Area(TypedDict):
    area: str
    name: str
    stations: list[str]


class AreaRow(TypedDict):
    area: str
    name: str
    probability: float | None
    expected_stations: float | None
    forecast_stations: int
    peak_station: str | None
    peak_station_probability: float | None
    peak_time: str | None
    init_time: str | None
    missing_stations: list[str]
    incomplete_stations: list[str]
    stale_stations: list[str]
    suspect_stations: list[str]
    synthetic: bool
    warnings: list[dict[str, str]]
    probability_before_update: NotRequired[float | None]


class AreaExceedance(TypedDict):
    threshold: float
    units: Unit
    min_stations: int
    results: list[AreaRow]
    missing_areas: list[str]
    stations_in_no_area: NotRequired[list[str]]


class ServiceError(GustcastError):
    """A request failed. `status` is None if no reply came; `problem` is the reply's problem document."""

    def __init__(
        self, message: str, *, status: int | None = None, problem: dict[str, Any] | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        self.problem = problem or {}


class Client:
    """A connection to the service. Close it, or use it in a `with` block.

    Each call is safe to repeat, because a forecast or observation posted again replaces itself. So it is
    retried after a time-out, a lost connection or a 429, 502, 503 or 504, honouring `Retry-After`. A call
    that fails for good raises ServiceError.

    Args:
        url: The address of the service, with any path prefix.
        api_key: The key, if the service needs one.
        timeout: The seconds to wait for a reply.
        retries: How many more times a call is tried after its first failure.

    >>> with Client(url, timeout=30) as client:
    ...     client.models()["synthetic"]
    True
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
        """Calibrate and store one `case`. NaN or None marks a missing member or predictor.

        The `options` are `method`, `units`, `quantiles`, `thresholds`, `cdf_at`, `store` and `confirmed`,
        as in `POST /forecast`. If the forecast could not be stored, its `warnings` include `not_stored`.

        >>> client.forecast(case, method="raw", thresholds=[22])["exceedance"]
        [{'threshold': 22.0, 'probability': 0.5}]
        """
        return cast(Forecast, self._call("/forecast", body={**case, **options}))

    def forecast_batch(
        self, cases: Sequence[Case], **options: Unpack[_Options]
    ) -> list[Forecast | FailedCase]:
        """Do as `forecast` does, with the same `options` for all `cases`. A refused case gets an `error`.

        >>> ["error" in result for result in client.forecast_batch([case, case | {"ensemble": [21.3]}])]
        [False, True]
        """
        return list(self._call("/forecast/batch", body={"cases": cases, **options})["results"])

    def observe(self, observations: Sequence[Observation], *, units: Unit = "m/s") -> int:
        """Store `observations`, given in `units`, and return how many forecasts they scored.

        >>> client.observe([{"station": "S001", "valid_time": "2026-02-08T12:00Z", "value": 24.1}])
        1
        """
        return self.post_observations(observations, units=units)["scored"]

    def post_observations(
        self, observations: Sequence[Observation], *, units: Unit = "m/s", confirmed: bool = False
    ) -> ObservationsReply:
        """Do as `observe` does, but return the whole reply, whose `warnings` name the suspect observations.

        `confirmed` vouches for all of these values, so that they are scored whatever the checks say.

        >>> gust = {"station": "S001", "valid_time": "2026-02-08T12:00Z", "value": 47}
        >>> client.post_observations([gust], units="kt", confirmed=True)
        {'warnings': [], 'stored': 1, 'scored': 1}
        """
        # The field is sent only if it is set, since an older service refuses it.
        body = {"observations": observations, "units": units} | ({"confirmed": True} if confirmed else {})
        return cast(ObservationsReply, {"warnings": []} | self._call("/observations", body=body))

    def withdraw_run(
        self, init_time: datetime | str, *, stations: Sequence[str] | None = None, permanent: bool = False
    ) -> int:
        """Withdraw the run that starts at `init_time`, and return how many cases it had.

        With `stations`, it is withdrawn only there. If `permanent`, the same members do not restore it.

        >>> client.withdraw_run("2026-02-08T00:00Z")
        1
        """
        if _none_named(stations):
            return 0
        return self._withdraw(
            "/forecast",
            _query({"init_time": init_time, "stations": stations, "permanent": permanent or None}),
        )

    def withdraw_observations(
        self, stations: Sequence[str], *, start: datetime | str, end: datetime | str, permanent: bool = False
    ) -> int:
        """Withdraw the observations of `stations` from `start` to `end`, both included, and count them.

        If `permanent`, posting the same values again does not restore them.

        >>> _ = client.observe([{"station": "S001", "valid_time": "2026-02-08T12:00Z", "value": 24.1}])
        >>> client.withdraw_observations(["S001"], start="2026-02-08T00:00Z", end="2026-02-08T12:00Z")
        1
        """
        query = {"stations": stations, "start": start, "end": end, "permanent": permanent or None}
        return self._withdraw("/observations", _query(query))

    def exceedance(
        self,
        threshold: float,
        *,
        min_probability: float = 0,
        updated: bool = False,
        as_of: datetime | str | None = None,
        **filters: Unpack[_Filters],
    ) -> Exceedance:
        """Return the stored forecasts' chances of a gust of at least `threshold`, with all pages joined.

        Args:
            threshold: The speed, in m/s unless `units` is given.
            min_probability: Forecasts with a lower chance are left out.
            updated: Whether to update the chances with the latest observations.
            as_of: With `updated`, later observations are ignored.
            filters: Any of `stations`, `method`, `units`, and `start` and `end` for the valid time.

        >>> table = client.exceedance(14, min_probability=0.5, start="2026-02-08")
        >>> [(row["station"], row["valid_time"]) for row in table["results"]]
        [('S001', '2026-02-08T12:00:00Z')]
        """
        if _none_named(filters.get("stations")):
            return Exceedance(
                threshold=threshold,
                units=filters.get("units") or "m/s",
                results=[],
                missing_stations=[],
                incomplete_stations=[],
                stale_stations=[],
            )
        query = _query(filters) | {"threshold": threshold, "min_probability": min_probability}
        # These are sent only if they are set, since an older service refuses them.
        query |= _query({"updated": updated or None, "as_of": as_of})
        table = self._call("/exceedance", query=query)
        cursor = table.pop("next")
        while cursor:
            page = self._call("/exceedance", query=query | {"cursor": cursor})
            table["results"] += page["results"]
            cursor = page["next"]
        return cast(Exceedance, table)

    def areas(self) -> list[Area]:
        """Return the areas that the service was started with, each with its stations.

        >>> client.areas()
        [{'area': 'coast', 'name': 'The coast', 'stations': ['S001']}]
        """
        return list(self._call("/areas")["results"])

    def area_exceedance(
        self,
        threshold: float,
        *,
        areas: Sequence[str] | None = None,
        min_stations: int = 1,
        min_probability: float = 0,
        updated: bool = False,
        as_of: datetime | str | None = None,
        **filters: Unpack[_Filters],
    ) -> AreaExceedance:
        """Return each area's chance of a gust of at least `threshold` between `start` and `end`.

        It is the chance at `min_stations` or more of the area's stations, or None where too few have a
        forecast. `areas` selects some by their ids. The other arguments are those of `exceedance`.

        >>> table = client.area_exceedance(14, start="2026-02-08")
        >>> [(row["area"], row["probability"] > 0.5) for row in table["results"]]
        [('coast', True)]
        """
        query = {"threshold": threshold, "min_stations": min_stations}
        if _none_named(areas) or _none_named(filters.get("stations")):
            units = filters.get("units") or "m/s"
            return cast(AreaExceedance, {**query, "units": units, "results": [], "missing_areas": []})
        options = {"area": areas, "min_probability": min_probability, "updated": updated, "as_of": as_of}
        return cast(
            AreaExceedance, self._call("/exceedance/area", query=_query({**query, **options, **filters}))
        )

    def verification(self, *, group_by: str = "method", **filters: Unpack[_Filters]) -> list[dict[str, Any]]:
        """Return the scores of the stored forecasts, in a row for each group of `group_by`.

        The `filters` are those of `exceedance`.

        >>> _ = client.observe([{"station": "S001", "valid_time": "2026-02-08T12:00Z", "value": 24.1}])
        >>> [(row["lead_time"], row["n"]) for row in client.verification(group_by="method,lead_time")]
        [(12.0, 1)]
        """
        if _none_named(filters.get("stations")):
            return []
        return list(self._call("/verification", query=_query(filters) | {"group_by": group_by})["results"])

    def models(self) -> dict[str, Any]:
        """Describe the version that is served, and the inputs of each of its methods.

        >>> [method["method"] for method in client.models()["methods"]]
        ['raw', 'emos_pooled', 'emos', 'blend']
        """
        return self._call("/models")

    def _withdraw(self, path: str, query: dict[str, Any]) -> int:
        return int(self._call(path, query=query, verb="DELETE")["withdrawn"])

    def _call(
        self, path: str, *, body: Any = None, query: dict[str, Any] | None = None, verb: str = "GET"
    ) -> dict[str, Any]:
        """Send a request, with retries, and return the reply's JSON. A request with a `body` is a POST."""
        if body is None:
            try:
                request = self._http.build_request(verb, path, params=query)
            except httpx.InvalidURL as error:
                raise InputError(f"This cannot be sent: {error}. Name fewer stations at a time.") from None
        else:
            headers = {"Content-Type": "application/json"}
            request = self._http.build_request(
                "POST", path, content=json.dumps(_to_json(body)), headers=headers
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
                    return self._read_reply(response)
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, float(asked))
            sleep(min(pause, _LONGEST_PAUSE))
            attempt += 1

    def _read_reply(self, response: httpx.Response) -> dict[str, Any]:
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


def _none_named(ids: Sequence[str] | None) -> bool:
    """An empty list must not be sent: httpx drops it from the query, which then asks for all."""
    return ids is not None and not len(ids)


def _query(filters: Mapping[str, object]) -> dict[str, Any]:
    names = {"stations": "station", "start": "from", "end": "to"}
    return {names.get(name, name): _to_json(value) for name, value in filters.items() if value is not None}


def _to_json(value: Any) -> Any:
    """Convert times, NumPy's types and gaps to JSON values."""
    if type(value).__name__ == "NAType":  # This is pandas.NA, and pandas is slow to import.
        return None
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))  # `tolist` would give nanoseconds as a number.
    if isinstance(value, Mapping):
        return {name: _to_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple | Set):
        return [_to_json(each) for each in value]
    return _to_json(value.tolist()) if hasattr(value, "tolist") else value
