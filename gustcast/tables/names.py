"""The usual names of columns and units. They are compared without case, spaces and punctuation."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

LONGEST_NAME = 100
"""A longer cell is prose, not the name of a column."""

# For each role, groups of names from the surest to the least sure. Two names of one group are ambiguous.
_ALIASES = {
    "station": (
        "station",
        "station_id stations_id sid site_id location_id stn stn_id stid station_number station_no "
        "station_code",
        "wmo wmo_id wmo_number met_office_site_id",
        "location site icao loc",
        "station_name site_name",
        "id",
    ),
    "init_time": (
        "init_time",
        "init_tm init init_datetime initial_time initialization_time initialisation_time reference_time "
        "forecast_reference_time ref_time base_time run_time model_run issue_time analysis_time fcst_dttm",
        "init_date run_date base_date issue_date data_date fcdate",
    ),
    "lead_time": (
        "lead_time",
        "fc_step lead step forecast_period forecast_hour forecast_step fcst_hour fhour fhr fxx horizon "
        "prediction_timedelta",
    ),
    "valid_time": ("valid_time", "valid_tm valid_datetime valid_dttm mess_datum", "valid_date"),
    "time": ("time", "datetime", "timestamp", "unixtime", "obs_time obs_tm valid"),
    "date": ("date datum",),
    "year": ("year",),
    "month": ("month",),
    "day": ("day",),
    "hour": ("hour uhrzeit",),
    "init_hour": ("init_hour run_hour cycle fcst_cycle data_time",),
    "valid_hour": ("valid_hour",),
    "minute": ("minute",),
    "init_minute": ("init_minute",),
    "valid_minute": ("valid_minute",),
    "zone": ("utc_offset_seconds", "utc_offset utc_offset_hours", "timezone tz zeitzone"),
    "gust_period": ("gust_period",),
    "obs": (
        "obs",
        "observation observations observed obs_gust gust_obs observed_gust gust_observed obs_value fx_911",
    ),
    "member": ("member", "number realization realisation ens_member ensemble_member member_id mbr mem"),
    "units": ("gust_units gust_unit", "units unit"),
    "obs_units": ("obs_units obs_unit",),
    "lat": ("lat", "latitude station_latitude station_lat geobreite"),
    "lon": ("lon", "longitude station_longitude station_lon long lng geolaenge"),
    "alt": (
        "alt",
        "station_altitude station_height station_elevation stationshoehe",
        "altitude",
        "elevation elev",
        "height",
    ),
    "model_alt": (
        "model_alt",
        "model_orography orog_de",
        "model_altitude model_elevation model_height model_elev",
    ),
    "orog": ("orog",),
    "yday": ("yday",),
    "synthetic": ("synthetic",),
    "obs_true_location": ("obs_true_location",),
    "obs_true_scale": ("obs_true_scale",),
}
ROLES = tuple(_ALIASES)
TIME_PARTS = ("year", "month", "day", *(role for role in ROLES if role.endswith(("hour", "minute"))))
TIME_ROLES = ("init_time", "time", "date", "valid_time", "lead_time")
_ROLE_AND_RANK = {
    name.replace("_", ""): (role, rank)
    for role, groups in _ALIASES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}

_GUST = re.compile(
    r"(max|10m)?(wind)?(speed)?(of)?gusts?(speed)?(10m?|10mmax|at10m|ofwind|fc|fcst|forecast|max)?"
    r"|[pi]?10fg\d?|fg10|vmax(10m)?|fx(x|10)?|ffx|gmax|wgust"
)
CONTROL = re.compile(r"(.*_)?(cf|ctl|cntl|ctrl|control|det|hres|c_\d+)")
_COMPONENTS = {
    "gust_u": re.compile(r"(x|u|eastward)(componentof)?(wind)?gu?st(10m)?|(wind)?gustu|10efg|efg10"),
    "gust_v": re.compile(r"(y|v|northward)(componentof)?(wind)?gu?st(10m)?|(wind)?gustv|10nfg|nfg10"),
}
COMPONENTS = tuple(_COMPONENTS)
_VALUE = re.compile(r"value|ens|ensemble|forecast|fcst|fc")
_MEMBER = re.compile(
    r"(?:(?P<variable>.+?)_)??(?P<marker>(?:ens_?|ensemble_?)?(?:member|mem|mbr)|ens|ensemble|reali[sz]ation|m|e)"
    r"_?(?P<number>\d{1,6})"
)
_NUMBERED = re.compile(r"(?P<variable>.*?[^\d_])_?(?P<number>\d{1,6})")
_STATISTIC = r"(mean|sd|std|stdev|var|variance|spread|median|min|max|range|iqr|skew|[qp]_?\d+)(_\d+)?"
_NEVER_PREDICTORS = re.compile(  # Observations, ensemble statistics, times and row numbers
    rf"obs.*|.*_obs(erved|ervation)?|((s?ens|ensemble|gust|member)_?)?(mean|sd|std|spread|median)"
    rf"|(s?ens|ensemble|gust|member)_?{_STATISTIC}|loc_(bias|cover)|pit|crps"
    r"|((init|valid|run|fc)_)?(year|month|day|hour|minute|second|week|weekday|doy|day_?of_?year|date|time)"
    r"|(init|valid)_.*|.*_(timestamp|datetime)|epoch"
    r"|\d*|unnamed_\d+(_\d+)?|(spot_)?index|idx|level_\d|index_level_\d+|row(_?(id|no|num|number|names?))?|case(_id)?"
)
_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_UNIT_SUFFIX = re.compile(
    r"(.+?)_(?:in_)?(km_?h|kph|kts?|kn|knots|mph|m_?s|mps|h|hrs?|hours?|min|minutes|s|seconds|utc)"
)
_OFFSET_SUFFIX = re.compile(r"(.+?)[\s_,]*((?:utc|gmt) ?[+-][\d:]+)", re.IGNORECASE)
_MEASURED = re.compile(r"(^|_)(obs|observed|measured|actual|truth|messung|gemessen)(_|$)")
_NO_MEMBER = re.compile(
    r"(.*_)?(obs(erv[a-z]*)?|measured|truth)(_.*)?|obs.*"
    r"|(.*_|ens|ensemble|ge)?(mean|avg|average|median|sd|std|stdev|spread|sprd?|min|max)"
)


class MemberName(NamedTuple):
    """The parts of a name such as `gust_m07`. The variable and the marker may each be empty."""

    variable: str
    marker: str
    number: int


def words(name: str) -> str:
    """Turn `Lead Time` into `lead_time`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def letters(name: str) -> str:
    """Turn `Lead Time` into `leadtime`."""
    return words(name).replace("_", "")


