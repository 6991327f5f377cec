"""The back end that `serve`, `worker` and `migrate` share."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sqlalchemy.exc import DBAPIError

from meansteer.pool import WorkerPool
from meansteer.process import StopRequest
from meansteer.settings import Settings, StartError
from store.database import Database, describe_failure
from store.migrate import NewerSchema, migrate
from worker.broker import Broker
from worker.periodic import Periodic
from worker.sweeper import SWEEP_SECONDS, Sweeper

log = logging.getLogger(__name__)


@contextmanager
def migrated_database(settings: Settings) -> Iterator[Database]:
    with closing(settings.open_database()) as database:
        # Without the query, which may hold a password too.
        place = database.engine.url.set(query={}).render_as_string(hide_password=True)
        try:
            migrate(database)
        except DBAPIError as error:
            raise StartError(
                f"Cannot use the database {place}: {describe_failure(error)}"
            ) from None
        except NewerSchema as error:
            raise StartError(str(error)) from None
        log.info("The database %s is up to date", place)
        yield database


@contextmanager
def back_end(settings: Settings, workers: int) -> Iterator[tuple[Database, Broker]]:
    """A sweeper and this many workers, for as long as the block lasts."""
    broker = settings.open_broker()
    with migrated_database(settings) as database:
        sweeper = Sweeper(database, broker, settings.heartbeat_timeout)
        with (
            Periodic("sweeper", SWEEP_SECONDS, sweeper.sweep),
            WorkerPool(settings, database, workers),
        ):
            yield database, broker
    log.info("Stopped")


def run_workers(settings: Settings, count: int, stop: StopRequest) -> None:
    if not settings.database_url:
        log.warning("MEANSTEER_DATABASE_URL is not set: only jobs in this data folder are solved")
    with back_end(settings, count):
        while not stop():
            time.sleep(0.05)
