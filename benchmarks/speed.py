"""Seconds for a cost and its gradient at a fixed discretisation, and for whole solves.

Run it on a quiet machine. With JAX installed, the same sweeps written by hand are timed too.
"""

import json
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import meansteer

HERE = Path(__file__).parent
CASES = HERE.parent / "tests" / "cases"
REPEATS = 7


def fastest(run: Callable[[], object], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        run()
        times.append(time.perf_counter() - began)
    return min(times)


def time_gradient(path: Path) -> None:
    case = json.loads(path.read_text())
    objective = meansteer.objective(meansteer.Problem.model_validate(case["problem"]))
    control = objective.initial_control
    cost, partials = objective(control)
    assert abs(cost - case["expected"]["initial_cost"]) < 1e-9
    line = f"{path.stem:26} {fastest(partial(objective, control)):7.3f} s"
    if find_spec("jax"):
        from by_hand import BY_HAND

        by_hand = BY_HAND[path.stem]
        compiling = fastest(partial(by_hand, control), repeats=1)
        their_cost, their_partials = by_hand(control)
        assert abs(their_cost - cost) < 1e-9
        assert np.abs(their_partials - partials).max() < 1e-6 * np.abs(partials).max()
        line += f"   JAX {fastest(partial(by_hand, control)):.3f} s, first call {compiling:.1f} s"
    print(line)


def time_solve(path: Path) -> None:
    problem = meansteer.Problem.model_validate(json.loads(path.read_text())["problem"])
    result = meansteer.solve(problem)
    seconds = fastest(partial(meansteer.solve, problem), repeats=3)
    print(
        f"{path.stem:26} {seconds:7.2f} s   {result.iterations:3} iterations   "
        f"{result.resolution.points[0]:4} points   {result.resolution.substeps:2} substeps   "
        f"cost {result.cost:.9g} ± {result.cost_error:.0e}"
    )


if __name__ == "__main__":
    print("Cost and gradient")
    for problem_path in sorted((HERE / "problems").glob("*.json")):
        time_gradient(problem_path)
    print("\nWhole solves")
    for case_path in sorted(CASES.glob("*.json")):
        time_solve(case_path)
