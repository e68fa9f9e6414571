"""Requests and replies about observations."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from app.http import limits
from app.http.fields import Body, Input, Name, Permanent, ShortList, Speed, Time, Units
from app.http.queries import Paging, PeriodQuery, check_order
from app.http.replies import Next, Notice
from gustcast.values.units import Unit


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
    confirmed: bool = Field(default=False, description="Vouches for these values: no check marks them.")


class ObservationQuery(Paging, PeriodQuery):
    station: Annotated[list[Name], ShortList] = Field(
        default=[], description="Repeat it for several stations."
    )


class ObservationWithdrawal(Input):
    station: Annotated[list[Name], ShortList] = Field(min_length=1, description="Repeat it for several.")
    start: Time = Field(alias="from", description="The first valid time, inclusive.")
    end: Time = Field(alias="to", description="The last valid time, inclusive.")
    permanent: Permanent = False

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_order(self.start, self.end)
        return self


class ObservationNotice(Notice):
    station: str
    valid_time: datetime


class ObservationsReply(BaseModel):
    stored: int
    scored: int = Field(description="How many stored forecasts these observations scored.")
    warnings: list[ObservationNotice] = Field(default=[], description="Only if there are any.")


class ObservationRow(BaseModel):
    station: str
    valid_time: datetime
    value: float
    warnings: list[Notice] = Field(default=[], description="Only if it is suspect, and so not scored.")


class ObservationPage(BaseModel):
    units: Unit
    results: list[ObservationRow]
    next: Next
