"""Which methods to train, and with which settings."""

import logging
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gustcast.errors import InputError
from gustcast.methods import AUTO, BLEND, METHODS, POOLED, RAW
from gustcast.registry.manifest import Dataset
from training.methods import trainer
from training.methods.base import Settings

log = logging.getLogger(__name__)

DEFAULT_METHODS = ("emos", "drn", "seamless")

Config = Mapping[str, Mapping[str, Any]]
"""Values by method and setting."""


def check_config(methods: Iterable[str], config: Config) -> dict[str, Settings]:
    """Return checked settings for the named methods and the three that every version has, simplest first."""
    checked = {name: method_settings(name, values) for name, values in config.items()}
    return {name: checked.get(name) or method_settings(name, {}) for name in _choose_methods(methods)}


def suited_to(dataset: Dataset, chosen: dict[str, Settings]) -> dict[str, Settings]:
    """Drop the methods that need an ensemble's spread if the data have only one member."""
    unsuited = [name for name in chosen if METHODS[name].needs_spread and dataset.members == 1]
    for name in unsuited:
        log.warning(f"{name} is not trained: it needs an ensemble, and the data have one member.")
    return {name: settings for name, settings in chosen.items() if name not in unsuited}


def _choose_methods(names: Iterable[str]) -> list[str]:
    chosen = {RAW, POOLED, BLEND}
    for name in filter(None, map(_canonical_name, names.split(",") if isinstance(names, str) else names)):
        if name == "all":
            chosen.update(METHODS)
        elif name == AUTO:
            chosen.update(DEFAULT_METHODS)
        else:
            chosen.add(_known(name))
    return [name for name in METHODS if name in chosen]


def method_settings(method: str, values: Mapping[str, Any]) -> Settings:
    """Raises InputError for an unknown method or setting, or a value out of range."""
    model: type[Settings] = trainer(_known(method)).settings
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        setting = ".".join([method, *map(str, first["loc"][:1])])
        if first["type"] == "extra_forbidden":
            known = ", ".join(model.model_fields) or "none"
            raise InputError(
                f"There is no setting {setting}. The settings of {method} are: {known}."
            ) from None
        raise InputError(f"Setting {setting} cannot be {first['input']!r}: {first['msg']}.") from None


def read_config(file: Path | None, assignments: Iterable[str] = ()) -> dict[str, dict[str, Any]]:
    """Return the tables of a TOML file, overridden by assignments such as `idr.subsamples=0`."""
    config = _read_toml(file) if file else {}
    for assignment in assignments:
        target, equals, text = assignment.partition("=")
        method, dot, setting = target.strip().partition(".")
        if not (equals and dot):
            raise InputError(
                f"--set takes METHOD.SETTING=VALUE, such as emos.min_cases=50, not {assignment!r}."
            )
        config.setdefault(_canonical_name(method), {})[setting] = _parse_value(text.strip())
    return config


def _read_toml(file: Path) -> dict[str, dict[str, Any]]:
    try:
        tables = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{file} is not a TOML file in UTF-8: {error}.") from None
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{file}: {name} must stand in a method's table, such as [emos].")
    return {_canonical_name(name): table for name, table in tables.items()}


def _parse_value(text: str) -> Any:
    """Parse a setting's value as TOML. `64,32` is a list, and a bare word is text."""
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text


def _canonical_name(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def _known(name: str) -> str:
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. The methods are: {', '.join(METHODS)}.")
    return name
