"""Replies of the probes."""

from typing import Literal

from pydantic import BaseModel


class Liveness(BaseModel):
    status: Literal["ok"]


class Readiness(Liveness):
    database: Literal["up"]
    model_version: str
