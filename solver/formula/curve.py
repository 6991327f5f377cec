"""Evaluates formulas with NumPy, outside the sweeps, one variable at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.formula.functions import POINTWISE
from solver.formula.graph import Node, is_pointwise, reachable

_CHUNK = 2**16
_STEPS_BETWEEN_POLLS = 50
_ULPS = 2.0**-51


def never_interrupt() -> None:
    """The poll of work that has no deadline."""


def point_values(
    roots: Sequence[Node], leaves: Mapping[Node, Any], volume: float
) -> dict[Node, Any]:
    """Every node's value for a caricature population: one agent, at the given leaves.

    It has the right units and magnitudes, which is all that a survey of formulas needs.
    """
    values = dict(leaves)
    with np.errstate(all="ignore"):
        for node in reachable(roots):
            args = [values[arg] for arg in node.args]
            if node.number is not None:
                values[node] = np.float64(node.number)
            elif is_pointwise(node):
                values[node] = POINTWISE[node.op](*args)
            elif args:
                factor = {"mean": 1.0, "integral": volume, "conv": args[-1]}[node.op]
                values[node] = args[0] * factor
    return values


class Curve:
    """A node as a function of some leaves, with every other leaf and every operator frozen.

    `poll` is called often during an evaluation, and may raise to interrupt it.
    """

    def __init__(
        self,
        root: Node,
        variables: Sequence[Node],
        frozen: Mapping[Node, Any] | None = None,
        poll: Callable[[], None] = never_interrupt,
    ) -> None:
        self._poll = poll
        self.root = root
        self._variables = variables
        self._frozen: dict[Node, Any] = {}
        self.steps: list[Node] = []
        varying = set(variables)
        for node in reachable([root], is_pointwise):
            if is_pointwise(node) and not varying.isdisjoint(node.args):
                varying.add(node)
                self.steps.append(node)
            elif node not in varying:
                self._frozen[node] = (
                    node.number if node.number is not None else (frozen or {})[node]
                )
        self._last_reader = {arg: node for node in self.steps for arg in node.args}

    def __call__(self, *points: Floats) -> Floats:
        """The values at arrays of equal shape, one for each variable."""
        return self._evaluate(points, None)

    def round_off(self, points: Floats, values: Floats) -> Floats:
        """A sample of the error in `values`, from a run that rounds every operation differently."""
        with np.errstate(invalid="ignore"):
            errors = np.abs(self._evaluate([points], np.random.default_rng(0)) - values)
        return np.where(np.isfinite(errors), errors, 0.0)

    def trace(self, *points: Floats) -> Iterator[tuple[Node, list[Any]]]:
        """Each varying operation, with the values of its arguments."""
        return self._run(self._start(points), None)

    def _evaluate(self, points: Sequence[Floats], rounding: np.random.Generator | None) -> Floats:
        flat = [np.ravel(array) for array in points]
        result = np.empty(flat[0].size)
        for start in range(0, result.size, _CHUNK):
            values = self._start([array[start : start + _CHUNK] for array in flat])
            for _ in self._run(values, rounding):
                pass
            result[start : start + _CHUNK] = values[self.root]
        return result.reshape(np.shape(points[0]))

    def _start(self, points: Sequence[Floats]) -> dict[Node, Any]:
        return self._frozen | dict(zip(self._variables, points, strict=True))

    def _run(
        self, values: dict[Node, Any], rounding: np.random.Generator | None
    ) -> Iterator[tuple[Node, list[Any]]]:
        for index, node in enumerate(self.steps):
            if index % _STEPS_BETWEEN_POLLS == 0:
                self._poll()
            args = [values[arg] for arg in node.args]
            yield node, args
            with np.errstate(all="ignore"):
                values[node] = POINTWISE[node.op](*args)
                if rounding:
                    values[node] *= 1 + rounding.uniform(-_ULPS, _ULPS, values[node].shape)
            for arg in set(node.args):
                if self._last_reader[arg] is node:
                    del values[arg]
