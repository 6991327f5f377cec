"""Translates formulas into operations on grid values and spectra.

The state is the spectrum of the density times the domain's volume, so its mode 0 is 1 and
mean(g) is the grid average of g times `density`.
"""

from dataclasses import dataclass
from typing import Literal

from solver.formula.graph import Graph, Kind, Node, Uses, is_pointwise, reachable
from solver.formula.separation import Separation, is_fixed
from solver.model import Formula, Model


@dataclass(frozen=True)
class Fixed:
    """An array made from a function of position alone.

    `sampled` is its values. `spectrum` and `kernel` are its exact low modes, and `projected` their
    values: used where the function enters linearly, so that a jump or kink in it costs no accuracy.
    """

    form: Literal["sampled", "projected", "spectrum", "kernel"]
    node: Node


@dataclass(frozen=True)
class Multiplier:
    """A spectrum that the grid alone determines."""

    form: Literal["zero", "derivative", "minus-derivative", "absorption"]
    axis: int = 0


class Lowering:
    def __init__(self, model: Model) -> None:
        graph = self.graph = Graph()
        scope = model.scope
        self.time = graph.leaf("time", uses=Uses.TIME)
        self.controls = [graph.leaf("control", leaf.key, uses=leaf.uses) for leaf in scope.controls]
        self.state = graph.leaf("state", kind=Kind.SPECTRUM, uses=Uses.STATE)
        self.density = self.state.apply("synthesise")
        self.sources: dict[Node, Formula] = {}
        self._volume = model.volume
        self._separation = Separation(scope.graph)
        self._lowered = {
            scope.time: self.time,
            scope.rho: self.density * (1 / model.volume),
            **dict(zip(scope.controls, self.controls, strict=True)),
        }

    def lower(self, formula: Formula) -> Node:
        self._formula = formula
        root = self._separation.expand_angles(formula.node)
        # Inner operators first, which keeps the recursion through nested ones shallow.
        for node in reachable([root]):
            if node.args and not is_pointwise(node) and node not in self._lowered:
                self._lowered[node] = self._operator(node)
        total = self.graph.constant(0.0)
        for field, factor in self._separation.terms(root).items():
            projects = is_fixed(field) and field.kind == Kind.FIELD
            values = self._fixed(Fixed("projected", field)) if projects else self._value(field)
            total = total + values * self._value(factor)
        return total

    def multiplier(self, multiplier: Multiplier) -> Node:
        return self.graph.leaf("data", multiplier, Kind.SPECTRUM)

    def _fixed(self, fixed: Fixed) -> Node:
        self.sources.setdefault(fixed.node, self._formula)
        on_grid = fixed.form in ("sampled", "projected")
        return self.graph.leaf("data", fixed, Kind.FIELD if on_grid else Kind.SPECTRUM)

    def _value(self, root: Node) -> Node:
        lowered = self._lowered
        for node in reachable([root], lambda node: node not in lowered and not is_fixed(node)):
            if node in lowered:
                continue
            if node.number is not None:
                lowered[node] = self.graph.constant(node.number)
            elif is_fixed(node):
                lowered[node] = self._fixed(Fixed("sampled", node))
            else:
                lowered[node] = self.graph.apply(node.op, *(lowered[arg] for arg in node.args))
        return lowered[root]

    def _operator(self, node: Node) -> Node:
        if node.op == "integral":
            return self._value(node.args[0]).apply("average") * self._volume
        if node.op == "mean":
            return self._mean(node.args[0])
        kernel, weight = node.args
        if kernel.kind == Kind.SCALAR:
            return self._value(kernel) * self._mean(weight)
        weights = self._value(weight)
        if weights.kind == Kind.SCALAR:
            weighted = self.state * weights
        else:
            weighted = (self.density * weights).apply("analyse")
        return self._kernel(kernel).apply("convolve", weighted).apply("synthesise")

    def _mean(self, integrand: Node) -> Node:
        total = self.graph.constant(0.0)
        for field, factor in self._separation.terms(integrand).items():
            if is_fixed(field) and field.kind == Kind.FIELD:
                mean = self.state.apply("inner", self._fixed(Fixed("spectrum", field)))
            elif (mean := self._value(field)).kind == Kind.FIELD:
                mean = self.density.apply("dot", mean)
            total = total + mean * self._value(factor)
        return total

    def _kernel(self, kernel: Node) -> Node:
        parts = []
        for field, factor in self._separation.terms(kernel).items():
            if is_fixed(field):
                spectrum = self._fixed(Fixed("kernel", field))
            else:
                spectrum = self._value(field).apply("spread").apply("analyse")
            parts.append(spectrum * self._value(factor))
        return sum(parts[1:], parts[0])
