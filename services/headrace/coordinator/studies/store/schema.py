"""The tables. A change to them needs a script in migrations/versions, and the next number in `SCHEMA`."""

import sqlalchemy as sa

SCHEMA = 2

METADATA = sa.MetaData()

# A blob is a message of protos/headrace/v1, which stays readable from release to release.
STUDIES = sa.Table(
    "studies",
    METADATA,
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("request_id", sa.Text, unique=True),  # after its owner's name and a newline, if it has one
    sa.Column("request_sha256", sa.Text, nullable=False),
    sa.Column("state", sa.Integer, nullable=False),
    sa.Column("idle_crashes", sa.Integer, nullable=False, server_default="0"),
    sa.Column("study", sa.LargeBinary, nullable=False),
    sa.Column("study_crc32", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("run", sa.Integer, nullable=False, server_default="0"),
    sa.Column("results_run", sa.Integer),
    sa.Column("ended_s", sa.Double),
    sa.Column("size_bytes", sa.BigInteger),  # null until its files have been tidied and measured
    sa.Index("studies_by_state", "state", "position"),
)
REQUESTS = sa.Table(
    "requests",
    METADATA,
    sa.Column("name", sa.Text, sa.ForeignKey(STUDIES.c.name, ondelete="CASCADE"), primary_key=True),
    sa.Column("request", sa.LargeBinary, nullable=False),
    sa.Column("request_crc32", sa.BigInteger, nullable=False, server_default="0"),
)
RESULT_FILES = sa.Table(
    "result_files",
    METADATA,
    sa.Column("name", sa.Text, sa.ForeignKey(STUDIES.c.name, ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("file", sa.LargeBinary, nullable=False),
)
# One row.
SERVICE = sa.Table(
    "service",
    METADATA,
    sa.Column("store_id", sa.Text, primary_key=True),
    sa.Column("storage_marked", sa.Boolean, nullable=False),  # with that id
    sa.Column("leader", sa.Text),
    sa.Column("lease_ends_s", sa.Double),  # by the database's clock
)
# Alembic's own.
VERSION = sa.Table("alembic_version", METADATA, sa.Column("version_num", sa.String(32), primary_key=True))
