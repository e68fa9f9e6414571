"""Types of fields that several requests share."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from app.http import limits
from app.http.problems import Problem
from gustcast.methods import AUTO, METHODS
from gustcast.times import parse_time
from gustcast.units import MAX_SPEED, METRES_PER_SECOND, Unit

Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH, pattern=r"^[^\x00]*$")]
Time = Annotated[int, BeforeValidator(parse_time), WithJsonSchema({"type": "string", "format": "date-time"})]
"""Text on the wire, and seconds since 1970 once parsed."""
LeadTime = Annotated[float, Field(ge=0, le=limits.LEAD_HOURS, description="Hours after `init_time`.")]
Speed = Annotated[float, Field(ge=0, le=1e6)]
"""In the request's units, so `check_speed` applies the real upper limit."""
Level = Annotated[float, Field(gt=0, lt=1)]
MethodName = Literal[AUTO, *METHODS]  # type: ignore[valid-type]
ShortList = Field(max_length=limits.LIST_LENGTH)


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Body(Input):
    """A request body is strict: `true` and `"12"` are not numbers."""

    model_config = ConfigDict(strict=True)


def check_speed(field: str, speed: float, units: Unit) -> None:
    """Raises a 422 Problem for a speed that no gust has."""
    if speed * METRES_PER_SECOND[units] > MAX_SPEED * (1 + 1e-12):
        plausible = [unit for unit, factor in METRES_PER_SECOND.items() if speed * factor <= MAX_SPEED]
        hint = f"If it is in {' or '.join(plausible)}, set `units`" if plausible else "Check it, and `units`"
        raise Problem.invalid(field, f"{speed:g} {units} is over the limit of {MAX_SPEED:g} m/s. {hint}")


def _split(values: Any) -> Any:
    return (
        [part for value in values for part in str(value).split(",")] if isinstance(values, list) else values
    )


CommaSeparated = BeforeValidator(_split)
"""For a list in a query, which may be written `a=1,2` as well as `a=1&a=2`."""
