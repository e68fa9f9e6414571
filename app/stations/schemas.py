"""Replies about stations."""

from datetime import datetime

from pydantic import BaseModel, Field

from app.http.replies import Stale


class Station(BaseModel):
    station: str
    name: str | None = Field(description="From the table of stations that training was given.")
    lat: float | None
    lon: float | None
    alt: float | None
    trained: bool
    newest_run: datetime | None
    stale: Stale | None


class Stations(BaseModel):
    results: list[Station]
