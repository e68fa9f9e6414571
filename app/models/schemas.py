"""Requests and replies about model versions."""

from datetime import datetime

from pydantic import BaseModel, Field

from app.http.fields import Body, Name
from app.http.replies import Synthetic


class ReloadRequest(Body):
    version: Name | None = Field(
        default=None, description="By default, the one that the folder marks active."
    )


class TrainedMethod(BaseModel):
    method: str
    label: str
    synthetic: Synthetic
    members: int
    predictors: list[str] = Field(description="Those that a request must name.")
    optional_predictors: list[str]
    extrapolates: bool
    stations: list[str] = Field(description="Those that it was trained on.")
    any_station: bool = Field(description="True if it answers for other stations too.")
    lead_times: list[float]
    gust_periods: list[float] = Field(description="In hours, one for each lead time.")
    trained_from: datetime | None
    trained_until: datetime | None


class Ranking(BaseModel):
    lead_time: float | None = Field(description="Null for the ranking of all other lead times.")
    methods: list[str] = Field(description="Best first.")


class Refusal(BaseModel):
    version: str
    reason: str


class Cache(BaseModel):
    models: int
    used_bytes: int
    max_bytes: int


class Models(BaseModel):
    model_version: str
    created: datetime
    synthetic: bool = Field(description="True if any method was trained on synthetic data.")
    source: str | None = Field(description="The weather model, if training named it.")
    extractions: list[str] = Field(description="How the training cases were taken from grids, if they were.")
    gust_period: float | None = Field(description="In hours. Null if it depends on the lead time.")
    methods: list[TrainedMethod]
    rankings: list[Ranking]
    versions: list[str]
    refused: Refusal | None = Field(description="Why the folder's active version is not being served.")
    cache: Cache
