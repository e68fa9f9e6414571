"""Requests and replies about forecasts."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from app.http import limits
from app.http.fields import (
    Body,
    CommaSeparated,
    Input,
    LeadTime,
    Level,
    MethodName,
    Name,
    Permanent,
    ShortList,
    Source,
    Speed,
    Time,
    Units,
)
from app.http.queries import Paging, PeriodQuery, Updating
from app.http.replies import (
    BeforeUpdate,
    LastObservation,
    Next,
    Notice,
    Probability,
    ProblemDocument,
    Stale,
    Synthetic,
)
from gustcast.methods import AUTO
from gustcast.values.limits import MAX_GUST_PERIOD
from gustcast.values.units import Unit

_GUST_PERIOD = "The hours, ending at the valid time, over which the gust is the maximum."
_EXAMPLE_CASE: dict[str, Any] = {
    "station": "10731",
    "init_time": "2016-02-08T00:00:00Z",
    "lead_time": 12,
    "ensemble": [21.3, 23.0, 22.1],
}


class Case(Body):
    station: Name
    init_time: Time = Field(description="The start of the run. UTC, unless it has an offset.")
    lead_time: LeadTime
    ensemble: list[Speed | None] = Field(
        min_length=1,
        max_length=limits.MEMBERS,
        description="The members; null for a missing one. At least two, unless training had only one.",
    )
    predictors: Annotated[dict[str, float | None], Field(max_length=limits.PREDICTORS)] | None = Field(
        default=None, description="In the units of the training data; null for a missing value."
    )
    gust_period: Annotated[float, Field(gt=0, le=MAX_GUST_PERIOD)] | None = Field(
        default=None, description=f"{_GUST_PERIOD} By default, the models' at this lead time."
    )
    source: Source | None = Field(default=None, description="The weather model. A service takes only one.")


class Options(Body):
    method: MethodName = AUTO
    units: Units = Field(default="m/s", description="Of every gust speed, in and out. Not of predictors.")
    quantiles: Annotated[list[Level], ShortList] | None = Field(default=None, description="Levels.")
    thresholds: Annotated[list[Speed], ShortList] | None = Field(
        default=None, description="By default the warning levels 14, 18, 25, 29 and 33 m/s."
    )
    cdf_at: Annotated[list[Speed], ShortList] | None = Field(default=None, description="Speeds.")
    store: bool = True
    confirmed: bool = Field(default=False, description="Vouches for these members: no check marks them.")


class ForecastRequest(Options, Case):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_CASE]})


class BatchRequest(Options):
    model_config = ConfigDict(json_schema_extra={"examples": [{"cases": [_EXAMPLE_CASE]}]})

    cases: list[SkipValidation[Case]] = Field(
        max_length=limits.BATCH_CASES, description="Each is checked alone: a bad one fails in its place."
    )


class ForecastQuery(Updating, Paging, PeriodQuery):
    station: Name
    method: MethodName | None = None
    init_time: Time | None = None
    lead_time: LeadTime | None = None
    current: bool = Field(default=False, description="Only the forecasts that /exceedance answers from.")
    quantiles: Annotated[list[Level], ShortList, CommaSeparated] = Field(default=[])
    thresholds: Annotated[list[Speed], ShortList, CommaSeparated] = Field(default=[])
    cdf_at: Annotated[list[Speed], ShortList, CommaSeparated] = Field(default=[])


class RunWithdrawal(Input):
    init_time: Time = Field(description="The start of the run.")
    station: Annotated[list[Name], ShortList] = Field(
        default=[], description="Repeat it for several. By default, all stations."
    )
    permanent: Permanent = False


class Quantile(BaseModel):
    level: Probability
    value: float


class Exceedance(BaseModel):
    threshold: float
    probability: Probability = Field(description="P(gust >= threshold)")
    probability_before_update: BeforeUpdate = None


class CdfPoint(BaseModel):
    value: float
    below: Probability
    at_or_below: Probability


class DistributionDescription(BaseModel):
    """Enough to rebuild the CDF. The further fields depend on `type`."""

    model_config = ConfigDict(extra="allow")

    type: str


class ForecastKey(BaseModel):
    station: str
    init_time: datetime
    lead_time: float
    valid_time: datetime
    gust_period: float = Field(description=_GUST_PERIOD)
    method: str
    model_version: str
    synthetic: Synthetic
    warnings: list[Notice]


class Forecast(ForecastKey):
    units: Unit
    mean: float
    median: float
    quantiles: list[Quantile]
    exceedance: list[Exceedance]
    cdf: list[CdfPoint]
    distribution: DistributionDescription
    members: list[float | None] = Field(default=[], description="Of `mbm` and `raw`, in the order posted.")


class FailedCase(BaseModel):
    error: ProblemDocument


class BatchReply(BaseModel):
    results: list[Forecast | FailedCase]


class PastForecast(Forecast):
    ensemble: list[float | None] = Field(description="The raw members.")
    observation: float | None
    stale: Stale
    median_before_update: BeforeUpdate = None
    last_observation_time: LastObservation = None


class ForecastPage(BaseModel):
    results: list[PastForecast]
    next: Next
