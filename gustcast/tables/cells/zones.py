"""Time zones: their names, and local times in UTC."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from gustcast.cases import TIME
from gustcast.support.arrays import Times

ZONE_HINT = "a place such as Europe/Berlin, or an offset such as +01:00"
LARGEST_OFFSET_HOURS = 14  # Kiribati's clocks are the furthest from UTC.

_UTC = r"(?:UTC|GMT|UT|Z)"
_OFFSET = r"([+-]) ?(\d\d?)(?::?([0-5]\d))?"
_REGION = r"(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)"
PLACE = rf"{_REGION}(?:/[\w+-]+){{1,2}}"
# These do not say whether summer time applies: CET is used both for UTC+1 and for the clock in Berlin.
_UNCLEAR = r"(?:[CEW]ES?T|MES?Z|[MW]OZ|[ABCEHIJKLMNP][SD]T|(?:A[CEKW]|NZ)[SD]T|LT|MSK|HKT|SGT|WIB|[CEW]AT)"
_SPELT_OUT = (
    r"(?i:(?!(?:no|without|for|of|the) )\w+ (?:standard|daylight|summer|winter|european)(?: savings?)? time"
    r"|mitteleurop\w+|(?:local|eastern|central|mountain|pacific|atlantic) time|(?:orts|lokal)zeit)"
)
# All digits after UTC belong to it, so that an offset such as +5.5 is asked about and not read in part.
_IN_TEXT = re.compile(
    rf"(?<![\w/])(?<!:\d\d )(?:(?:UTC|GMT|UT)(?: ?[+\u2212-] ?\d+(?:[:.,]\d+)?h?)?"
    rf"|{PLACE}|{_UNCLEAR}|{_SPELT_OUT})(?!\w)"
)


def zone_of(text: str) -> tzinfo | None:
    """Return the zone if the text is UTC, an offset or a place, and otherwise None."""
    text = text.strip().replace("\u2212", "-")
    if re.fullmatch(_UTC, text, re.IGNORECASE):
        return UTC
    if match := re.fullmatch(rf"{_UTC}? ?{_OFFSET}", text, re.IGNORECASE | re.ASCII):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        is_possible = offset <= timedelta(hours=LARGEST_OFFSET_HOURS)
        return timezone(-offset if match[1] == "-" else offset) if is_possible else None
    try:
        return ZoneInfo(text) if re.fullmatch(PLACE, text, re.ASCII) else None
    except (ZoneInfoNotFoundError, OSError):
        return None


def names_a_zone(text: str) -> bool:
    """Whether the text names a zone, even an ambiguous one that `zone_of` refuses, such as CET."""
    pattern = rf"{_UTC}|{_UTC}? ?{_OFFSET}|{PLACE}|{_UNCLEAR}|[a-z]{{1,3}}[sd]t|local.*|{_SPELT_OUT}"
    return bool(re.fullmatch(f"(?i){pattern}|[cep]t|eastern|central|mountain|pacific", text.strip()))


def zone_in(sentence: str) -> str | None:
    """Return the first zone in a sentence, but not that of a single time, as in `written at 12:00 CET`."""
    match = _IN_TEXT.search(sentence)
    return match[0] if match else None


def offset_text(seconds: float) -> str:
    minutes = round(abs(seconds) / 60)
    return f"{'-' if seconds < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"


def to_utc(local: Times, zone: tzinfo) -> Times:
    """Convert local times. One that the change to or from summer time skips or repeats becomes NaT."""
    aware = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return aware.tz_convert(None).to_numpy().astype(TIME)
