"""What an operator can set, by option or as a `GUSTCAST_*` environment variable."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_core import PydanticCustomError, PydanticUseDefault
from pydantic_settings import BaseSettings, SettingsConfigDict

from gustcast.errors import InputError
from gustcast.values.defaults import DEFAULT_DATABASE, DEFAULT_MODELS
from gustcast.values.units import MAX_SPEED, METRES_PER_SECOND, WARNING_THRESHOLDS, speed_unit

_PREFIX = "GUSTCAST_"
_EXTREME_GUST = 39.0
"""The German weather service's sixth level, over 140 km/h. Replies have only the first five by default."""
_MOST_LEVELS = 10


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, allow_inf_nan=False)

    models: Path = DEFAULT_MODELS
    database: str = Field(default=DEFAULT_DATABASE, repr=False)
    areas: Path | None = None
    area_key: str | None = None
    area_name: str | None = None
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8000, ge=1, le=65535)
    workers: int = Field(default=1, ge=1)
    api_keys: SecretStr = SecretStr("")
    allow_unauthenticated: bool = False
    trusted_origins: str = ""
    cache_mb: float = Field(default=512, ge=0)
    stale_after_hours: float = Field(default=24, gt=0)
    warning_levels: str = ",".join(f"{level:g}" for level in (*WARNING_THRESHOLDS, _EXTREME_GUST))
    database_timeout: float = Field(default=10, gt=0, le=3600)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, value: Any) -> Any:
        """Kubernetes sets GUSTCAST_PORT=tcp://ADDRESS:PORT in every pod beside a Service named gustcast."""
        if isinstance(value, str) and value.startswith(("tcp://", "udp://", "sctp://")):
            raise PydanticUseDefault
        return value

    @field_validator("warning_levels")
    @classmethod
    def _check_levels(cls, text: str) -> str:
        _parse_levels(text)
        return text

    def levels(self) -> list[float]:
        """Return the warning levels of the forecaster's page, ascending and in m/s."""
        return _parse_levels(self.warning_levels)

    def origins(self) -> list[str]:
        """Return the trusted origins, spelt as browsers send them."""
        return [origin.rstrip("/") for origin in self.trusted_origins.lower().replace(",", " ").split()]

    def environment(self) -> dict[str, str]:
        """Return the variables from which a worker process reads these same settings."""
        values = dict(self) | {"api_keys": self.api_keys.get_secret_value()}
        return {_PREFIX + name.upper(): str(value) for name, value in values.items() if value is not None}


def _parse_levels(text: str) -> list[float]:
    match = re.fullmatch(r"((?:\s*\d+(?:\.\d+)?\s*,)*\s*\d+(?:\.\d+)?)(.*)", text)
    if not match or not (unit := speed_unit(match[2].strip() or "m/s")):
        raise PydanticCustomError("levels", "Give speeds with commas, such as 14,18,25 or 34,48,64 kt")
    levels = sorted({float(number) * METRES_PER_SECOND[unit] for number in match[1].split(",")})
    if len(levels) > _MOST_LEVELS or levels[0] <= 0 or levels[-1] > MAX_SPEED:
        message = f"Give up to {_MOST_LEVELS} speeds, each above 0 and at most {MAX_SPEED:g} m/s"
        raise PydanticCustomError("levels", message)
    return levels


def load_settings(**options: Any) -> Settings:
    """Return the settings. An option that is not None overrides the environment."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        raise InputError(f"The setting {name} ({_PREFIX}{name.upper()}): {first['msg']}.") from None
