"""What the lines around a text table declare: units, a time zone, codes for gaps and the station."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from gustcast.tables import names
from gustcast.tables.cells.dates import seconds_in
from gustcast.tables.cells.numbers import STARTS_A_VALUE
from gustcast.tables.cells.zones import names_a_zone, zone_in
from gustcast.values.units import scaled_speed_unit

_UNIT = re.compile(
    r"(?P<before>\bfrom |\d ?)??(?<!\w)(?<!\d[.,])(?P<unit>(?:(?:0[.,]1|1/10|tenths?(?: of)?(?: an?)?) ?)?"
    r"(?:[ck]?m ?/ ?(?:s|sec|h|hr)|k?m ?[sh](?:\*\*|\^)?-1|ft/s|kmh|kph|mph|kts?|knots?|knoten|beaufort|bft"
    r"|(?:(?:kilo)?met(?:er|re)s?|miles?) (?:per|pro) (?:se[ck][ou]nde?|hour|stunde)))(?![\w/])",
    re.IGNORECASE,
)
_UNITS_LINE = re.compile(r"(?:(?:speed|wind|gust)[ _])?units?\s*[:=]\s*([^,;]*[^,;\s])", re.IGNORECASE)
_ZONE_LINE = re.compile(r"(?:time[ _]?zone|tz|zeitzone)\s*[:=,;]\s*([^,;(]*[^,;(\s])", re.IGNORECASE)
# A line whose only number is an offset is about times in any language.
_ABOUT_TIMES = re.compile(
    r"(?i)\b(times?|timestamps?|time ?zone|hours?|dates?|\w*zeit\w*)\b|^\D*(utc|gmt) ?[+-][\d:]+\D*$"
)
_ABOUT_GUSTS = re.compile(r"(?<!au)gust|bö|boe", re.IGNORECASE)
_ABOUT_OBSERVATIONS = re.compile(r"\bobs|\bmeasure", re.IGNORECASE)
_ABOUT_FORECASTS = re.compile(r"\b(forecast|member|ensemble|all\b)", re.IGNORECASE)
_GAP_CODE = re.compile(
    r"(?:missing(?:[ _]?(?:values?|data))?(?:[ _](?:code|flag|indicator))?|fill_?value|no[ _]?data(?:_value)?"
    r"|fehl(?:wert|kennung)\w*)\s*"
    r"(?:,G,|[:=,;\t]|(?:is|are)(?: \w+ (?:as|by|with))? (?=-?\d))\s*([^\s,;]*[^\s,;.])",
    re.IGNORECASE,
)
# In `Missing values: 12` the number is more likely a count than a code.
_LIKE_A_COUNT = re.compile(r"(?!99|32767$|65535$)\d+(\.\d+)?%?")
_STATION_KEYS = ("stationsnummer", "klimatnummer", "station", "stationid", "stationnumber", "wmoid")
_KEY_END = re.compile(r"\s*[=:;,\t]\s*")
_LONGEST_LINE = 2000


@dataclass(kw_only=True)
class Legend:
    units: dict[int, str] = field(default_factory=dict)
    """A unit of speed or a time zone, by the column's position."""
    speed_units: str | None = None
    """The unit in a line such as `# units: kt`."""
    mentioned_units: list[str] = field(default_factory=list)
    """The units in other text, such as a title."""
    zone: str | None = None
    mentioned_zone: str | None = None
    """The zone in a sentence about times."""
    gap_codes: list[str] = field(default_factory=list)
    possible_gap_codes: list[str] = field(default_factory=list)
    station: str | None = None


