"""One worker, as the pool starts it: `python -m meansteer.worker_process WORKER_ID`."""

import logging
import os
import sys
import threading

from meansteer.process import StopRequest, configure_logging
from meansteer.settings import read_settings
from worker.consumer import Consumer


def main() -> None:
    stop = StopRequest()
    configure_logging()
    threading.Thread(target=_stop_with_parent, args=(stop,), daemon=True).start()
    settings = read_settings()
    worker_id = sys.argv[1]
    consumer = Consumer(
        worker_id, settings.open_database(), settings.open_broker(), settings.limits
    )
    asked_to = consumer.run(stop)
    logging.shutdown()
    # An orderly exit would free the arrays that a compiled sweep may still be writing.
    os._exit(0 if asked_to else 1)


def _stop_with_parent(stop: StopRequest) -> None:
    # The pool never writes to this pipe, which closes however the pool's process ends.
    os.read(sys.stdin.fileno(), 1)
    stop.make()


if __name__ == "__main__":
    main()
