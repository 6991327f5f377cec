"""Which workers are alive and ready to solve."""

from datetime import timedelta

import sqlalchemy as sa

from store.database import Database
from store.tables import now, workers

_FORGET_AFTER = timedelta(days=1)


def announce(database: Database, worker_id: str) -> None:
    with database.write() as connection:
        seen = sa.update(workers).filter_by(id=worker_id).values(seen_at=now())
        if not connection.execute(seen).rowcount:
            connection.execute(sa.delete(workers).where(workers.c.seen_at < now() - _FORGET_AFTER))
            connection.execute(sa.insert(workers).values(id=worker_id, seen_at=now()))


def withdraw(database: Database, worker_id: str) -> None:
    with database.write() as connection:
        connection.execute(sa.delete(workers).filter_by(id=worker_id))


def count_live(database: Database, within_seconds: float) -> int:
    recent = workers.c.seen_at > now() - timedelta(seconds=within_seconds)
    with database.read() as connection:
        return connection.execute(sa.select(sa.func.count()).where(recent)).scalar_one()
