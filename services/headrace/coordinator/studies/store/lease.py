"""Of the coordinators that share a database, the one that holds the lease runs the studies."""

import time
import uuid

import sqlalchemy as sa

from headrace.coordinator.studies.store.database import Database
from headrace.coordinator.studies.store.schema import SERVICE
from headrace.errors import HeadraceError

_NOW_S = sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)  # one clock for everyone
_RENEWALS = 5  # in the length of a lease


class FencedError(HeadraceError):
    """Another coordinator has the lease, or the study has moved on without this run."""


class Lease:
    """Time only decides when another may take over. What keeps a late writer out is `fence`.

    With SQLite the lock on the state folder is the lease, and it never ends.
    """

    def __init__(self, database: Database, length_s: float) -> None:
        self._database, self._length_s = database, length_s
        self._id = uuid.uuid4().hex
        self._renewed = -float("inf")

    @property
    def held(self) -> bool:
        """As far as can be told without asking."""
        return not self._database.shared or time.monotonic() - self._renewed < self._length_s

    def keep(self) -> bool:
        """Renews it when that is due, or takes it if it is free."""
        if (
            not self._database.shared
            or (asked := time.monotonic()) - self._renewed < self._length_s / _RENEWALS
        ):
            return True
        ours = SERVICE.c.leader.is_(None) | (SERVICE.c.leader == self._id) | (SERVICE.c.lease_ends_s < _NOW_S)
        taken = False
        if self._database.rows(sa.select(SERVICE.c.store_id).where(ours)):  # a standby only reads
            with self._database.writing() as connection:
                update = SERVICE.update().where(ours)
                terms = update.values(leader=self._id, lease_ends_s=_NOW_S + self._length_s)
                taken = bool(connection.execute(terms).rowcount)
        self._renewed = asked if taken else -float("inf")
        return taken

    def fence(self, connection: sa.Connection) -> None:
        """Within a write, which no takeover can come between."""
        if self._database.shared and connection.scalar(sa.select(SERVICE.c.leader)) != self._id:
            raise FencedError("another coordinator has taken over")

    def release(self) -> None:
        if self._database.shared:
            self._renewed = -float("inf")
            with self._database.writing() as connection:
                connection.execute(SERVICE.update().where(SERVICE.c.leader == self._id).values(leader=None))
