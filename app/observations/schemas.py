"""Requests and replies about observations."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from app.http import limits
from app.http.fields import Body, Name, ShortList, Speed, Time, Units
from app.http.queries import Paging, Period
from app.http.replies import Next
from gustcast.units import Unit


class Observation(Body):
    station: Name
    valid_time: Time
    value: Speed


class ObservationsRequest(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"observations": [{"station": "10731", "valid_time": "2016-02-08T12:00:00Z", "value": 24.1}]}
            ]
        }
    )

    observations: list[Observation] = Field(max_length=limits.OBSERVATIONS, fail_fast=True)
    units: Units = "m/s"


class ObservationQuery(Paging, Period):
    station: Annotated[list[Name], ShortList] = Field(
        default=[], description="Repeat it for several stations."
    )


class ObservationsReply(BaseModel):
    stored: int
    scored: int = Field(description="How many stored forecasts these observations scored.")


class ObservationRow(BaseModel):
    station: str
    valid_time: datetime
    value: float


class ObservationPage(BaseModel):
    units: Unit
    results: list[ObservationRow]
    next: Next
