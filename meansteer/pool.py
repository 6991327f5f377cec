"""Keeps a number of worker processes alive."""

import logging
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from typing import Self

from meansteer.settings import PREFIX, Settings
from store import presence, recovery
from store.database import UNAVAILABLE, Database
from worker.periodic import Periodic

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.1
_STOP_SECONDS = 8.0
_FIRST_PAUSE_SECONDS = 0.25
# A worker that lived this long did not die of its start-up.
_LONGEST_PAUSE_SECONDS = 30.0


class WorkerPool:
    """Inside its `with` block, a worker that dies is replaced and its job is requeued."""

    def __init__(self, settings: Settings, database: Database, size: int) -> None:
        environment = _worker_environment(settings)
        self._slots = [_Slot(database, environment) for _ in range(size)]
        self._watch = Periodic("worker pool", _WATCH_SECONDS, self._tend)

    def __enter__(self) -> Self:
        self._watch.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._watch.stop()
        for slot in self._slots:
            slot.ask_to_stop()
        deadline = time.monotonic() + _STOP_SECONDS
        for slot in self._slots:
            slot.await_stop(deadline)

    def _tend(self) -> None:
        for slot in self._slots:
            slot.tend()


class _Slot:
    """The place of one worker, and of those that follow it."""

    def __init__(self, database: Database, environment: dict[str, str]) -> None:
        self._database = database
        self._environment = environment
        self._process: subprocess.Popen[bytes] | None = None
        self._worker_id = ""
        self._start_at = time.monotonic()
        self._pause = _FIRST_PAUSE_SECONDS

    def tend(self) -> None:
        if self._process is None:
            if time.monotonic() >= self._start_at:
                self._start()
        elif self._process.poll() is not None:
            if time.monotonic() - self._start_at > _LONGEST_PAUSE_SECONDS:
                self._pause = _FIRST_PAUSE_SECONDS
            log.warning("Worker %d %s; starting another", self._process.pid, _fate(self._process))
            self._clear_up(self._process)
            self._start_at = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.terminate()

    def await_stop(self, deadline: float) -> None:
        if process := self._process:
            try:
                process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                log.warning("Worker %d does not stop, and is killed", process.pid)
                process.kill()
                process.wait()
            self._clear_up(process)

    def _start(self) -> None:
        self._worker_id = uuid.uuid4().hex
        self._process = subprocess.Popen(
            # -P keeps a user's own solver.py in the current folder from being imported.
            [sys.executable, "-P", "-m", "meansteer.worker_process", self._worker_id],
            stdin=subprocess.PIPE,
            env=self._environment,
            # Ctrl-C then reaches this process alone, which stops the workers in good order.
            start_new_session=True,
        )
        log.info("Worker %d started", self._process.pid)

    def _clear_up(self, process: subprocess.Popen[bytes]) -> None:
        self._process = None
        if process.stdin:
            process.stdin.close()
        # A sweeper would do the same, but only after the heartbeat's time-out.
        with suppress(*UNAVAILABLE):
            presence.withdraw(self._database, self._worker_id)
            fate = _fate(process)
            for job_id in recovery.recover_from_worker(self._database, self._worker_id, fate):
                log.warning("Job %s lost its worker, which %s", job_id, fate)


def _fate(process: subprocess.Popen[bytes]) -> str:
    code = process.returncode
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with status {code}"


def _worker_environment(settings: Settings) -> dict[str, str]:
    # Each worker is meant to use one core.
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return threads | os.environ | {f"{PREFIX}DATA_DIR": str(settings.data_dir)}
