"""Numbered runs, checksums, retention and the lease."""

import zlib

import sqlalchemy as sa
from alembic import op

from headrace.v1.study_pb2 import Study

revision, down_revision = "2", None


def upgrade() -> None:
    op.add_column("studies", sa.Column("study_crc32", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("studies", sa.Column("run", sa.Integer, nullable=False, server_default="0"))
    op.add_column("studies", sa.Column("results_run", sa.Integer))
    op.add_column("studies", sa.Column("ended_s", sa.Double))
    op.add_column("studies", sa.Column("size_bytes", sa.BigInteger))
    op.add_column("requests", sa.Column("request_crc32", sa.BigInteger, nullable=False, server_default="0"))
    op.create_table(
        "service",
        sa.Column("store_id", sa.Text, primary_key=True),
        sa.Column("storage_marked", sa.Boolean, nullable=False),
        sa.Column("leader", sa.Text),
        sa.Column("lease_ends_s", sa.Double),
    )
    run = op.get_bind().exec_driver_sql
    for name, blob in run("SELECT name, study FROM studies").all():
        study = Study.FromString(blob)
        results_run = 0 if study.state == Study.STATE_SUCCEEDED else None
        ended_s = study.end_time.ToMicroseconds() / 1e6 if study.HasField("end_time") else None
        run(
            "UPDATE studies SET study_crc32 = ?, results_run = ?, ended_s = ? WHERE name = ?",
            (zlib.crc32(blob), results_run, ended_s, name),
        )
        for request in run("SELECT request FROM requests WHERE name = ?", (name,)).scalars().all():
            run("UPDATE requests SET request_crc32 = ? WHERE name = ?", (zlib.crc32(request), name))
