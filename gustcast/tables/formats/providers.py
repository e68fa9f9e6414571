"""What weather services' files leave unsaid: the roles and units of their columns.

A provider is known by several of its names together, because one alone may mean something else elsewhere.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from gustcast.tables.formats.open_meteo import models_as_members
from gustcast.tables.formats.source import Source
from gustcast.tables.names import role_of, words
from gustcast.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class _Provider:
    """Columns are named as `words` spells them."""

    signature: tuple[str, ...]
    """The provider is recognised if each of these patterns matches some column."""
    roles: dict[str, str] = field(default_factory=dict)
    second_roles: dict[str, str] = field(default_factory=dict)
    """The role of the second column of a name."""
    units: dict[str, str] = field(default_factory=dict)
    date_format: str | None = None
    daily: str = ""
    """If this pattern matches a column, the values are maxima of the day that their date names."""
    gap_codes: tuple[str, ...] = ()
    caution: str | None = None


_KNMI_UNITS = {"fx": "0.1 m/s", "fxx": "0.1 m/s"}
_PROVIDERS = {
    "Open-Meteo": _Provider(
        signature=("time", r"wind_?gusts_10m.*", r"location_id|utc_offset_seconds|.*_member01.*"),
        roles={"time": "valid_time"},
        daily=r"wind_?gusts_10m_max.*",
        caution="Open-Meteo's values come from a model, and were read as observations. If they are a "
        "deterministic forecast, give --column ens=wind_gusts_10m.",
    ),
    "KNMI": _Provider(
        signature=("stn", "yyyymmdd"),
        roles={"yyyymmdd": "date", "hh": "hour", "h": "hour", "fxx": "obs"},
        daily="fxx",
        units=_KNMI_UNITS,
    ),
    "KNMI through pandas": _Provider(
        signature=("stn", "yyyymmdd_hh"),
        roles={"yyyymmdd_hh": "valid_time"},
        units=_KNMI_UNITS,
        caution="YYYYMMDD_HH was taken for the end of each hour. If days run from 00 to 23, as in the "
        "package knmi-py, it is the start: give --obs-timezone=-01:00.",
    ),
    "DWD's POI files": _Provider(
        signature=("datum", "uhrzeit_utc", "windboen_letzte_stunde"),
        roles={"windboen_letzte_stunde": "obs"},
        date_format="%d.%m.%y",
    ),
    "DWD's climate data": _Provider(
        signature=("stations_id", "mess_datum"), units={"fx_10": "m/s"}, daily="fx"
    ),
    "IEM's METAR archive": _Provider(
        signature=("valid", "gust", "sknt|tmpf|drct|peak_wind_gust|metar"),
        units={"gust": "kt"},
        caution="A METAR has a gust only if it is well above the mean wind. The other METARs are gaps, so "
        "models that are trained on these alone forecast too high.",
    ),
    "Meteostat": _Provider(
        signature=("wpgt",), roles={"wpgt": "obs"}, units={"wpgt": "km/h"}, daily="tavg|tmax"
    ),
    "MeteoSwiss": _Provider(
        signature=("station_abbr", "reference_timestamp"),
        roles={"station_abbr": "station", "reference_timestamp": "valid_time"}
        | dict.fromkeys(("fkl010h1", "fkl010z1"), "obs"),
        units=dict.fromkeys(("fkl010h1", "fkl010z1"), "m/s")
        | dict.fromkeys(("fu3010h1", "fu3010z1"), "km/h"),
    ),
    "MIDAS": _Provider(
        signature=("ob_end_time", "src_id"),
        roles={"ob_end_time": "valid_time", "src_id": "station"},
        units={"max_gust_speed": "kt"},
    ),
    "Frost": _Provider(
        signature=("sourceid", "referencetime", "elementid"),
        roles={"sourceid": "station", "referencetime": "valid_time"},
    ),
    "NDBC": _Provider(
        signature=("yy|yyyy", "mm", "dd", "hh", "gst"),
        roles={"yy": "year", "yyyy": "year", "mm": "month", "dd": "day", "hh": "hour", "gst": "obs"},
        second_roles={"mm": "minute"},
        gap_codes=("99.0",),
    ),
    "SMHI": _Provider(signature=("datum", "tid_utc"), roles={"tid_utc": "hour", "byvind": "obs"}),
}
_NAMES = frozenset(name for provider in _PROVIDERS.values() for name in provider.roles) - {"mm"}


def is_providers_name(name: str) -> bool:
    return (spelt := words(name)) in _NAMES or spelt.startswith(("wind_gusts_10m_", "windgusts_10m_"))


def with_provider(source: Source, table: Table) -> Table:
    """Add the roles and units that the table's provider is known to use, if it is recognised."""
    headings = [words(name) for name in table.names]
    if any(role_of(name) == "lead_time" and name != "FXX" for name in table.names):
        return table  # No provider has lead times (FXX is KNMI's gust), so a user has put this together.
    for provider in _PROVIDERS.values():
        if all(any(re.fullmatch(sign, name) for name in headings) for sign in provider.signature):
            if provider.caution and source.holding == "observations":
                source.note(provider.caution)
            repeated = [name if name in headings[:at] else "" for at, name in enumerate(headings)]
            roles = _by_position(provider.roles, headings) | _by_position(provider.second_roles, repeated)
            return replace(
                table,
                roles=roles | models_as_members(source, table.names) | table.roles,
                daily=any(name and re.fullmatch(provider.daily, name) for name in headings),
                gap_codes=[*table.gap_codes, *provider.gap_codes],
                usual_units=_by_position(provider.units, headings),
                date_format=provider.date_format,
            )
    return _with_knmi_units(table, headings) if {"stn", "fx"} <= set(headings) else table


def _with_knmi_units(table: Table, headings: list[str]) -> Table:
    """Assume KNMI's tenths of m/s only if all gusts end in 0, as KNMI's do. Two names alone prove little."""
    first = list(islice(table.chunks(), 1))
    table = replace(table, blocks=chain([(chunk.rows, chunk.arrays) for chunk in first], table.blocks))
    cells = first[0][headings.index("fx")].distinct()[0] if first else []
    gusts = [text for text in cells if text[:1].isdigit()]
    if len(gusts) > 1 and all(re.fullmatch(r"\d*0(\.0)?", text) for text in gusts):
        return replace(table, usual_units=_by_position(_KNMI_UNITS, headings))
    return table


def _by_position(by_name: dict[str, str], headings: list[str]) -> dict[int, str]:
    return {at: by_name[name] for at, name in enumerate(headings) if name in by_name}
