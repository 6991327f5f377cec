"""The probes. They need no key and show nothing of any job."""

from anyio import move_on_after, to_thread
from fastapi import APIRouter, HTTPException

from app import schemas
from app.errors import documented
from app.service import CurrentService, Service
from store import presence
from store.database import UNAVAILABLE
from worker.broker import BrokerUnavailable

_PROBE_SECONDS = 3

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def liveness() -> schemas.Health:
    """The process answers."""
    return schemas.Health()


@router.get("/readyz", responses=documented({503: "`detail` says what is missing."}))
async def readiness(service: CurrentService) -> schemas.Readiness:
    """The database and the broker answer, and a worker is alive."""
    workers, missing = 0, ["the database does not answer"]
    # A frozen database keeps its connections open, and a query would wait for ever.
    with move_on_after(_PROBE_SECONDS):
        workers, missing = await to_thread.run_sync(_probe, service, abandon_on_cancel=True)
    if missing:
        raise HTTPException(503, f"Not ready: {'; '.join(missing)}.")
    return schemas.Readiness(workers=workers)


def _probe(service: Service) -> tuple[int, list[str]]:
    workers, missing = 0, []
    try:
        workers = presence.count_live(service.database, service.policy.heartbeat_timeout)
        if not workers:
            missing.append("no worker is ready, so jobs wait in the queue")
    except UNAVAILABLE:
        missing.append("the database does not answer")
    try:
        service.broker.count_messages()
    except BrokerUnavailable:
        missing.append("the broker does not answer")
    return workers, missing
