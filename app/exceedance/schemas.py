"""Queries and replies about exceedance, at one time and over several hours."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.forecasts.schemas import ForecastKey
from app.http.fields import Input, MethodName, Name, Speed, Time, Units, check_speed
from app.http.queries import Filters, Paging, Updating
from app.http.replies import (
    BeforeUpdate,
    IncompleteStations,
    LastObservation,
    Next,
    Notice,
    Probability,
    Stale,
    StaleStations,
    Synthetic,
)
from app.runtime.service import Service
from gustcast.operations.exceedance.coverage import HOURS_LISTED
from gustcast.operations.exceedance.question import Question
from gustcast.values.units import METRES_PER_SECOND, Unit


class WindowQuery(Updating, Filters):
    threshold: Speed
    min_probability: float = Field(default=0, ge=0, le=1)

    def question(self, service: Service) -> Question:
        check_speed("threshold", self.threshold, self.units)
        return Question(
            selection=self.selection(),
            threshold=self.threshold * METRES_PER_SECOND[self.units],
            stale_before=service.stale_before(),
            writes_fail=service.storage.write_health.failing(),
            min_probability=self.min_probability,
            updated=self.updated,
            as_of=self.as_of,
        )


class ExceedanceQuery(WindowQuery, Paging):
    format: Literal["json", "csv", "geojson"] = "json"
    include_missing: bool = Field(
        default=False, description="In CSV and GeoJSON, add a row without a probability per missing station."
    )


class TrajectoryQuery(Input):
    station: Name
    init_time: Time | None = Field(default=None, description="By default, the station's current run.")
    method: MethodName | None = None
    units: Units = "m/s"


class ExceedanceRow(ForecastKey):
    probability: Probability
    stale: Stale
    probability_before_update: BeforeUpdate = None
    last_observation_time: LastObservation = None


class ExceedancePage(BaseModel):
    threshold: float
    units: Unit
    results: list[ExceedanceRow]
    missing_stations: list[str] = Field(description="Stations without a forecast: no data, not no danger.")
    incomplete_stations: IncompleteStations
    stale_stations: StaleStations
    next: Next


class Coverage(BaseModel):
    station: str
    init_time: datetime = Field(description="The newest run that was used.")
    gust_period: float = Field(description="The longest that was used, in hours.")
    missing_hours: list[datetime] = Field(description=f"The first {HOURS_LISTED} hours that lack a forecast.")
    missing_hour_count: int
    unforecast_hours: list[datetime] = Field(
        description=f"The first {HOURS_LISTED} hours that even a complete run skips. They are not missing."
    )
    unforecast_hour_count: int
    stale: bool = Field(description="True if any run that was used is older than the service's limit.")
    synthetic: Synthetic
    warnings: list[Notice] = Field(description="Those of all hours, each code once.")


class DependenceUsed(BaseModel):
    """Errors that are h hours apart have the correlation lasting + decaying * exp(-h / decay_hours)."""

    source: Literal["fitted", "default"]
    lasting: float
    decaying: float
    decay_hours: float


class WindowRow(Coverage):
    start: datetime = Field(alias="from")
    end: datetime = Field(alias="to")
    period_start: datetime = Field(description="When the first gust period that was used begins.")
    period_end: datetime = Field(description="When the last one ends, which may be after `to`.")
    probability: Probability = Field(description="Of at least one such gust in the hours with a forecast.")
    peak_time: datetime = Field(description="The valid time with the largest probability of its own.")
    peak_probability: Probability
    hours: int = Field(description="How many valid times have a forecast.")
    methods: list[str] = Field(description="The one that answers most hours comes first.")
    dependence: DependenceUsed
    probability_before_update: BeforeUpdate = None
    last_observation_time: LastObservation = None


class WindowReply(BaseModel):
    threshold: float
    units: Unit
    results: list[WindowRow]
    missing_stations: list[str] = Field(description="No forecast in the window: no data, not no danger.")
    incomplete_stations: IncompleteStations
    stale_stations: StaleStations


class Trajectories(Coverage):
    units: Unit
    valid_times: list[datetime]
    lead_times: list[float]
    gust_periods: list[float]
    methods: list[str] = Field(description="One for each valid time.")
    members: list[list[float | None]] = Field(
        description="For each raw member, its calibrated gust at each valid time; null where it was missing."
    )
