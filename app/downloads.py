"""The routes that give a job's problem and what was computed from it."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response

from app import formats, schemas
from app.errors import documented
from app.jobs import NO_SUCH_JOB, JobId
from app.openapi import PROBLEM_CONTENT
from app.service import CurrentService, Service
from store import jobs
from store.archive import Document, unpack
from store.blobs import Blob

router = APIRouter(prefix="/jobs/{id}", tags=["results"], responses=NO_SUCH_JOB)

Format = Annotated[Literal["json", "csv", "npz"], Query(alias="format")]

_NO_RESULT = documented({409: "The job has no result: it has not ended, or its `error` says why."})
_FILES: dict[str, Any] = {"content": {"text/csv": {}, "application/octet-stream": {}}}
_IN_ANY_FORMAT = _NO_RESULT | {200: _FILES}


@router.get("/result", response_model=schemas.Result, responses=_NO_RESULT)
def get_result(service: CurrentService, job_id: JobId) -> Response:
    """The cost, its accuracy, the warnings, the control and the observables."""
    return formats.json_response(_stored(service, job_id, Blob.RESULT))


@router.get("/control", response_model=schemas.Control, responses=_IN_ANY_FORMAT)
def get_control(service: CurrentService, job_id: JobId, form: Format = "json") -> Response:
    """The best control found, and the cost's gradient there."""
    control = _stored(service, job_id, Blob.RESULT)["control"]
    name = f"{job_id}-control"
    return _download(control, name, form, formats.control_table, formats.control_arrays)


@router.get("/density", response_model=schemas.Snapshots, responses=_IN_ANY_FORMAT)
def get_density(service: CurrentService, job_id: JobId, form: Format = "json") -> Response:
    """Snapshots of the population under that control."""
    density = _stored(service, job_id, Blob.DENSITY)
    name = f"{job_id}-density"
    return _download(density, name, form, formats.density_table, formats.snapshot_arrays)


@router.get("/adjoint", response_model=schemas.Snapshots, responses=_IN_ANY_FORMAT)
def get_adjoint(service: CurrentService, job_id: JobId, form: Format = "json") -> Response:
    """Snapshots of the adjoint vector field ν."""
    adjoint = _stored(service, job_id, Blob.ADJOINT)
    name = f"{job_id}-adjoint"
    return _download(adjoint, name, form, formats.adjoint_table, formats.snapshot_arrays)


@router.get("/problem", responses={200: {"content": PROBLEM_CONTENT}})
def get_problem(service: CurrentService, job_id: JobId) -> Response:
    """The problem as submitted, in UTF-8."""
    problem = jobs.read_blob(service.database, job_id, Blob.PROBLEM)
    if problem is None:
        raise jobs.UnknownJob(job_id)
    return Response(problem, media_type="application/json")


def _stored(service: Service, job_id: str, name: Blob) -> Document:
    job = jobs.get(service.database, job_id)
    if job.error:
        raise HTTPException(409, f"The job ended without a result: {job.error['message']}")
    if job.finished_at is None:
        raise HTTPException(
            409, f"The job is still {job.status}. GET /v1/jobs/{job_id}?wait=60 waits for its end."
        )
    data = jobs.read_blob(service.database, job_id, name)
    if data is None:
        raise jobs.UnknownJob(job_id)
    return unpack(data)


def _download(
    document: Document,
    name: str,
    form: str,
    table: Callable[[Document], formats.Table],
    arrays: Callable[[Document], dict[str, Any]],
) -> Response:
    if form == "json":
        return formats.json_response(document)
    if form == "csv":
        response = formats.csv_response(table(document))
    else:
        response = formats.npz_response(arrays(document))
    response.headers["Content-Disposition"] = f'attachment; filename="{name}.{form}"'
    return response
