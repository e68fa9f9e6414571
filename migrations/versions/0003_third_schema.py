"""Operators' lasting decisions, the end of each run, failed writes, and what is still to be checked.

Earlier releases checked the stored data by other rules, or not at all. The service checks them anew.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_THIRTY_DAYS = 30 * 86400


def upgrade() -> None:
    _add_columns()
    suspect = sa.text("fault IS NOT NULL")
    op.create_index(
        "suspect_observations", "observations", ["valid_time"], sqlite_where=suspect, postgresql_where=suspect
    )
    op.create_table(
        "failed_writes",
        sa.Column("station", _NAME, primary_key=True),
        sa.Column("kind", _NAME, primary_key=True),
        sa.Column("valid_time", sa.BigInteger, primary_key=True),
        sa.Column("init_time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("failed_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "probes",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("filler", sa.LargeBinary, nullable=False),
    )
    _list_unchecked()


def _add_columns() -> None:
    op.add_column("cases", sa.Column("finding", sa.Text))
    op.add_column("cases", sa.Column("confirmed", sa.Boolean, nullable=False, server_default=sa.false()))
    for table in ("cases", "observations"):
        op.add_column(table, sa.Column("refused", sa.Text))
    op.add_column("stations", sa.Column("alt", sa.Double))
    op.add_column("runs", sa.Column("last_valid_time", sa.BigInteger))
    op.execute(
        "UPDATE runs SET last_valid_time = (SELECT max(valid_time) FROM cases WHERE NOT withdrawn "
        "AND cases.station = runs.station AND cases.init_time = runs.init_time)"
    )


def _list_unchecked() -> None:
    op.create_table(
        "unchecked",
        sa.Column("kind", _NAME, primary_key=True),
        sa.Column("first_time", sa.BigInteger, primary_key=True),
        sa.Column("station", _NAME, primary_key=True),
        sa.Column("last_time", sa.BigInteger, nullable=False),
    )
    op.execute("INSERT INTO unchecked SELECT DISTINCT 'forecasts', init_time, '', init_time FROM runs")
    op.execute(
        "INSERT INTO unchecked SELECT 'observations', min(valid_time), station, max(valid_time) "
        f"FROM observations GROUP BY station, valid_time / {_THIRTY_DAYS}"
    )
