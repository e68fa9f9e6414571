"""Queries and replies about scores."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.http.fields import CommaSeparated, LeadTime, ShortList
from app.http.queries import Filters
from app.http.replies import Next
from gustcast.values.units import Unit

Grouping = Literal["method", "station", "lead_time", "day", "model_version"]


class VerificationQuery(Filters):
    group_by: Annotated[list[Grouping], ShortList, CommaSeparated] = Field(default=["method"])
    lead_time: LeadTime | None = None


class Brier(BaseModel):
    threshold: float
    events: int = Field(description="How many forecasts had an observation that reached the threshold.")
    score: float
    score_raw: float
    skill: float | None


class VerificationRow(BaseModel):
    """Of the first five fields, a row has those that it is grouped by."""

    method: str | None = None
    station: str | None = None
    lead_time: float | None = None
    day: date | None = None
    model_version: str | None = None
    n: int
    crps: float
    crps_raw: float
    crpss: float | None = Field(description="1 - crps / crps_raw; null where the raw ensemble was perfect.")
    mae: float
    rmse: float
    bias: float
    pi_length: float
    coverage: float
    nominal_coverage: float
    pit_histogram: list[int] = Field(description="Counts in ten equal bins.")
    brier: list[Brier]
    synthetic: bool = Field(description="True if any of the models was trained on synthetic data.")


class Verification(BaseModel):
    units: Unit
    results: list[VerificationRow]


class Evaluation(BaseModel):
    id: int
    created: datetime
    model_version: str
    source: str
    synthetic: bool
    methods: dict[str, dict[str, int | float | None]]


class EvaluationPage(BaseModel):
    results: list[Evaluation]
    next: Next
