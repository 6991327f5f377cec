"""The manual's examples do what it says."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import meansteer

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_solves_the_papers_problem():
    body = re.search(r"-d '(.*?)'", blocks("README.md", "sh")[1], re.DOTALL)[1]
    result = meansteer.solve(meansteer.Problem.model_validate_json(body))
    assert result.cost == pytest.approx(1.80252e-4, abs=1e-9)
    assert [warning.message[:11] for warning in result.warnings] == ["The adjoint"]


def test_the_problem_pages_example_converges():
    (text,) = blocks("docs/problem.md", "json")
    result = meansteer.solve(meansteer.Problem.model_validate(json.loads(text)))
    assert (result.stop_reason, result.warnings) == ("converged", [])


def test_the_library_page_runs():
    script = "".join(blocks("docs/library.md", "python"))
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "0.000180252" in run.stdout
