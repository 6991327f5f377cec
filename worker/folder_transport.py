"""A kombu transport that keeps each message in a file, for a service on one machine.

kombu's own filesystem transport lets a consumer read a file that is still being written. Here a
message appears by a rename, and belongs to the one consumer that manages to unlink it.
"""

import json
import os
import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import virtual

_SUFFIX = ".message"


class Channel(virtual.Channel):
    def _put(self, queue: str, message: dict[str, Any], **_options: object) -> None:
        draft = self._folder(queue) / f"{time.time_ns():020}-{uuid.uuid4().hex}.draft"
        draft.write_text(json.dumps(message), encoding="utf-8")
        draft.rename(draft.with_suffix(_SUFFIX))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        folder = self._folder(queue)
        for name in sorted(_messages(folder)):
            path = folder / name
            try:
                content = path.read_bytes()
                path.unlink()
                return json.loads(content)
            except (FileNotFoundError, ValueError):
                # Another consumer was faster, or a power cut left the file empty.
                continue
        raise Empty

    def _size(self, queue: str) -> int:
        return len(_messages(self._folder(queue)))

    def _purge(self, queue: str) -> int:
        folder = self._folder(queue)
        names = _messages(folder)
        for name in names:
            (folder / name).unlink(missing_ok=True)
        return len(names)

    def _folder(self, queue: str) -> Path:
        folder = Path(self.connection.client.transport_options["folder"], queue)
        folder.mkdir(parents=True, exist_ok=True)
        return folder


def _messages(folder: Path) -> list[str]:
    # Names, because making a Path of each of thousands would take most of a poll.
    with os.scandir(folder) as entries:
        return [entry.name for entry in entries if entry.name.endswith(_SUFFIX)]


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "folder"
    polling_interval = 0.02
    connection_errors = (*virtual.Transport.connection_errors, OSError)