@lru_cache(maxsize=1 << 14)
def split_unit(name: str) -> tuple[str, str | None]:
    """Split a name such as `obs (km/h)` or `obs_kmh` into `obs` and the unit, which may be None."""
    if match := _BRACKETS.fullmatch(name.strip()) or _OFFSET_SUFFIX.fullmatch(name.strip()):
        return match[1], match[2].strip()
    if letters(name) not in _ROLE_AND_RANK and (match := _UNIT_SUFFIX.fullmatch(words(name))):
        role, _ = _ROLE_AND_RANK.get(letters(match[1]), ("", 0))
        # An ending such as `_min` or `_h` is a unit only after the name of a duration.
        if role in ("lead_time", "gust_period") or not match[2].startswith(("h", "s", "min")):
            return match[1], match[2]
    return name, None


def spelling(name: str) -> str:
    """Turn `Lead Time (h)` into `leadtime`."""
    return letters(split_unit(name)[0])


def role_of(name: str) -> str:
    """Return the one of `ROLES` that a name usually means, or an empty string."""
    return _ROLE_AND_RANK.get(spelling(name), ("", 0))[0]


def rank_of(name: str) -> int:
    """Return how surely a name that has a role means it. 0 is the surest."""
    return _ROLE_AND_RANK[spelling(name)][1]


def is_gust(name: str) -> bool:
    return bool(_GUST.fullmatch(spelling(name)))


def is_value(name: str) -> bool:
    """Whether a name is a generic one, such as `value` or `forecast`."""
    return bool(_VALUE.fullmatch(spelling(name)))


def member_of(name: str) -> MemberName | None:
    plain = words(split_unit(name)[0])
    if match := _MEMBER.fullmatch(plain):
        return MemberName(match["variable"] or "", match["marker"], int(match["number"]))
    if (match := _NUMBERED.fullmatch(plain)) and (is_gust(match["variable"]) or is_value(match["variable"])):
        return MemberName(match["variable"], "", int(match["number"]))
    return None


def variable_of(name: str) -> str:
    """Return `gust` for `gust_m07`, and nothing for `ens_7`. Any other name is its own variable."""
    return member.variable if (member := member_of(name)) else name


def component_of(*spellings: str) -> str:
    """Return the one of `COMPONENTS` of the gust that any of a variable's names means, or an empty string."""
    spelt = [spelling(variable_of(name)) for name in spellings]
    return next((role for role, pattern in _COMPONENTS.items() if any(map(pattern.fullmatch, spelt))), "")


def is_gust_member(name: str) -> bool:
    """Whether a name marks a gust member even on its own: `ens_1` and `gust_m00` do, but `m1` does not."""
    variable, marker, _ = member_of(name) or ("", "", 0)
    return bool(marker) and is_gust(variable) if variable else len(marker) > 1


def never_member(label: str) -> bool:
    """Whether a label names an observation or a statistic, which some tables list among the members."""
    return bool(_NO_MEMBER.fullmatch(words(split_unit(label)[0])))


def may_be_observed(name: str) -> bool:
    return bool(_MEASURED.search(words(name)))


def never_predictor(name: str) -> bool:
    return bool(_NEVER_PREDICTORS.fullmatch(words(split_unit(name)[0])))


def is_known(name: str) -> bool:
    return len(name) < LONGEST_NAME and any(test(name) for test in (role_of, member_of, is_gust, is_value))


def predictor_name(name: str) -> str:
    """Keep the file's spelling, but write `_mean` and `_sd` as the methods expect them."""
    match = re.fullmatch(r"(.+?)[\s_.]+(mean|sd)(\s*[(\[].*[)\]])?", name.strip(), re.IGNORECASE)
    return f"{match[1]}_{match[2].lower()}" if match else name.strip()
