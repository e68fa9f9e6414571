"""The usual names of columns and units. They are compared without case, spaces and punctuation."""

import re
import unicodedata
from functools import lru_cache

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
    "hour": ("hour uhrzeit",),
    "init_hour": ("init_hour run_hour cycle fcst_cycle data_time",),
    "valid_hour": ("valid_hour",),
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
_ROLE_OF = {
    name.replace("_", ""): (role, rank)
    for role, groups in _ALIASES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}

_GUST = re.compile(
    r"(max|10m)?(wind)?(speed)?(of)?gusts?(speed)?(10m?|at10m|ofwind|fc|fcst|forecast|max)?"
    r"|[pi]?10fg\d?|fg10|vmax(10m)?|fx(x|10)?|ffx|gmax|wgust"
)
_VALUE = re.compile(r"value|ens|ensemble|forecast|fcst|fc")
_MEMBER = re.compile(
    r"(?:(?P<variable>.+?)_)??(?P<marker>(?:ens_?|ensemble_?)?(?:member|mem|mbr)|ens|ensemble|reali[sz]ation|m|e)"
    r"_?(?P<number>\d{1,6})"
)
_NUMBERED = re.compile(r"(?P<variable>.*?[^\d_])_?(?P<number>\d{1,6})")
_STATISTIC = r"(mean|sd|std|stdev|var|variance|spread|median|min|max|range|iqr|skew|[qp]_?\d+)(_\d+)?"
_NEVER_PREDICTORS = re.compile(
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

_UNIT_WORD = re.compile(r"_(km_?h|km?ph|kts?|kn|knots|mph)(?![a-z])")
_SCALED_WORDS = {
    r"_(0_1|tenths?(_of)?)_?(kt|kn)": "0.1 kt",
    r"_(0_1|tenths?(_of)?)_?km": "0.1 km/h",
    r"_(0_1_?m_?s|tenths?)(?![a-z])": "0.1 m/s",
    r"_cm_?s(?![a-z])": "cm/s",
    r"_(ft_?s|fps)(?![a-z])": "ft/s",
    r"_(bft|beaufort)(?![a-z])": "Beaufort",
}
_MEASURED = re.compile(r"(^|_)(obs|observed|measured|actual|truth|messung|gemessen)(_|$)")
_NO_MEMBER = re.compile(
    r"(.*_)?(obs(erv[a-z]*)?|measured|truth)(_.*)?|obs.*"
    r"|(.*_|ens|ensemble|ge)?(mean|avg|average|median|sd|std|stdev|spread|sprd?|min|max)"
)


def words(name: str) -> str:
    """`Lead Time` -> `lead_time`"""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def letters(name: str) -> str:
    """`Lead Time` -> `leadtime`"""
    return words(name).replace("_", "")


@lru_cache(maxsize=1 << 14)
def split_unit(name: str) -> tuple[str, str | None]:
    """`obs (km/h)` or `obs_kmh` -> `obs`, and the unit"""
    if match := _BRACKETS.fullmatch(name.strip()):
        return match[1], match[2].strip()
    if letters(name) not in _ROLE_OF and (match := _UNIT_SUFFIX.fullmatch(words(name))):
        stem = letters(match[1])
        timing = _ROLE_OF.get(stem, ("",))[0]
        if match[2][0] in "hs" or match[2].startswith("min"):
            return (match[1], match[2]) if timing in ("lead_time", "gust_period") else (name, None)
        return match[1], match[2]
    return name, None


def role_of(name: str) -> tuple[str, int] | None:
    """What a name usually means, and its rank among the names for that."""
    return _ROLE_OF.get(letters(split_unit(name)[0]))


def is_gust(name: str) -> bool:
    return bool(_GUST.fullmatch(letters(split_unit(name)[0])))


def is_value(name: str) -> bool:
    """Whether a name says that its column holds the table's subject, without saying what that is."""
    return bool(_VALUE.fullmatch(letters(split_unit(name)[0])))


def member_of(name: str) -> tuple[str, str, int] | None:
    """`gust_m07` -> `gust`, `m`, 7. The variable and the marker may each be empty."""
    plain = words(split_unit(name)[0])
    if match := _MEMBER.fullmatch(plain):
        return match["variable"] or "", match["marker"], int(match["number"])
    if (match := _NUMBERED.fullmatch(plain)) and (is_gust(match["variable"]) or is_value(match["variable"])):
        return match["variable"], "", int(match["number"])
    return None


def is_gust_member(name: str) -> bool:
    """`ens_1` or `gust_m00`. Names such as `m1` and `gust_10` are members only beside their like."""
    variable, marker, _ = member_of(name) or ("", "", 0)
    return bool(marker) and is_gust(variable) if variable else len(marker) > 1


def never_member(label: str) -> bool:
    """Observations and statistics of the ensemble, which some tables list among the members."""
    return bool(_NO_MEMBER.fullmatch(words(split_unit(label)[0])))


def may_be_observed(name: str) -> bool:
    return bool(_MEASURED.search(words(name)))


def never_predictor(name: str) -> bool:
    """Observations, times, row numbers, and what gustcast computes from the members itself."""
    return bool(_NEVER_PREDICTORS.fullmatch(words(split_unit(name)[0])))


def is_known(name: str) -> bool:
    return len(name) < 100 and bool(role_of(name) or member_of(name) or is_gust(name) or is_value(name))


def predictor_name(name: str) -> str:
    """The file's own spelling, but with `_mean` and `_sd` as the methods expect them."""
    match = re.fullmatch(r"(.+?)[\s_.]+(mean|sd)(\s*[(\[].*[)\]])?", name.strip(), re.IGNORECASE)
    return f"{match[1]}_{match[2].lower()}" if match else name.strip()


def scaled_unit_within(name: str) -> str | None:
    """`gust_tenths` -> `0.1 m/s`. Beaufort is returned too, so that it is refused."""
    return next((unit for pattern, unit in _SCALED_WORDS.items() if re.search(pattern, words(name))), None)


def speed_unit_within(name: str) -> str | None:
    """`gust_kt_m01` -> `kt`"""
    match = _UNIT_WORD.search(words(name))
    return match[1] if match else None
