"""The routes that take a problem."""

import hashlib
import json
import logging
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Depends, Header, HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from app import schemas
from app.decoding import UnreadableBody, decode_text, parse_json
from app.errors import documented
from app.openapi import PROBLEM_BODY
from app.service import CurrentService, Service
from solver.check import check
from solver.problem import read_problem
from store import jobs
from worker.broker import BrokerUnavailable

log = logging.getLogger(__name__)

router = APIRouter(
    tags=["problems"],
    responses=documented(
        {
            400: "The body is not JSON.",
            413: "The body is too large.",
            422: "The problem is invalid or beyond a limit.",
        }
    ),
)


async def _read_body(request: Request, service: CurrentService) -> bytes:
    """Whatever its content type: `curl -d` calls everything a form."""
    limit = service.policy.max_body_bytes
    too_large = HTTPException(
        413, f"The body is too large: the limit is {limit:,} bytes (MEANSTEER_MAX_BODY_BYTES)."
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The connection closed before the body ended.") from None
    return bytes(body)


Body = Annotated[bytes, Depends(_read_body)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Makes a retry safe: the same key and problem give the same job.",
    ),
]


@router.post(
    "/jobs",
    status_code=202,
    openapi_extra=PROBLEM_BODY,
    responses=documented({409: "The key came with another problem.", 429: "The queue is full."}),
)
async def submit_job(
    service: CurrentService, body: Body, response: Response, key: IdempotencyKey = None
) -> schemas.Job:
    """Check a problem and queue it. `Location` is the job's path."""
    job = await to_thread.run_sync(_submit, service, body, key, limiter=service.checkers)
    document = schemas.Job.of(job)
    response.headers["Location"] = document.links["self"]
    return document


@router.post("/problems/check", openapi_extra=PROBLEM_BODY)
async def check_problem(service: CurrentService, body: Body) -> schemas.CheckReport:
    """Run the checks of a submission, and give the warnings known before solving."""

    def report() -> schemas.CheckReport:
        _, document = _decode(body)
        problem = read_problem(document, service.policy.limits)
        return schemas.CheckReport.model_validate(check(problem))

    return await to_thread.run_sync(report, limiter=service.checkers)


def _decode(body: bytes) -> tuple[str, object]:
    try:
        text = decode_text(body)
        return text, parse_json(text)
    except UnreadableBody as error:
        raise HTTPException(400, str(error)) from None


def _submit(service: Service, body: bytes, key: str | None) -> jobs.Job:
    text, document = _decode(body)
    idempotency = jobs.Idempotency(key, _fingerprint(document)) if key else None
    # A retry gets its job even if the limits have been lowered since.
    if idempotency and (earlier := jobs.submitted_before(service.database, idempotency)):
        return earlier
    problem = read_problem(document, service.policy.limits)
    limit = service.policy.max_queued_jobs
    try:
        job = jobs.submit(
            service.database, text.encode(), problem.name, max_queued=limit, idempotency=idempotency
        )
    except jobs.QueueFull:
        detail = f"The queue is full: the limit is {limit:,} jobs (MEANSTEER_MAX_QUEUED_JOBS)."
        raise HTTPException(429, detail, {"Retry-After": "30"}) from None
    try:
        service.broker.publish()
    except BrokerUnavailable as error:
        log.warning("Job %s is queued, and will start once the broker is back: %s", job.id, error)
    return job


def _fingerprint(document: object) -> str:
    """Blind to layout and key order. It is stored, so it must never change."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
