"""The functions of position alone that a model's tapes read, as arrays on any grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from solver.arrays import Complexes, Floats
from solver.dynamics.fields import on_grid
from solver.dynamics.grid import Grid
from solver.errors import SolveError
from solver.formula.curve import Curve
from solver.formula.graph import Node
from solver.model import Formula, Model
from solver.survey.profile import FormulaProfile


@dataclass(frozen=True)
class Fixed:
    """`sampled` is the function's values at the grid points.

    `spectrum` and `kernel` are its exact low modes, and `projected` their values. They serve where
    the function enters linearly, so that a jump or a kink in it costs no accuracy.
    """

    form: Literal["sampled", "projected", "spectrum", "kernel"]
    node: Node


class FixedFunctions:
    """Remembers each function's modes from grid to grid, and the formula that it came from."""

    def __init__(self, model: Model, poll: Callable[[], None]) -> None:
        self._model, self._poll = model, poll
        self._sources: dict[Fixed, Formula] = {}
        self._profiles: dict[tuple[Node, bool], FormulaProfile] = {}

    def credit(self, fixed: Fixed, formula: Formula) -> None:
        self._sources.setdefault(fixed, formula)

    def degree(self, node: Node, is_kernel: bool = False) -> int | None:
        """Its degree, if it is a trigonometric polynomial."""
        return self._profile(node, is_kernel).degree

    def array(self, fixed: Fixed, grid: Grid) -> Floats | Complexes:
        scope, is_kernel = self._model.scope, fixed.form == "kernel"
        if fixed.form == "sampled":
            variables = [*scope.coordinates, *scope.offsets]
            return grid.sample(Curve(fixed.node, variables, poll=self._poll))
        profile = self._profile(fixed.node, is_kernel)
        if (place := profile.not_finite_at) is not None:
            name = "displacement" if is_kernel else f"{self._model.axes[0].name} ="
            where = f"{name} {place:.6g}, from t = 0 on"
            raise SolveError("not-finite", self._sources[fixed].not_finite(where))
        spectrum = grid.spectrum(profile)
        if is_kernel:
            # Its range starts half a period below displacement 0.
            spectrum[1::2] *= -1
        if fixed.form == "projected":
            return on_grid(spectrum, grid.size)
        return spectrum

    def _profile(self, node: Node, is_kernel: bool) -> FormulaProfile:
        if (node, is_kernel) not in self._profiles:
            scope, (axis,) = self._model.scope, self._model.axes
            curve = Curve(node, scope.offsets if is_kernel else scope.coordinates, poll=self._poll)
            low = -axis.length / 2 if is_kernel else axis.low
            self._profiles[node, is_kernel] = FormulaProfile(curve, low, axis.length)
        return self._profiles[node, is_kernel]
