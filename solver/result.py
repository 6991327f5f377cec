"""What a solution consists of. Field names are those of the HTTP responses."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from solver.arrays import Floats

StopReason = Literal[
    "converged", "small-step", "max-iterations", "max-seconds", "cancelled", "evaluated"
]
WarningCode = Literal[
    "not-periodic",
    "cost-unresolved",
    "density-unresolved",
    "stationary-start",
    "initial-control-projected",
]


@dataclass(frozen=True)
class Notice:
    """A warning, whose message says what to change."""

    code: WarningCode
    message: str


@dataclass(frozen=True)
class Iteration:
    """One row of the history. `step` is None where a start begins."""

    iteration: int
    start: int
    cost: float
    optimality_gap: float
    step: float | None
    points: list[int]
    seconds: float


@dataclass(frozen=True)
class Resolution:
    points: list[int]
    substeps: int


@dataclass(frozen=True)
class Control:
    """`values` and `gradient` (dJ/du per unit time) are [steps, controls]."""

    names: list[str]
    times: Floats
    values: Floats
    gradient: Floats


@dataclass(frozen=True)
class Observables:
    """Each is [steps + 1]; NaN (null in JSON) where the final control leaves it undefined."""

    times: Floats
    values: dict[str, Floats]


@dataclass(frozen=True)
class AxisCoordinates:
    name: str
    coordinates: Floats


@dataclass(frozen=True)
class Snapshots:
    """A density, [snapshot, grid...], or an adjoint, [snapshot, component, grid...]."""

    kind: Literal["point-values", "cell-averages"]
    times: Floats
    axes: list[AxisCoordinates]
    values: Floats


@dataclass(frozen=True)
class Result:
    cost: float
    running_cost: float
    terminal_cost: float
    initial_cost: float
    initial_mass: float
    cost_error: float
    stop_reason: StopReason
    iterations: int
    optimality_gap: float
    seconds: float
    resolution: Resolution
    warnings: list[Notice]
    control: Control = field(repr=False)
    observables: Observables = field(repr=False)
    density: Snapshots = field(repr=False)
    adjoint: Snapshots = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result route's document, in plain types: all but the density and the adjoint."""
        names = [item.name for item in fields(self) if item.name not in ("density", "adjoint")]
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value
