"""What the name of a column or a variable says beyond its role: a unit, a zone, a period or a lag.

Names are taken apart into words. What looks like a declaration but is not understood as a whole is returned
as it is written, so that the caller asks about it.
"""

import re
from collections.abc import Container
from functools import lru_cache

from gustcast.tables import names
from gustcast.tables.cells.dates import seconds_in
from gustcast.tables.cells.zones import PLACE, names_a_zone, zone_in, zone_of
from gustcast.values.units import scaled_speed_unit

# Words that names run together with others, as in `timeutc` and `peakkmh`.
_GLUED = re.compile(
    r"(gusts?|peak|speed|wind|tenths?|stamp|date|time|local|utc|gmt|(?:mp[hs]|km?ph|kmh|knots|kts)(?![a-z])"
    r"|(?:[kcd]m|mi|m)(?=/[hs]|_per_)|(?<![af])x(?=10+$))"
)
_DESCRIPTION = re.compile(r"\d+ ?(m|min|h|s)|max\w*|hourly|daily|(last|letzte) \w+", re.IGNORECASE)
"""What a header may have in brackets that is no unit."""
_OF_WIND = re.compile(r"wind|speed|peak|of")
_LONGEST_UNIT = 3  # In words, as in `metres per second`.
# After a number, a length is a height or a grid's spacing, as in `gust_33ft`.
_PART_OF_A_UNIT = re.compile(r"(?<!\d )\b([kcd]m|ft|feet|mi|miles?|hundredths?|scaled|[a-z]+kt)\b|\w x 10+$")
_FACTOR = re.compile(r"[*/] ?10+(?![\dm])|(?<![\d.])0[.,]0*1(?!\d)")  # As in `gust*10` and `gust 0.1`
_METRES = {"ft": 0.3048, "feet": 0.3048, "foot": 0.3048, "km": 1000.0, "dam": 10.0, "dm": 0.1, "cm": 0.01}

# An offset such as `+1`, `UTC-5` or `-05:00`. Any other minus may be a hyphen.
_OFFSET = re.compile(r"(?:utc|gmt)?[ _]?(?:\+|(?<=utc)-|(?<=gmt)-|-(?=\d\d:))[\d:.]+", re.IGNORECASE)
_LIKE_A_ZONE = ("fcst", "last", "first", "test", "post", "best", "list")
"""Words that end as EST does, but are no zones."""

_KNOWN_PERIOD = re.compile(r"(?:10fg|fg10_)(\d+)(?![\dm])|(?<![a-z])(?:last[_ ]|pt)(\d+)[_ ]?h")
_POSSIBLE_PERIOD = re.compile(r"(?<!\d)(?<!lag)(\d\d?)[_ -]?(?:h|hrs?|hours?|hourly)(?![a-z\d])|daily")
_LAG = re.compile(r"lag(ged|s)?|prev(ious)?|old(er)?|earlier|ago|run|minus|days?|hrs?|hours?")


def words_of(name: str) -> list[str]:
    """Turn `windGustKnots10m` into wind, gust, knots, 10 and m."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", name).casefold()
    return re.findall(r"\d+|[^\W\d_]+", _GLUED.sub(r" \1 ", spaced))


@lru_cache(maxsize=1 << 14)
def speed_unit_in(name: str, declared: str | None = None) -> str | None:
    """Return the unit of a gust's name. `declared` is what its brackets or a row of units say."""
    declared = None if declared and _DESCRIPTION.fullmatch(declared) else declared
    text = " ".join(words_of(name)).replace("fps", "ft s")
    if re.search(r"\b(bft|beaufort)\b", text):
        return "Beaufort"
    if declared and declared in name and scaled_speed_unit(declared) is None:
        return declared
    text, tenths = re.subn(r"\btenths?( of)?( an?)?\b|\b0 1(?= (m|k))", "", text)
    unit, rest = _unit_among(text.split())
    if tenths and not re.match(r"\d|tenth", declared or ""):
        return f"0.1 {unit or declared or 'm/s'}"
    if _PART_OF_A_UNIT.search(rest) or _FACTOR.search(name.replace(declared or "", "")):
        return name
    return declared or unit


