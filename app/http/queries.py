"""Query strings. An unknown parameter is refused: a misspelt `units` would give a wrong answer."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.http import limits
from app.http.fields import Input, MethodName, Name, ShortList, Time, Units
from gustcast.store import Selection


def check_order(start: int | None, end: int | None) -> None:
    if start is not None and end is not None and start > end:
        raise ValueError("`from` is after `to`")


class PeriodQuery(Input):
    start: Time | None = Field(default=None, alias="from", description="The first valid time, inclusive.")
    end: Time | None = Field(default=None, alias="to", description="The last valid time, inclusive.")
    units: Units = "m/s"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_order(self.start, self.end)
        return self


class Filters(PeriodQuery):
    station: Annotated[list[Name], ShortList] = Field(
        default=[], description="Repeat it for several stations."
    )
    method: MethodName | None = Field(default=None, description="`auto` selects those that it chose.")

    def selection(self) -> Selection:
        return Selection(stations=self.station or None, method=self.method, start=self.start, end=self.end)


class Updating(Input):
    updated: bool = Field(
        default=False,
        description="Condition each forecast on its station's sound observations from before its valid time.",
    )
    as_of: Time | None = Field(default=None, description="With `updated`, leave out later observations.")

    @model_validator(mode="after")
    def _as_of_needs_updated(self) -> Self:
        if self.as_of is not None and not self.updated:
            raise ValueError("`as_of` applies only with `updated=true`")
        return self


class Paging(Input):
    limit: int = Field(default=limits.PAGE_ROWS, ge=1, le=limits.PAGE_ROWS)
    cursor: str | None = Field(default=None, max_length=4000, description="The `next` of the page before.")
