"""A problem as the solver sees it: numbers, and nodes of one graph."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Integers
from solver.descent.control_sets import ControlSet
from solver.formula.graph import Node
from solver.formula.scope import Scope
from solver.limits import Limits
from solver.survey.profile import Profile


@dataclass(frozen=True)
class Formula:
    """`label` names the field and quotes its text, for messages."""

    node: Node
    label: str

    def not_finite(self, where: str) -> str:
        return (
            f"{self.label} is not finite at {where}: look for a division by zero, an overflow, "
            "or the logarithm or root of a negative number."
        )


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    length: float
    points: int | None
    diffusion: float

    def coordinates(self, points: int) -> Floats:
        return self.low + self.length * np.arange(points) / points


@dataclass(frozen=True)
class Options:
    """The document's `solver` object, with every number worked out."""

    method: str
    adjoint: str
    accuracy: float
    tolerance: float
    substeps: int | None
    max_iterations: int
    max_seconds: float
    starts: int
    armijo: float
    shrink: float
    min_step: float


@dataclass(frozen=True)
class Model:
    """`initial_control` lies in the control set; `projected_controls` had to be moved into it."""

    scope: Scope
    axes: list[Axis]
    horizon: float
    steps: int
    density: Profile
    density_label: str
    velocity: list[Formula]
    running_cost: Formula
    terminal_cost: Formula
    observables: dict[str, Formula]
    control_names: list[str]
    control_set: ControlSet
    initial_control: Floats
    projected_controls: list[str]
    options: Options
    snapshots: int
    limits: Limits

    @property
    def interval(self) -> float:
        return self.horizon / self.steps

    @property
    def volume(self) -> float:
        return math.prod(axis.length for axis in self.axes)

    @property
    def descends(self) -> bool:
        return self.options.max_iterations > 0 and bool(self.control_names)

    @property
    def diffuses(self) -> bool:
        return any(axis.diffusion > 0 for axis in self.axes)

    @property
    def formulas_in_sweep(self) -> list[Formula]:
        """Those that are integrated over time."""
        return [*self.velocity, self.running_cost]

    @property
    def formulas(self) -> list[Formula]:
        return [*self.formulas_in_sweep, self.terminal_cost, *self.observables.values()]

    def moment(self, time: float) -> str:
        """A time for a message, without the hair by which sweeps stay inside a step."""
        return f"t = {round(time / self.horizon, 9) * self.horizon:.6g}"

    def reported_points(self, computed: tuple[int, ...]) -> list[int]:
        """A large given grid is computed on fewer points while the others add nothing."""
        return [axis.points or points for axis, points in zip(self.axes, computed, strict=True)]

    @cached_property
    def times(self) -> Floats:
        """The boundaries of the control intervals."""
        return np.linspace(0.0, self.horizon, self.steps + 1)

    @cached_property
    def snapshot_boundaries(self) -> Integers:
        count = min(self.snapshots, self.steps + 1)
        return np.floor(np.linspace(0, self.steps, count) + 0.5).astype(np.int64)