def _unit_among(words: list[str]) -> tuple[str | None, str]:
    """Return the longest run of words that is a unit of speed, and the other words."""
    for length in range(_LONGEST_UNIT, 0, -1):
        for start in range(len(words) - length + 1):
            unit = " ".join(words[start : start + length])
            if unit[0].isalpha() and scaled_speed_unit(unit):
                return unit, " ".join([*words[:start], *words[start + length :]])
    return None, " ".join(words)


def time_unit_in(name: str) -> str | None:
    """Return the unit in `minutes_ahead` or `lead_d`. Only a plural counts anywhere: not `second_lead`."""
    words = words_of(name)
    plurals = [word for word in words if word != "s" and word.endswith("s") and seconds_in(word)]
    return " and ".join(plurals or filter(seconds_in, words[-1:])) or None


def metres_in(unit: str) -> float | None:
    """Return what one of a height's unit is in metres, or None if the text names no length."""
    factors = [_METRES[word] for word in words_of(re.sub(r"kilomet\w+", "km", unit)) if word in _METRES]
    return factors[0] if factors else 1 if re.match(r"(?i)gpm|m(?!m|i)", unit) else None


def zone_in_heading(name: str, declared: str | None = None) -> str | None:
    """Return the zone in a name such as `time (UTC+1)`, `time_est` or `local_time`."""
    if declared and names_a_zone(declared):
        return declared
    name = name.replace("\u2212", "-")
    if place := re.search(PLACE, name):
        return place[0]
    if offset := _OFFSET.search(re.sub(r"(?i)(?<=utc|gmt)[ _]+|(?<=[+-]) ", "", name)):
        return offset[0].strip(" _") if re.search(r"(?i)utc|gmt|:", offset[0]) else name
    words = words_of(name)
    ends_in_offset = "-" in name and zone_of(name[name.rindex("-") :])
    if ends_in_offset or re.search(r"\b(utc|gmt) ((plus|minus|[pm]) )?0*[1-9]", " ".join(words)):
        return name
    # Only the last word may be any abbreviation: `time_et` has a zone, but not `date et heure`.
    possible = [word for word in words[:-1] if word == "local" or zone_in(word.upper())] + words[-1:]
    zones = [word for word in possible if names_a_zone(word) and word not in _LIKE_A_ZONE]
    zones += filter(None, [zone_in(" ".join(words))])
    # In `local_time_utc` it is the less certain word that counts.
    return min(zones, key=lambda zone: zone in ("utc", "gmt", "z", "ut"), default=None)


def has_unknown_words(name: str) -> bool:
    """Whether a name has more than a word for its role, so that the rest may be a foreign unit or zone."""
    words = [word for word in words_of(name) if word.isalpha() and (word[1:] or f"{word}/" in name)]
    tests = names.is_known, names.never_member, seconds_in, _OF_WIND.fullmatch
    is_usual = names.is_known(name) and not name.endswith((")", "]"))
    return len(words) > 1 and not is_usual and not all(any(test(word) for test in tests) for word in words)


def period_in_name(*spellings: str) -> int:
    """Return the hours in a name such as `10fg6`, by which alone old ECMWF files give a period, or 0."""
    found = (_KNOWN_PERIOD.search(name.lower()) for name in spellings)
    return next((int(match[1] or match[2]) for match in found if match), 0)


def possible_period(name: str) -> int:
    """Return the hours in a name such as `gust_6h`, which may be a period or a lead time, or 0."""
    match = _POSSIBLE_PERIOD.search(name.lower())
    return int(match[1] or 24) if match else 0


def is_a_lag(name: str, stem: Container[str] = ()) -> bool:
    """Whether a name adds only a lag to the words of a `stem`, as `lag3h` and `00z` do, but not `z500`."""
    words = words_of(re.sub(r"(?i)(?<=\d)[hz](?![a-z\d])", " hours", name))
    added = [word for word in words if not word.isdigit() and word not in stem]
    return bool(added) and all(map(_LAG.fullmatch, added))
