"""Types of fields that several requests share."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from app.http import limits
from app.http.errors import HttpError
from gustcast.methods import AUTO, METHODS
from gustcast.values.limits import MAX_LEAD_TIME, MAX_SOURCE_LENGTH, MAX_STATION_LENGTH
from gustcast.values.times import parse_time
from gustcast.values.units import MAX_SPEED, METRES_PER_SECOND, Unit, is_impossible, speed_unit

Name = Annotated[str, Field(min_length=1, max_length=MAX_STATION_LENGTH, pattern=r"^[^\x00]*$")]
Source = Annotated[str, Field(min_length=1, max_length=MAX_SOURCE_LENGTH, pattern=r"^[^\x00]*$")]
Time = Annotated[int, BeforeValidator(parse_time), WithJsonSchema({"type": "string", "format": "date-time"})]
"""A time is text in a request, and seconds since 1970 once it is parsed."""
LeadTime = Annotated[float, Field(ge=0, le=MAX_LEAD_TIME, description="Hours after `init_time`.")]
Speed = Annotated[float, Field(ge=0, le=1e6)]
"""A speed is in the request's units, so `check_speed` applies the real upper limit."""
Units = Annotated[Unit, BeforeValidator(lambda text: speed_unit(str(text)[:50]) or text)]
"""A unit may also be given by another of its names, such as `knots`."""
Level = Annotated[float, Field(gt=0, lt=1)]
MethodName = Literal[AUTO, *METHODS]  # type: ignore[valid-type]
Permanent = Annotated[
    bool, Field(description="The same values, posted again, do not restore them. Others do, or `confirmed`.")
]
ShortList = Field(max_length=limits.LIST_LENGTH)


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Body(Input):
    """A request body is strict: `true` and `"12"` are not numbers."""

    model_config = ConfigDict(strict=True)


def check_speed(field: str, speed: float, units: Unit) -> None:
    """Raises a 422 error for a speed that no gust has."""
    if is_impossible(speed, units):
        plausible = [unit for unit in METRES_PER_SECOND if not is_impossible(speed, unit)]
        hint = f"If it is in {' or '.join(plausible)}, set `units`" if plausible else "Check it, and `units`"
        raise HttpError.invalid(field, f"{speed:g} {units} is over the limit of {MAX_SPEED:g} m/s. {hint}")


def _split(values: Any) -> Any:
    return (
        [part for value in values for part in str(value).split(",")] if isinstance(values, list) else values
    )


CommaSeparated = BeforeValidator(_split)
"""With this, a list in a query may be written `a=1,2` as well as `a=1&a=2`."""
