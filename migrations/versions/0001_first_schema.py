"""Create the tables of forecasts, observations, scores, stations and evaluations."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    station = {"station": _NAME}
    moment = station | {"valid_time": sa.BigInteger}
    forecast = moment | {"init_time": sa.BigInteger, "method": _NAME}
    origin = {"lead_time": sa.Double, "model_version": _NAME}
    origin |= dict.fromkeys(["synthetic", "automatic", "named"], sa.Boolean)

    content = {"kind": sa.Text, "parameters": sa.LargeBinary, "ensemble": sa.LargeBinary, "warnings": sa.Text}
    _create("forecasts", forecast, origin | content)

    errors = ["observation", "crps", "crps_raw", "median_error", "mean_error", "pi_length"]
    chances = [f"{name}_{speed}" for name in ("p", "p_raw") for speed in (14, 18, 25, 29, 33)]
    measures: dict[str, Any] = dict.fromkeys(errors, sa.Double)
    measures |= {"covered": sa.Boolean} | dict.fromkeys(["nominal_coverage", "pit", *chances], sa.Double)
    _create("scores", forecast, origin | measures)
    op.create_index("scores_by_time", "scores", ["valid_time"])

    _create("observations", moment, {"value": sa.Double})
    _create("stations", station, {"newest_run": sa.BigInteger}, optional=("lat", "lon"))

    run = {"created": sa.BigInteger, "model_version": sa.Text, "source": sa.Text}
    _create("evaluations", {"id": sa.Integer}, run | {"synthetic": sa.Boolean, "methods": sa.Text})


def _create(
    table: str, key: dict[str, Any], required: dict[str, Any], *, optional: tuple[str, ...] = ()
) -> None:
    op.create_table(
        table,
        *(sa.Column(name, kind, primary_key=True) for name, kind in key.items()),
        *(sa.Column(name, kind, nullable=False) for name, kind in required.items()),
        *(sa.Column(name, sa.Double) for name in optional),
    )
