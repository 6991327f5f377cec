"""Brings a database to the current schema. Any number of processes may do so at once."""

import time
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

import migrations
from store.database import SQLITE_BUSY_SECONDS, Database


class NewerSchema(RuntimeError):
    """A later release has migrated the database."""


def migrate(database: Database) -> None:
    """Apply the missing revisions in one transaction."""
    config = Config()
    location = str(Path(migrations.__file__).parent)
    config.set_main_option("script_location", location.replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.engine.connect() as connection:
        # This connection's settings are for migrating, so it must not return to the pool.
        connection.detach()
        if database.is_sqlite:
            _prepare_sqlite(connection)
        database.begin(connection, exclusive=True)
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise NewerSchema(
                f"The database is at revision {current}, which this release does not know. "
                "Upgrade meansteer, or use another database."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        connection.commit()


def _prepare_sqlite(connection: Connection) -> None:
    # SQLite alters a table by copying and dropping it, which would cascade to the jobs' data.
    connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
    deadline = time.monotonic() + SQLITE_BUSY_SECONDS
    while True:
        try:
            # Both stay with the file. The first returns a deleted job's space to the disk.
            connection.exec_driver_sql("PRAGMA auto_vacuum = FULL")
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
            return
        except OperationalError as error:
            # A change of journal does not wait for other processes as other statements do.
            if "locked" not in str(error.orig) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
