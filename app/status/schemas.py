"""The reply of /status."""

from pydantic import BaseModel, Field

from gustcast.values import notices

PROBLEM_CODES = (
    notices.FAILED_WRITES,
    notices.DRIFT,
    notices.SHORT_HORIZON,
    notices.OVERDUE_RUN,
    notices.SILENT_STATION,
    notices.SUSPECT_RUN,
    notices.SUSPECT_OBSERVATION,
)


class StatusProblem(BaseModel):
    code: str = Field(description=f"One of {', '.join(PROBLEM_CODES)}.")
    message: str
    stations: list[str]


class Status(BaseModel):
    problems: list[StatusProblem] = Field(description="Empty if all is well.")
