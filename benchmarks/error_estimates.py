"""How the true error compares with `cost_error`, on seeded random problems with jumps and kinks.

The truth is a solve on 1,000 points at a far tighter accuracy. A result counts only where its error
is above 1e-9, and five times what that solve may have itself.
"""

from typing import Any

import numpy as np

import meansteer

PROBLEMS = 40
RANDOM = np.random.default_rng(0)
SHAPES = [
    "step(sin(x - {c}))",
    "abs(sin(x - {c}))",
    "max(0, cos(2*x - {c}))",
    "exp(4*{c}*(cos(x - {c}) - 1))",
    "cos(5*x + {c})^2",
    "sqrt(abs(sin(x - {c})))",
]
FLOWS = [
    "sin(2*x - {c})",
    "exp({c}*(cos(x - {c}) - 1))",
    "sin(x - {c}*t)",
    "conv(sin(x + {c}))",
    "conv(sin(x)*exp(cos(x)))",
    "conv(x*step(0.5 + {c}/4 - abs(x)))",
    "abs(cos(x - {c}))",
    "abs(sin(x - t))",
]
SETTINGS: list[tuple[int | None, float]] = [
    *((None, accuracy) for accuracy in (1e-3, 1e-4, 1e-5)),
    *((points, 1e-6) for points in (16, 33, 64, 100)),
]


def pick(templates: list[str]) -> str:
    return str(RANDOM.choice(templates)).format(c=round(RANDOM.uniform(0, 6), 3))


def random_problem() -> dict[str, Any]:
    a, b, c = RANDOM.uniform(-1, 1, 3).round(3)
    return {
        "time": {"horizon": RANDOM.uniform(0.5, 4), "steps": int(RANDOM.choice([1, 5, 20, 50]))},
        "initial_density": f"0.1 + {pick(SHAPES)}",
        "velocity": f"{a} + {b}*{pick(FLOWS)} + {c}*{pick(FLOWS)}",
        "diffusion": float(RANDOM.choice([0, 0, 0, 1e-3, 0.05])),
        "terminal_cost": f"1 + mean({pick(SHAPES)})",
    }


def solve(document: dict[str, Any], points: int | None, accuracy: float) -> meansteer.Result:
    space = [{"name": "x", "range": [0, "2*pi"], "points": points}]
    solver = {"accuracy": accuracy, "max_seconds": 20}
    return meansteer.solve(meansteer.Problem(**document, space=space, solver=solver))


if __name__ == "__main__":
    ratios, silent, failed = [], 0, 0
    for _ in range(PROBLEMS):
        document = random_problem()
        truth = solve(document, 1000, 1e-8)
        for points, accuracy in SETTINGS:
            try:
                result = solve(document, points, accuracy)
            except meansteer.SolveError:
                failed += 1
                continue
            error = abs(result.cost - truth.cost)
            if error > max(5 * truth.cost_error, 1e-9):
                ratios.append(error / result.cost_error)
                warned = any(warning.code == "cost-unresolved" for warning in result.warnings)
                silent += error > accuracy * abs(result.cost) and not warned
    print(f"{len(ratios)} results compared; {failed} solves failed")
    print(f"error / cost_error: median {np.median(ratios):.2f}, largest {max(ratios):.2f}")
    print(f"{silent} missed their accuracy without a warning")
