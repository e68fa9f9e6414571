"""Add marks for suspect and withdrawn rows, the inputs of each case, and daily sums of the scores.

The service fills the sums after it has started.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _add_columns()
    _create_cases()
    _create_runs()
    op.create_table(
        "summed_days",
        sa.Column("day", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("token", sa.BigInteger, nullable=False),
        sa.Column("complete", sa.Boolean, nullable=False),
    )
    _create_sums("sums_by_lead_time", sa.Column("lead_time", sa.Double, primary_key=True))
    _create_sums("sums_by_station", sa.Column("station", _NAME, primary_key=True))
    # Last, because SQLite drops a table's triggers when Alembic rebuilds it.
    _create_triggers()


def _add_columns() -> None:
    for table in ("forecasts", "scores"):
        op.add_column(table, sa.Column("gust_period", sa.Double, nullable=False, server_default="1"))
    for table, texts, flags in (
        ("forecasts", ["source", "fault"], ["withdrawn"]),
        ("scores", ["fault"], ["partial"]),
        ("observations", ["fault", "cause"], ["confirmed", "withdrawn"]),
    ):
        for name in texts:
            op.add_column(table, sa.Column(name, sa.Text))
        for name in flags:
            op.add_column(table, sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false()))
    for name in ("forecast_mean", "forecast_max"):
        op.add_column("observations", sa.Column(name, sa.Double))


def _create_cases() -> None:
    op.create_table(
        "cases",
        sa.Column("station", _NAME, primary_key=True),
        sa.Column("init_time", sa.BigInteger, primary_key=True),
        sa.Column("valid_time", sa.BigInteger, primary_key=True),
        sa.Column("lead_time", sa.Double, nullable=False),
        sa.Column("gust_period", sa.Double, nullable=False),
        sa.Column("source", sa.Text),
        sa.Column("ensemble", sa.LargeBinary, nullable=False),
        sa.Column("predictor_set", sa.BigInteger),
        sa.Column("predictors", sa.LargeBinary),
        sa.Column("fault", sa.Text),
        sa.Column("withdrawn", sa.Boolean, nullable=False),
    )
    op.create_table(
        "predictor_sets",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("names", sa.Text, nullable=False),
    )
    # The forecasts of a case that are not superseded all have its latest members.
    columns = "station, init_time, valid_time, lead_time, gust_period, ensemble, withdrawn"
    op.execute(
        f"INSERT INTO cases ({columns}) SELECT {columns} FROM forecasts "
        """WHERE warnings NOT LIKE '%"superseded"%' ON CONFLICT DO NOTHING"""
    )


def _create_runs() -> None:
    op.create_table(
        "runs",
        sa.Column("station", _NAME, primary_key=True),
        sa.Column("init_time", sa.BigInteger, primary_key=True),
        sa.Column("cases", sa.Integer, nullable=False),
        sa.Column("suspect_cases", sa.Integer, nullable=False),
        sa.Column("source", sa.Text),
    )
    op.execute(
        "INSERT INTO runs (station, init_time, cases, suspect_cases) "
        "SELECT station, init_time, count(*), 0 FROM cases GROUP BY station, init_time"
    )


def _create_sums(table: str, detail: sa.Column[float] | sa.Column[str]) -> None:
    speeds = (14, 18, 25, 29, 33)
    counts = ["n", "synthetic", "covered", *(f"pit_{bins}" for bins in range(1, 10))]
    counts += [f"events_{speed}" for speed in speeds]
    sums = ["crps", "crps_raw", "mae", "mse", "bias", "pi_length", "nominal_coverage"]
    sums += [f"brier_{name}_{speed}" for name in ("p", "p_raw") for speed in speeds]
    op.create_table(
        table,
        sa.Column("day", sa.BigInteger, primary_key=True),
        detail,
        sa.Column("method", _NAME, primary_key=True),
        sa.Column("model_version", _NAME, primary_key=True),
        sa.Column("automatic", sa.Boolean, primary_key=True),
        *(sa.Column(name, sa.Integer, nullable=False) for name in counts),
        *(sa.Column(name, sa.Double, nullable=False) for name in sums),
        sa.Column("sound", sa.Integer, nullable=False),
        sa.Column("sound_pit", sa.Double, nullable=False),
    )


def _create_triggers() -> None:
    """Make every change to a score take its day out of `summed_days`, so that the day is summed again."""
    sqlite = op.get_bind().dialect.name == "sqlite"
    day = "{0}.valid_time - ({0}.valid_time % 86400 + 86400) % 86400"
    if not sqlite:
        op.execute(
            "CREATE FUNCTION outdate_sums() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"DELETE FROM summed_days WHERE day IN (SELECT {day.format('changed')} FROM changed); "
            "RETURN NULL; END $$"
        )
    for change, rows in (("insert", "new"), ("update", "old"), ("update", "new"), ("delete", "old")):
        if sqlite:
            action = f"BEGIN DELETE FROM summed_days WHERE day = {day.format(rows)}; END"
        else:
            action = f"REFERENCING {rows} TABLE AS changed EXECUTE FUNCTION outdate_sums()"
        op.execute(f"CREATE TRIGGER outdate_sums_{change}_{rows} AFTER {change} ON scores {action}")