def read_legend(lines: Sequence[str], columns: Sequence[str], split: Callable[[str], list[str]]) -> Legend:
    """Return what `lines` declare about the `columns`. `split` cuts a line at the table's separator."""
    legend, prose = Legend(), []
    positions = _positions(tuple(columns))
    texts = [line[:_LONGEST_LINE].strip().lstrip('"#%/ ').rstrip('",;\t ') for line in lines]
    for text in texts:
        # The column may come second, as in `long_name,max_gust_speed,Speed of the gust,knots`.
        keys = [names.letters(key) for key in _KEY_END.split(text, maxsplit=2)[:-1]]
        column = next((positions[key] for key in keys if key in positions), None)
        if declared := _UNITS_LINE.match(text):
            legend.speed_units = legend.speed_units or declared[1]
        elif declared := _ZONE_LINE.match(text):
            legend.zone = declared[1]
        elif declared := _GAP_CODE.search(text):
            code = declared[1].strip("\"'")
            (legend.possible_gap_codes if _LIKE_A_COUNT.fullmatch(code) else legend.gap_codes).append(code)
        elif column is None:
            prose.append(text)
        elif unit := " or ".join(_units_in(text)) or zone_in(text):
            legend.units.setdefault(column, unit)
    _read_prose(legend, prose, columns)
    facts = _labelled_values(texts, split)
    legend.zone = legend.zone or next(filter(names_a_zone, facts["timezone"]), None)
    offsets = [f"UTC{'+' * text[0].isdigit()}{text}" for text in facts["utcoffset"] + facts["gmtoffset"]]
    zones = map(zone_in, filter(_ABOUT_TIMES.search, prose + offsets))
    legend.mentioned_zone = next(filter(None, zones), None)
    stations = {station for key in _STATION_KEYS for station in facts[key]}
    legend.station = stations.pop() if len(stations) == 1 else None
    return legend


def units_row(cells: Sequence[str]) -> dict[int, str]:
    """Return the units by position if the cells are a row of units, and otherwise nothing."""
    units = {at: unit for at, cell in enumerate(cells) if (unit := cell.strip().strip("()[]"))}
    speeds = {unit for unit in units.values() if scaled_speed_unit(unit)}
    if any(STARTS_A_VALUE.match(unit) for unit in set(units.values()) - speeds - {"1"}):
        return {}
    timing = any(seconds_in(unit) or (unit.isupper() and names_a_zone(unit)) for unit in units.values())
    return units if speeds or timing else {}


@lru_cache(maxsize=4)  # Each comment within a table is read with the same columns.
def _positions(columns: tuple[str, ...]) -> dict[str, int]:
    return {name: at for at, name in enumerate(map(names.spelling, columns)) if name}


def _read_prose(legend: Legend, prose: list[str], columns: Sequence[str]) -> None:
    """A unit is that of all gusts, unless its clause is about the observations alone or about a predictor."""
    general = []
    for clause in (clause for text in prose for clause in re.split(r"[,;.] | and ", text)):
        if not (units := _units_in(clause)):
            continue
        observed = [at for at, name in enumerate(columns) if names.role_of(name) == "obs"]
        predictors = {re.sub("_(mean|sd)$", "", name) for name in columns if not names.is_known(name)}
        if observed and _ABOUT_OBSERVATIONS.search(clause) and not _ABOUT_FORECASTS.search(" ".join(prose)):
            legend.units = dict.fromkeys(observed, " or ".join(units)) | legend.units
        elif _ABOUT_GUSTS.search(clause) or predictors.isdisjoint(re.findall(r"\w+", clause)):
            general.append(clause)
    about_gusts = "\n".join(filter(_ABOUT_GUSTS.search, general))
    legend.mentioned_units = _units_in(about_gusts) or _units_in("\n".join(general))


def _units_in(text: str) -> list[str]:
    """Return each unit in the text once. One in `over 50 kt` or `converted from knots` does not count."""
    found = [match["unit"] for match in _UNIT.finditer(text) if not match["before"]]
    return list({scaled_speed_unit(unit): unit for unit in found}.values())


def _labelled_values(texts: Sequence[str], split: Callable[[str], list[str]]) -> defaultdict[str, list[str]]:
    """Return the values of lines such as `station: 901`, and of a small table's first row, by label."""
    facts = defaultdict(list)
    for text, following in pairwise([*texts, ""]):
        keys, values = split(text), split(following)
        if labelled := re.fullmatch(r"([\w ]+)[:=](.+)", text):
            keys, values = [labelled[1]], [labelled[2]]
        elif not len(keys) == len(values) > 1:
            continue
        for key, value in zip(keys, values, strict=True):
            if value.strip():
                facts[names.letters(key)].append(value.strip())
    return facts
