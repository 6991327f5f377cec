import csv
import io
import json

import numpy as np
import pytest

from app import formats, schemas
from store import attempts
from store.outcome import Outcome
from tests import samples
from tests.app.conftest import refusal

RESULT = samples.result()
PARTS = ["result", "control", "density", "adjoint"]


def strict_json(response):
    return json.loads(response.content, parse_constant=pytest.fail)


def table(response):
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    header, *rows = csv.reader(io.StringIO(response.text))
    return header, [[float(cell) for cell in row] for row in rows]


def arrays(response):
    with np.load(io.BytesIO(response.content), allow_pickle=False) as members:
        return {name: members[name].tolist() for name in members}


def test_the_result_is_the_librarys_with_null_for_nan(client, finished):
    path = finished(RESULT)
    document = strict_json(client.get(f"{path}/result"))
    assert document == RESULT.to_dict()
    assert document["observables"]["values"]["spread"][-1] is None
    assert strict_json(client.get(f"{path}/control")) == document["control"]


@pytest.mark.parametrize(
    ("part", "schema"),
    [
        ("result", schemas.Result),
        ("control", schemas.Control),
        ("density", schemas.Snapshots),
        ("adjoint", schemas.Snapshots),
        ("iterations", schemas.Iterations),
    ],
)
def test_a_document_has_exactly_the_fields_that_openapi_promises(client, finished, part, schema):
    document = strict_json(client.get(f"{finished(RESULT)}/{part}"))
    assert schema.model_validate(document).model_dump() == document


def test_the_control_as_csv_and_npz(client, finished):
    path, control = finished(RESULT), RESULT.control
    response = client.get(f"{path}/control?format=csv")
    header, rows = table(response)
    assert header == ["t_start", "t_end", "u", "θ", "dJ/du", "dJ/dθ"]
    assert rows[1:] == [
        [0.5, 1, *control.values[1], *control.gradient[1]],
        [1, 1.5, *control.values[2], *control.gradient[2]],
    ]
    name = f"{path.rpartition('/')[2]}-control.csv"
    assert response.headers["content-disposition"] == f'attachment; filename="{name}"'
    assert arrays(client.get(f"{path}/control?format=npz")) == RESULT.to_dict()["control"]


def test_a_simulation_has_an_empty_control_in_every_format(client, finished):
    path = finished(samples.result(controls=()))
    assert client.get(f"{path}/control").json()["values"] == [[], [], []]
    header, rows = table(client.get(f"{path}/control?format=csv"))
    assert (header, rows) == (["t_start", "t_end"], [[0, 0.5], [0.5, 1], [1, 1.5]])
    assert arrays(client.get(f"{path}/control?format=npz"))["names"] == []


@pytest.mark.parametrize("block", [1, 2, 5, 2**15])
@pytest.mark.parametrize(("part", "columns"), [("density", ["rho"]), ("adjoint", ["nu_x", "nu_y"])])
def test_snapshots_agree_in_every_format_however_they_are_cut(
    client, finished, monkeypatch, part, columns, block
):
    monkeypatch.setattr(formats, "_BLOCK_NUMBERS", block)
    monkeypatch.setattr(formats, "_CHUNK_BYTES", 8 * block)
    path, snapshots = f"{finished(RESULT)}/{part}", getattr(RESULT, part)
    x, y = (axis.coordinates.tolist() for axis in snapshots.axes)
    common = {"kind": "point-values", "times": [0, 1.5], "values": snapshots.values.tolist()}

    axes = [{"name": "x", "coordinates": x}, {"name": "y", "coordinates": y}]
    assert strict_json(client.get(path)) == common | {"axes": axes}

    grid = {"axes": ["x", "y"], "coordinates_x": x, "coordinates_y": y}
    assert arrays(client.get(f"{path}?format=npz")) == common | grid

    expected = [
        [[0, 1.5][k], x[i], y[j], *np.atleast_1d(snapshots.values[k, ..., i, j])]
        for k, i, j in np.ndindex(2, 3, 2)
    ]
    assert table(client.get(f"{path}?format=csv")) == (["t", "x", "y", *columns], expected)


def test_an_undefined_number_is_null_in_json_and_nan_in_csv(client, finished):
    result = samples.result()
    result.adjoint.values[0, :, 0, 0] = [np.nan, np.inf]
    path = f"{finished(result)}/adjoint"
    assert [field[0][0] for field in strict_json(client.get(path))["values"][0]] == [None, None]
    assert client.get(f"{path}?format=csv").text.splitlines()[1] == "0.0,0.0,10.0,nan,nan"


@pytest.mark.parametrize("part", PARTS)
def test_without_a_result_the_answer_is_409_with_the_reason(client, service, part):
    path = f"/v1/jobs/{samples.queue(service.database).id}/{part}"
    assert "queued" in refusal(client.get(path), 409)
    claim = attempts.claim_next(service.database, "worker")
    assert "running" in refusal(client.get(path), 409)
    attempts.finish(service.database, claim, None, Outcome.without_result("unstable", "It grew."))
    assert "It grew." in refusal(client.get(path), 409)


def test_a_cancelled_job_serves_its_result(client, finished):
    path = finished(samples.result("cancelled"))
    job = client.get(path).json()
    assert (job["status"], job["error"]) == ("cancelled", None)
    assert client.get(f"{path}/result").json()["stop_reason"] == "cancelled"
