"""What the names and functions of a formula mean."""

import math
from collections.abc import Sequence
from functools import reduce

from solver.formula import spelling
from solver.formula.functions import UNARY
from solver.formula.graph import Graph, Kind, Node, Uses, is_pointwise, reachable, substitute
from solver.formula.tokens import FormulaError, Token

# The least and the greatest number of arguments.
_ARITY: dict[str, tuple[int, float]] = {
    **dict.fromkeys(UNARY, (1, 1)),
    "atan2": (2, 2),
    "min": (2, math.inf),
    "max": (2, math.inf),
    "mean": (1, 1),
    "conv": (1, 2),
    "integral": (1, 1),
}
_COUNTS = {(1, 1): "one", (2, 2): "two", (1, 2): "one or two", (2, math.inf): "two or more"}
FUNCTIONS = tuple(_ARITY)
RESERVED_NAMES = {"t": "time", "pi": "the constant π", "rho": "the density"}


class Scope:
    """The leaves of one problem's graph, and the names that stand for its nodes."""

    def __init__(self, axes: Sequence[str], controls: Sequence[str]) -> None:
        graph = self.graph = Graph()
        self.time = graph.leaf("time", uses=Uses.TIME)
        self.rho = graph.leaf("rho", kind=Kind.FIELD, uses=Uses.STATE | Uses.RHO)
        self.coordinates = [graph.leaf("coordinate", i, Kind.FIELD) for i in range(len(axes))]
        self.offsets = [graph.leaf("offset", i, Kind.FIELD) for i in range(len(axes))]
        self.controls = [graph.leaf("control", i, uses=Uses.CONTROL) for i in range(len(controls))]
        self.names = {
            "t": self.time,
            "rho": self.rho,
            "pi": graph.constant(math.pi),
            "e": graph.constant(math.e),
            **dict(zip(axes, self.coordinates, strict=True)),
            **dict(zip(controls, self.controls, strict=True)),
        }
        self._in_kernel = dict(zip(self.coordinates, self.offsets, strict=True))
        # A density is never negative, but its Fourier series can be, by round-off alone.
        self._under_root = {self.rho: self.rho.apply("max", 1e-300)}

    def lookup(self, name: Token) -> Node:
        if name.text in self.names:
            return self.names[name.text]
        if name.text in _ARITY:
            raise FormulaError(
                f"`{name.text}` is a function: put its argument in brackets, as in {name.text}(x)",
                name.column,
            )
        raise FormulaError(spelling.unknown_name(name.text, self.names), name.column)

    def check_callable(self, name: Token) -> None:
        if name.text in self.names:
            cure = "rename it to use the function" if name.text in _ARITY else "not a function"
            message = f"`{name.text}` is a value, {cure}: to multiply, write `{name.text}*(...)`"
        elif name.text == "pair":
            message = "`pair` is not supported yet: write the interaction with `conv` and `mean`"
        elif name.text not in _ARITY:
            message = spelling.unknown_function(name.text, FUNCTIONS)
        else:
            return
        raise FormulaError(message, name.column)

    def call(self, name: Token, args: Sequence[Node]) -> Node:
        least, most = _ARITY[name.text]
        if not least <= len(args) <= most:
            count = _COUNTS[least, most]
            hint = "; the decimal mark is a point, as in 0.5" if len(args) > most else ""
            plural = "" if most == 1 else "s"
            message = f"`{name.text}` takes {count} argument{plural}, not {len(args)}{hint}"
            raise FormulaError(message, name.column)
        if name.text == "conv":
            weight = args[1] if len(args) == 2 else 1.0
            return self.graph.apply("conv", self._kernel(args[0], name), weight)
        if name.text in ("min", "max"):
            return reduce(lambda a, b: a.apply(name.text, b), args)
        return self.apply(name.text, *args)

    def apply(self, op: str, first: Node, *others: Node) -> Node:
        if op == "pow":
            exponent = others[0].number
            needs_sign = exponent is None or not exponent.is_integer()
        else:
            needs_sign = op in ("log", "sqrt")
        if needs_sign and first.uses & Uses.RHO:
            first = substitute(first, self._under_root)
        return first.apply(op, *others)

    def _kernel(self, kernel: Node, conv: Token) -> Node:
        for node in reachable([kernel], is_pointwise):
            if node.op in ("conv", "rho"):
                raise FormulaError(
                    f"`{node.op}` has no meaning inside a kernel, where an axis name is a "
                    f"displacement: move it to the second argument, as in conv(K, {node.op}...)",
                    conv.column,
                )
        return substitute(kernel, self._in_kernel)
