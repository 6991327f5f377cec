"""The deadline and the cancellation of one solve."""

import math
import time
from typing import Literal

from solver.observer import Observer

# How long an interrupted solve may go on to put its result together.
GRACE_SECONDS = 0.6


class Interrupted(Exception):
    def __init__(self, reason: Literal["cancelled", "max-seconds"]) -> None:
        super().__init__(reason)
        self.reason = reason


class Clock:
    """`reserve` is held back from the search, for a result that takes long to put together."""

    def __init__(self, observer: Observer, max_seconds: float, spent: float = 0.0) -> None:
        self._observer = observer
        self._zero = time.monotonic() - spent
        self._deadline = max_seconds
        self._wrapping_up = False
        self.reserve = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._zero

    @property
    def remaining(self) -> float:
        return self._deadline - self.reserve - self.elapsed

    def poll(self) -> None:
        """Raises Interrupted once it is time to stop."""
        if self._observer.cancelled():
            if not self._wrapping_up:
                raise Interrupted("cancelled")
            self._deadline = min(self._deadline, self.elapsed + GRACE_SECONDS)
        if self.remaining < 0:
            raise Interrupted("max-seconds")

    def wrap_up(self) -> None:
        """The search is over. From now on a deadline or a cancellation leaves a short grace."""
        self._wrapping_up = True
        self._deadline += GRACE_SECONDS
        self.reserve = 0.0


def no_deadline() -> Clock:
    return Clock(Observer(), math.inf)
