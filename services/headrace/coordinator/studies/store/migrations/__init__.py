"""Alembic's scripts. A revision's id is the schema that it makes. Schema 1, in SQLite alone, is the base."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config


def upgrade(connection: sa.Connection) -> None:
    """Within the caller's transaction, so that a failure leaves the database as it was."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, "head")
