"""Parts that the replies of several features share."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Reply = dict[str, Any]
"""A reply's JSON object. The models in each feature's schemas.py describe it, and tests hold it to them."""

Probability = Annotated[float, Field(ge=0, le=1)]
Synthetic = Annotated[bool, Field(description="True if the model was trained on synthetic data.")]
Stale = Annotated[bool, Field(description="True if the run is older than the service's limit.")]
IncompleteStations = Annotated[
    list[str],
    Field(
        description="Stations that lack some hours or end sooner than usual, whatever `min_probability` is."
    ),
]
StaleStations = Annotated[
    list[str],
    Field(description="Stations with a stale, a future or a lost run, whatever `min_probability` is."),
]
BeforeUpdate = Annotated[float | None, Field(description="Only with `updated`: the stored forecast's.")]
LastObservation = Annotated[
    datetime | None,
    Field(description="Only with `updated`: the station's last observation that was used; null if none was."),
]
Next = Annotated[str | None, Field(description="The `cursor` of the next page; null on the last.")]


class FieldError(BaseModel):
    field: str
    message: str


class ProblemDocument(BaseModel):
    """RFC 9457."""

    model_config = ConfigDict(extra="allow")

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []
    missing_predictors: list[str] = []


class Notice(BaseModel):
    code: str
    message: str


class Withdrawal(BaseModel):
    withdrawn: int = Field(description="How many were in force until now. A second request finds none.")
