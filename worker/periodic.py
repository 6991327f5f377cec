"""A chore that a thread repeats, whatever happens to the database or the broker meanwhile."""

import logging
import threading
from collections.abc import Callable
from typing import Self

from store.database import UNAVAILABLE, describe_failure
from worker.broker import BrokerUnavailable

log = logging.getLogger(__name__)


class Periodic:
    """Once started, calls `chore` at once and then after every `seconds`."""

    def __init__(self, name: str, seconds: float, chore: Callable[[], object]) -> None:
        self._seconds = seconds
        self._chore = chore
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Returns once the chore is not running and will not run again."""
        self._stopped.set()
        self._thread.join()

    def _repeat(self) -> None:
        name, failing = self._thread.name, False
        while not self._stopped.is_set():
            try:
                self._chore()
            except Exception as error:
                # An outage is worth one line, not one for each round.
                if not failing:
                    expected = isinstance(error, (*UNAVAILABLE, BrokerUnavailable))
                    reason = describe_failure(error)
                    log.warning("The %s will try again: %s", name, reason, exc_info=not expected)
                failing = True
            else:
                if failing:
                    log.info("The %s works again", name)
                failing = False
            self._stopped.wait(self._seconds)
