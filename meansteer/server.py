"""Serves the API in front of the back end."""

import ipaddress
import logging
import socket
from types import FrameType

import uvicorn

from app.api import create_api
from app.service import Policy, Service
from meansteer.launcher import back_end
from meansteer.process import StopRequest
from meansteer.settings import Settings, StartError

log = logging.getLogger(__name__)

_GRACE_SECONDS = 5


class _Server(uvicorn.Server):
    """Shares one request to stop with the rest of the process, since uvicorn takes the signals."""

    def __init__(self, config: uvicorn.Config, stop: StopRequest) -> None:
        super().__init__(config)
        self._stop = stop

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._stop.make()
        super().handle_exit(sig, frame)

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stop()


def run_server(settings: Settings, host: str, port: int, workers: int, stop: StopRequest) -> None:
    policy = Policy(
        limits=settings.limits,
        max_body_bytes=settings.max_body_bytes,
        max_queued_jobs=settings.max_queued_jobs,
        api_keys=settings.api_keys,
        allowed_hosts=settings.allowed_hosts,
        own_names=(host, socket.gethostname()),
        heartbeat_timeout=settings.heartbeat_timeout,
    )
    with _listen(host, port) as listener, back_end(settings, workers) as (database, broker):
        address, port = listener.getsockname()[:2]
        if not policy.api_keys and not ipaddress.ip_address(address).is_loopback:
            log.warning("Whoever reaches this port can use every job. Set MEANSTEER_API_KEYS.")
        config = uvicorn.Config(
            create_api(Service(database, broker, policy, stop)),
            log_config=None,
            lifespan="off",
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        log.info("Serving on %s (the API is described at %s/docs)", url, url)
        _Server(config, stop).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    """Before anything else starts, so that a port in use is a plain message."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise StartError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. "
            "Choose another --port or --host."
        ) from None
    # asyncio leaves this out for a socket that it did not make, and answers then lag by 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
