"""What a user can say about their files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from gustcast.errors import InputError
from gustcast.limits import MAX_GUST_PERIOD, MAX_LEAD_TIME
from gustcast.sources import check_source
from gustcast.units import Unit, speed_unit


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    stations: Path | None = None
    """A table of station attributes."""
    observations: tuple[Path, ...] = ()
    """Files to join on station and valid time."""
    lead_time: float | None = None
    """In hours. The lead time of a file that has none; of any other file, the only one to read."""
    default_lead_time: float | None = None
    """Assumed, with a warning, if neither the file nor `lead_time` gives one."""
    gust_period: float | None = None
    """In hours. Of all cases, whatever the files say."""
    source: str | None = None
    """The weather model that the cases come from."""
    units: Unit = "m/s"
    """Of the speeds in files that do not declare their own."""
    obs_units: Unit | None = None
    """Of the observations, if they differ from `units`."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """From gustcast's name of a column to the file's, or to several separated by commas."""
    exclude: tuple[str, ...] = ()
    """Columns that are not predictors. `*` and `?` are wildcards."""
    variable: str | None = None
    """The gust variable of a NetCDF file, the table of an R file, or the sheet of a workbook."""
    part: Literal["train", "test"] = "train"
    """Which to take from an R file that holds both `df_train` and `df_test`."""
    date_format: str | None = None
    """For `strptime`, where dates are ambiguous."""
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    trained_predictors: tuple[str, ...] = ()
    """The models' spelling, for columns that differ from it in case or punctuation."""
    trained_stations: tuple[str, ...] = ()
    """The models' spelling, for ids that differ from it in leading zeros."""
    trained_gust_period: Callable[[float], float] | None = None
    """The models' gust period at a lead time, by which observations join cases that state none."""

    def __post_init__(self) -> None:
        if self.lead_time is not None and not 0 <= self.lead_time <= MAX_LEAD_TIME:
            raise InputError(f"--lead-time takes hours from 0 to {MAX_LEAD_TIME:g}, not {self.lead_time:g}.")
        if self.gust_period is not None and not 0 < self.gust_period <= MAX_GUST_PERIOD:
            raise InputError(
                f"--gust-period takes hours above 0 and up to {MAX_GUST_PERIOD}, not {self.gust_period:g}."
            )
        if self.source is not None:
            check_source(self.source)
        for name, flag in (("units", "--units"), ("obs_units", "--obs-units")):
            if (text := getattr(self, name)) is not None:
                if (unit := speed_unit(text)) is None:
                    raise InputError(f"{flag} takes m/s, km/h, kt or mph, not {text!r}.")
                object.__setattr__(self, name, unit)
