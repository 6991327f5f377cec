"""The parts of a problem's formulas that a discretisation samples, as curves to be examined."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.formula.curve import point_values
from solver.formula.graph import Node, is_pointwise, reachable
from solver.model import Formula, Model

# Fractions of a range at which no symmetry of a formula is likely to hide anything.
_GENERIC = (0.2371, 0.5903, 0.8647)


def sampled_parts(formula: Formula) -> list[Node]:
    """The formula itself, and every integrand and kernel in it."""
    inner = (
        arg for node in reachable([formula.node]) if not is_pointwise(node) for arg in node.args
    )
    return list(dict.fromkeys([formula.node, *inner]))


def pure_parts(root: Node, leaf: Node) -> list[Node]:
    """The largest pieces of `root` that depend on position alone, or time alone, as `leaf` does.

    They are examined apart, since a factor that is zero for now would hide them.
    """

    def is_pure(node: Node) -> bool:
        return (node.kind, node.uses) == (leaf.kind, leaf.uses) and is_pointwise(node)

    nodes = reachable([root], lambda node: is_pointwise(node) and not is_pure(node))
    return [node for node in nodes if is_pure(node) and node is not root]


def position_leaf(model: Model, part: Node, axis: int) -> tuple[Node, float]:
    """The leaf that runs along an axis in this part, and where its range starts."""
    offset = model.scope.offsets[axis]
    if offset in reachable([part], is_pointwise):
        return offset, -model.axes[axis].length / 2
    return model.scope.coordinates[axis], model.axes[axis].low


def settings(
    model: Model, formulas: Sequence[Formula], control: Floats
) -> Iterator[dict[Node, Any]]:
    """A few sets of plausible values for all nodes, at which to freeze what does not vary."""
    scope = model.scope
    rows = (control.min(axis=0), np.median(control, axis=0), control.max(axis=0))
    for fraction, row in zip(_GENERIC, rows, strict=True):
        shifted = row + 0.01 * fraction * (1 + np.abs(row)) * (-1) ** round(fraction * 2)
        leaves: dict[Node, Any] = {
            scope.time: fraction * model.horizon,
            scope.rho: 1 / model.volume,
        }
        leaves.update(zip(scope.controls, model.control_set.project(shifted[None])[0], strict=True))
        for axis, coordinate, offset in zip(
            model.axes, scope.coordinates, scope.offsets, strict=True
        ):
            leaves[coordinate] = axis.low + fraction * axis.length
            leaves[offset] = (fraction - 0.5) * axis.length / 2
        leaves = {leaf: np.float64(value) for leaf, value in leaves.items()}
        yield point_values([formula.node for formula in formulas], leaves, model.volume)


def typical_values(model: Model, formula: Formula, control: Floats) -> Floats:
    """A scalar formula's value in each of the settings."""
    return np.array([values[formula.node] for values in settings(model, [formula], control)])
