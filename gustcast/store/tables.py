"""The schema. Times are seconds since 1970 in UTC, and speeds are m/s."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

REVISION = "0003"
"""The newest migration. Knowing it spares a service the import of Alembic at most starts."""

BRIER_THRESHOLDS = (14, 18, 25, 29, 33)
"""Scores outlive their forecasts, so they keep the chances of these speeds in columns of their own."""

PIT_BINS = 10

COUNTS = (
    *("n", "synthetic", "covered"),
    *(f"pit_{bins}" for bins in range(1, PIT_BINS)),
    *(f"events_{speed}" for speed in BRIER_THRESHOLDS),
)
"""What is counted in a group of scores. `pit_N` counts those in the first N bins."""

MEANS = (
    *("crps", "crps_raw", "mae", "mse", "bias", "pi_length", "nominal_coverage"),
    *(f"brier_{name}_{speed}" for name in ("p", "p_raw") for speed in BRIER_THRESHOLDS),
)
"""What is averaged over a group of scores. The tables of sums hold these before the division by `n`."""

metadata = MetaData()

# Sorted by code point in every database, as Python sorts, which paging relies on.
_Name = Text().with_variant(Text(collation="C"), "postgresql")


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _forecast_identity() -> list[Column[Any]]:
    return [
        Column("station", _Name, primary_key=True),
        Column("valid_time", BigInteger, primary_key=True),
        Column("init_time", BigInteger, primary_key=True),
        Column("method", _Name, primary_key=True),
        *_required(Double, "lead_time"),
        *_required(_Name, "model_version"),
        *_required(Boolean, "synthetic", "automatic", "named"),
    ]


forecasts = Table(
    "forecasts",
    metadata,
    *_forecast_identity(),
    *_required(Text, "kind"),
    *_required(LargeBinary, "parameters", "ensemble"),
    *_required(Text, "warnings"),
    *_required(Double, "gust_period"),
    Column("source", Text),
    Column("fault", Text),
    *_required(Boolean, "withdrawn"),
)

cases = Table(
    "cases",
    metadata,
    Column("station", _Name, primary_key=True),
    Column("init_time", BigInteger, primary_key=True),
    Column("valid_time", BigInteger, primary_key=True),
    *_required(Double, "lead_time", "gust_period"),
    Column("source", Text),
    *_required(LargeBinary, "ensemble"),
    Column("predictor_set", BigInteger),
    Column("predictors", LargeBinary),
    Column("fault", Text),
    *_required(Boolean, "withdrawn"),
    Column("finding", Text),
    *_required(Boolean, "confirmed"),
    Column("refused", Text),
)

predictor_sets = Table(
    "predictor_sets",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    *_required(Text, "names"),
)

runs = Table(
    "runs",
    metadata,
    Column("station", _Name, primary_key=True),
    Column("init_time", BigInteger, primary_key=True),
    *_required(Integer, "cases", "suspect_cases"),
    Column("source", Text),
    Column("last_valid_time", BigInteger),
)

scores = Table(
    "scores",
    metadata,
    *_forecast_identity(),
    *_required(Double, "observation", "crps", "crps_raw", "median_error", "mean_error", "pi_length"),
    *_required(Boolean, "covered"),
    *_required(Double, "nominal_coverage", "pit"),
    *_required(Double, *(f"{name}_{speed}" for name in ("p", "p_raw") for speed in BRIER_THRESHOLDS)),
    *_required(Double, "gust_period"),
    Column("fault", Text),
    *_required(Boolean, "partial"),
    Index("scores_by_time", "valid_time"),
)

summed_days = Table(
    "summed_days",
    metadata,
    Column("day", BigInteger, primary_key=True, autoincrement=False),
    *_required(BigInteger, "token"),
    *_required(Boolean, "complete"),
)


def _sums_by(detail: Column[Any]) -> Table:
    return Table(
        f"sums_by_{detail.name}",
        metadata,
        Column("day", BigInteger, primary_key=True),
        detail,
        Column("method", _Name, primary_key=True),
        Column("model_version", _Name, primary_key=True),
        Column("automatic", Boolean, primary_key=True),
        *_required(Integer, *COUNTS),
        *_required(Double, *MEANS),
        # For updating: the number of `daily_sums.SOUND_SCORE`s, and the sum of their PITs.
        *_required(Integer, "sound"),
        *_required(Double, "sound_pit"),
    )


SUMS = (
    _sums_by(Column("lead_time", Double, primary_key=True)),
    _sums_by(Column("station", _Name, primary_key=True)),
)
"""The daily sums of `scores`. One table by both lead time and station would be nearly as large as that."""

_SUSPECT = text("fault IS NOT NULL")

observations = Table(
    "observations",
    metadata,
    Column("station", _Name, primary_key=True),
    Column("valid_time", BigInteger, primary_key=True),
    *_required(Double, "value"),
    Column("fault", Text),
    Column("cause", Text),
    *_required(Boolean, "confirmed", "withdrawn"),
    Column("forecast_mean", Double),
    Column("forecast_max", Double),
    Column("refused", Text),
    Index("suspect_observations", "valid_time", sqlite_where=_SUSPECT, postgresql_where=_SUSPECT),
)

stations = Table(
    "stations",
    metadata,
    Column("station", _Name, primary_key=True),
    *_required(BigInteger, "newest_run"),
    Column("lat", Double),
    Column("lon", Double),
    Column("alt", Double),
)

evaluations = Table(
    "evaluations",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(BigInteger, "created"),
    *_required(Text, "model_version", "source"),
    *_required(Boolean, "synthetic"),
    *_required(Text, "methods"),
)

failed_writes = Table(
    "failed_writes",
    metadata,
    Column("station", _Name, primary_key=True),
    Column("kind", _Name, primary_key=True),
    Column("valid_time", BigInteger, primary_key=True),
    *_required(BigInteger, "init_time"),
    Column("value", Double),
    *_required(BigInteger, "failed_at"),
)

probes = Table(
    "probes",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    *_required(LargeBinary, "filler"),
)

unchecked = Table(
    "unchecked",
    metadata,
    Column("kind", _Name, primary_key=True),
    Column("first_time", BigInteger, primary_key=True),
    Column("station", _Name, primary_key=True),
    *_required(BigInteger, "last_time"),
)
