"""Reads a document's formulas and numbers, and points at the field when one is wrong."""

import graphlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain

from solver.errors import Fault, InvalidProblem
from solver.formula.graph import Node
from solver.formula.parser import parse, read_tokens
from solver.formula.scope import RESERVED_NAMES, Scope
from solver.formula.tokens import FormulaError, canonical_name, name_length
from solver.limits import Limits
from solver.problem.faults import pointer_to
from solver.problem.schema import Document

# All formulas together may be this many times the longest one, which bounds the time to read them.
_FORMULAS_WORTH = 50


def refuse(pointer: str, message: str) -> InvalidProblem:
    return InvalidProblem(Fault(pointer, message))


class Reader:
    def __init__(self, document: Document, limits: Limits) -> None:
        self.limits = limits
        self._characters = 0
        self._owners: dict[str, str] = {}
        axes = [self._claim(x.name, f"/space/{i}/name") for i, x in enumerate(document.space)]
        controls = [
            self._claim(x.name, f"/controls/{i}/name") for i, x in enumerate(document.controls)
        ]
        self.scope = Scope(axes, controls)
        self._define(
            {
                self._claim(name, pointer_to("definitions", name)): value
                for name, value in document.definitions.items()
            }
        )

    def formula(self, value: float | str, pointer: str) -> Node:
        if not isinstance(value, str):
            return self.scope.graph.constant(value)
        with _pointing_at(pointer):
            node = parse(value, self.scope, self.limits)
        self._count(value, pointer)
        return node

    def number(self, value: float | str, pointer: str) -> float:
        number = self.formula(value, pointer).number if isinstance(value, str) else value
        if number is None:
            raise refuse(
                pointer, "this must be constant: use only numbers and constant definitions"
            )
        return float(number)

    def positive(self, value: float | str, pointer: str) -> float:
        number = self.number(value, pointer)
        if number <= 0:
            raise refuse(pointer, f"give a number above 0, not {number:g}")
        return number

    def _count(self, text: str, pointer: str) -> None:
        self._characters += len(text)
        if self._characters > _FORMULAS_WORTH * self.limits.max_formula_length:
            raise refuse(
                pointer,
                f"all formulas together may be {_FORMULAS_WORTH} times as long as one, for which "
                f"{self.limits.describe('max_formula_length')}: shorten them, and write numbers "
                "without quotes",
            )

    def _claim(self, name: str, pointer: str) -> str:
        if not name or name_length(name) != len(name):
            raise refuse(pointer, "a name is a letter or _, then letters, digits and _: rename it")
        name = canonical_name(name)
        if name in RESERVED_NAMES:
            raise refuse(pointer, f"`{name}` is {RESERVED_NAMES[name]}: choose another name")
        if name in self._owners:
            owner = self._owners[name]
            raise refuse(pointer, f"`{name}` is already the name of {owner}: choose another")
        self._owners[name] = pointer.removesuffix("/name")
        return name

    def _define(self, definitions: Mapping[str, float | str]) -> None:
        """Builds each definition once, after those that it uses, so nothing is ever expanded."""
        needs: dict[str, list[str]] = {}
        for name, value in definitions.items():
            text = value if isinstance(value, str) else ""
            with _pointing_at(self._owners[name]):
                tokens = read_tokens(text, self.limits)
            self._count(name + text, self._owners[name])
            needs[name] = [token.text for token in tokens if token.text in definitions]
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            chained = " → ".join(chain(cycle[:10], ["…"] * (len(cycle) > 10)))
            message = f"definitions use each other in a cycle, {chained}: break it"
            raise refuse(self._owners[cycle[0]], message) from None
        # Placeholders, which the order keeps from being read, let a misspelling find any name.
        self.scope.names.update(dict.fromkeys(order, self.scope.time))
        self._characters = 0
        for name in order:
            self.scope.names[name] = self.formula(definitions[name], self._owners[name])


@contextmanager
def _pointing_at(pointer: str) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise InvalidProblem(Fault(pointer, error.message, error.column)) from None
