"""Queries and replies about areas."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.exceedance.schemas import WindowQuery
from app.http.fields import Input, Name, ShortList
from app.http.replies import BeforeUpdate, Notice, Probability, Synthetic
from gustcast.values.units import Unit

_MOST_STATIONS_ASKED = 100
"""The work grows with `min_stations`."""
_InNoArea = Annotated[list[str], Field(description="Such as summits, or stations without coordinates.")]


class AreasQuery(Input):
    format: Literal["json", "geojson"] = "json"


class AreaQuery(WindowQuery):
    area: Annotated[list[Name], ShortList] = Field(default=[], description="Repeat it for several areas.")
    min_stations: int = Field(
        default=1, ge=1, le=_MOST_STATIONS_ASKED, description="How many stations must have such a gust."
    )
    format: Literal["json", "csv", "geojson"] = "json"


class AreaDescription(BaseModel):
    area: str
    name: str
    stations: list[str]


class AreaList(BaseModel):
    results: list[AreaDescription]
    stations_in_no_area: _InNoArea


class AreaRow(BaseModel):
    area: str
    name: str
    probability: Probability | None = Field(
        description="Of such a gust at `min_stations` or more. Null means no data, and not no danger."
    )
    expected_stations: float | None = Field(description="How many stations will have one, on average.")
    forecast_stations: int = Field(description="How many of the area's stations have a forecast.")
    peak_station: str | None = Field(description="The station with the largest chance in the window.")
    peak_station_probability: Probability | None
    peak_time: datetime | None = Field(description="The likeliest valid time at that station.")
    start: datetime | None = Field(alias="from")
    end: datetime | None = Field(alias="to")
    init_time: datetime | None = Field(description="The newest run that was used.")
    missing_stations: list[str] = Field(description="They have no forecast in the window.")
    incomplete_stations: list[str] = Field(description="They lack some hours.")
    stale_stations: list[str] = Field(description="They rest on an old run, or a newer one may be lost.")
    suspect_stations: list[str] = Field(description="Their forecasts or observations are in doubt.")
    synthetic: Synthetic
    warnings: list[Notice] = Field(description="The area's own, and then its stations', each code once.")
    probability_before_update: BeforeUpdate = None


class SpatialDependenceUsed(BaseModel):
    """Errors at two stations d km apart have about the correlation `correlation` * exp(-d / range_km)."""

    source: Literal["fitted", "default"]
    correlation: float
    range_km: float


class AreaReply(BaseModel):
    threshold: float
    units: Unit
    min_stations: int
    results: list[AreaRow]
    missing_areas: list[str] = Field(description="Their probability is null.")
    stations_in_no_area: _InNoArea
    dependence: SpatialDependenceUsed
