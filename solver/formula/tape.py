"""Flattens graphs into tapes: lists of array instructions over one block of memory.

Nothing here depends on the grid's size. A register is a scalar's index, or an array's index
stored as its complement, ~index, so that the two can share a column.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from solver.arrays import Integers
from solver.formula.graph import Kind, Node, Uses, reachable


class Op(IntEnum):
    """Opcodes. `_SCALAR` marks an array with a scalar on its right, `SCALAR_` on its left."""

    ADD = auto()
    ADD_SCALAR = auto()
    SUB = auto()
    SUB_SCALAR = auto()
    SCALAR_SUB = auto()
    MUL = auto()
    MUL_SCALAR = auto()
    DIV = auto()
    DIV_SCALAR = auto()
    SCALAR_DIV = auto()
    CHAIN = auto()
    CHAIN_SCALAR = auto()
    SCALAR_CHAIN = auto()
    ANALYSE = auto()
    SYNTHESISE = auto()
    CONVOLVE = auto()
    CORRELATE = auto()
    INNER = auto()
    DOT = auto()
    AVERAGE = auto()
    PEAK = auto()
    SPREAD = auto()
    TRUNCATE = auto()
    EXTEND = auto()
    STENCIL = auto()
    OVERLAP = auto()
    BOUND = auto()
    POW = auto()
    ATAN2 = auto()
    MIN = auto()
    MAX = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    EXP = auto()
    LOG = auto()
    SQRT = auto()
    ABS = auto()
    SIGN = auto()
    STEP = auto()
    ERF = auto()


# The columns of an instruction. LENGTH holds the kind it runs over; a scalar has stride 0.
COLUMNS = 7
OPCODE, OUT, LEFT, RIGHT, LENGTH, LEFT_STRIDE, RIGHT_STRIDE = range(COLUMNS)


@dataclass(frozen=True)
class Tape:
    code: Integers
    outputs: Integers


@dataclass(frozen=True)
class Tapes:
    """`shared` computes what only changes with the control, for all of `named` to read."""

    shared: Tape
    named: dict[str, Tape]
    leaves: dict[Node, int]
    scalar_count: int
    array_count: int


def record(outputs: Mapping[str, Sequence[Node]], inputs: Sequence[Node]) -> Tapes:
    """One tape for each list of outputs. Scalar `inputs` get the registers 0, 1, ... in order."""
    nodes = reachable(node for roots in outputs.values() for node in roots)
    registers = _Registers()
    leaves = dict.fromkeys([*inputs, *(node for node in nodes if not node.args)])
    for leaf in leaves:
        registers.assign(leaf)

    def varies(node: Node) -> bool:
        return bool(node.uses & ~Uses.CONTROL)

    needed = {node for roots in outputs.values() for node in roots}
    needed.update(arg for node in nodes if varies(node) for arg in node.args)
    steady = [node for node in nodes if node.args and not varies(node)]
    shared = registers.tape(steady, [node for node in steady if node in needed])
    # The shared tape runs between the others, so its scratch arrays are theirs too.
    named = {}
    for name, roots in outputs.items():
        body = [node for node in reachable(roots, varies) if node.args and varies(node)]
        named[name] = registers.tape(body, roots)
        registers.release(set(body) & set(roots))
    placed = {leaf: registers.of[leaf] for leaf in leaves}
    return Tapes(shared, named, placed, registers.scalar_count, registers.array_count)


class _Registers:
    """Reuses an array once its last reader has run, which keeps a tape inside the cache."""

    def __init__(self) -> None:
        self.of: dict[Node, int] = {}
        self.scalar_count = 0
        self.array_count = 0
        self._free: list[int] = []

    def assign(self, node: Node) -> None:
        if node.kind == Kind.SCALAR:
            self.of[node] = self.scalar_count
            self.scalar_count += 1
        elif self._free:
            self.of[node] = self._free.pop()
        else:
            self.of[node] = ~self.array_count
            self.array_count += 1

    def release(self, nodes: set[Node]) -> None:
        self._free.extend(sorted(self.of[node] for node in nodes if node.kind != Kind.SCALAR))

    def tape(self, body: Sequence[Node], outputs: Sequence[Node]) -> Tape:
        last_reader = {arg: node for node in body for arg in node.args}
        scratch = set(body) - set(outputs)
        code = []
        for node in body:
            # Assigned before the arguments are released: loops vectorise only without overlap.
            self.assign(node)
            code.append(self._instruction(node))
            self.release({arg for arg in node.args if arg in scratch and last_reader[arg] is node})
        return Tape(
            np.array(code, dtype=np.int64).reshape(-1, COLUMNS),
            np.array([self.of[node] for node in outputs], dtype=np.int64),
        )

    def _instruction(self, node: Node) -> list[int]:
        left, right = node.args[0], node.args[-1]
        name = "MUL" if node.op == "scale" else node.op.upper()
        if name in ("ADD", "MUL") and left.kind < right.kind:
            left, right = right, left
        if left.kind != right.kind and f"{name}_SCALAR" in Op.__members__:
            name = f"{name}_SCALAR" if right.kind == Kind.SCALAR else f"SCALAR_{name}"
        strides = [int(arg.kind != Kind.SCALAR) for arg in (left, right)]
        length = left.kind if node.op in ("inner", "extend", "stencil", "bound") else node.kind
        return [Op[name], self.of[node], self.of[left], self.of[right], length, *strides]
