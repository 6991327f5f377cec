import json

import pytest

from tests.meansteer.commands import Serve
from tests.samples import ROOT


def test_the_papers_algorithm_through_http_and_a_worker(tmp_path):
    case = json.loads((ROOT / "tests/cases/paper-algorithm.json").read_text(encoding="utf-8"))
    expected = case["expected"]
    with Serve(1, folder=tmp_path) as api:
        job = api.ended(api.submit(case["problem"]))
        assert job["status"] == "succeeded", job["error"]
        rows, result = api.rows(job), api.get(job, "result")
    assert [row["step"] for row in rows] == [None, *expected["steps"]]
    assert [row["cost"] for row in rows] == pytest.approx(expected["costs"], abs=1e-4)
    assert rows[0]["optimality_gap"] == pytest.approx(expected["initial_gap"], abs=1e-4)
    assert result["stop_reason"] == expected["stop_reason"]
    assert result["cost"] == pytest.approx(expected["costs"][-1], abs=1e-4)
