"""Replies about stations."""

from datetime import datetime

from pydantic import BaseModel

from app.http.replies import Stale


class Station(BaseModel):
    station: str
    lat: float | None
    lon: float | None
    alt: float | None
    trained: bool
    newest_run: datetime | None
    stale: Stale | None


class Stations(BaseModel):
    results: list[Station]
