"""The equations that the sweeps integrate, derived from a model's formulas and put on tapes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from solver.dynamics.fixed import FixedFunctions
from solver.dynamics.grid import Multiplier
from solver.dynamics.lowering import Lowering
from solver.formula.curve import never_interrupt
from solver.formula.derivative import pull_back
from solver.formula.graph import Kind, Node, Uses
from solver.formula.tape import Tapes, record
from solver.model import Model

# The registers of the scalar inputs. The controls follow one another.
TIME, WEIGHT, FIRST_CONTROL = range(3)

_TOP_SPEED = {Kind.SCALAR: "abs", Kind.FIELD: "peak", Kind.BAND: "bound"}


@dataclass(frozen=True)
class Equations:
    """The tapes, and their outputs:

    rate       the state's rate without diffusion; the running cost; a top speed for each axis
    pull_back  each costate's increment in one stage; that of each control's partial derivative
    terminal   the terminal cost
    seed       the costates at the horizon
    observe    the observables
    velocity   the velocity's spectrum, for each axis

    The discrete costate is δJ/δρ. The balance law has one for each axis: -ν times the volume.
    `bandwidth` is the highest mode that a band holds.
    """

    tapes: Tapes
    state: Node
    costates: list[Node]
    fixed_functions: FixedFunctions
    bandwidth: int


def derive(model: Model, poll: Callable[[], None] = never_interrupt) -> Equations:
    fixed_functions = FixedFunctions(model, poll)
    lowering = Lowering(model, fixed_functions)
    system = _System(model, lowering)
    balance_law = model.options.adjoint == "balance-law"
    # The balance law retraces the density's path, which it cannot do once modes are absorbed.
    rate, speeds = system.transport(absorbing=not balance_law)
    costates, increments, seeds = system.balance_law() if balance_law else system.transpose(rate)
    outputs = {
        "rate": [rate, system.running_cost, *speeds],
        "pull_back": increments,
        "terminal": [system.terminal_cost],
        "seed": seeds,
        "observe": [lowering.lower(formula) for formula in model.observables.values()],
        "velocity": [_spectrum(velocity) for velocity in system.velocity],
    }
    inputs = [lowering.time, system.weight, *lowering.controls, lowering.state, *costates]
    tapes = record(outputs, inputs)
    return Equations(tapes, lowering.state, costates, fixed_functions, lowering.bandwidth)


def _spectrum(field: Node) -> Node:
    if field.kind == Kind.BAND:
        return field.apply("extend")
    return field.apply("spread").apply("analyse")


def _product(factor: Node, spectrum: Node) -> Node:
    """The spectrum of a product, by the cheapest route that the factor's kind allows."""
    if factor.kind == Kind.SCALAR:
        return spectrum * factor
    if factor.kind == Kind.BAND:
        return factor.apply("stencil", spectrum)
    return (factor * spectrum.apply("synthesise")).apply("analyse")


class _System:
    def __init__(self, model: Model, lowering: Lowering) -> None:
        self.lowering = lowering
        self.velocity = [
            lowering.lower(formula, lowering.bandwidth > 0) for formula in model.velocity
        ]
        self.running_cost = lowering.lower(model.running_cost)
        self.terminal_cost = lowering.lower(model.terminal_cost)
        self.weight = lowering.graph.leaf("weight", uses=Uses.SEED)
        self._axes = range(len(model.axes))
        self._zero = lowering.multiplier(Multiplier("zero"))

    def transport(self, absorbing: bool) -> tuple[Node, list[Node]]:
        """-div(V ρ), and the speeds that limit the time step.

        A flow that compresses sends the spectrum outward, and the edge of a bare grid reflects it
        back into the low modes that costs depend on. Absorption at the edge lets it leave. Its rate
        follows the velocity's spread, so a rigid rotation loses nothing.
        """
        state, terms, speeds = self.lowering.state, [], []
        for axis, velocity in enumerate(self.velocity):
            speed = velocity.apply(_TOP_SPEED[velocity.kind])
            if absorbing and velocity.kind != Kind.SCALAR:
                variance = self._variance(velocity)
                absorbed = self._times(Multiplier("absorption", axis), state)
                terms.append(absorbed * variance.apply("sqrt"))
                speed = (speed * speed + variance).apply("sqrt")
            if velocity.number != 0:
                flux = _product(velocity, state)
                terms.append(self._times(Multiplier("minus-derivative", axis), flux))
            speeds.append(speed)
        return self._sum(terms), speeds

    def transpose(self, rate: Node) -> tuple[list[Node], list[Node], list[Node]]:
        """The discrete adjoint: costates, `pull_back` outputs and `seed` outputs."""
        costate = self._costate(0)
        increment, *partials = self._gradient([(rate, costate), (self.running_cost, self.weight)])
        return [costate], [increment, *partials], [self._terminal_variation()]

    def balance_law(self) -> tuple[list[Node], list[Node], list[Node]]:
        """-∂ηᵢ/∂t = div(v ηᵢ) + Σⱼ ηⱼ ∂vʲ/∂xᵢ + ρ ∂Φ/∂xᵢ, for η = -ν and Φ = δ(∫ V·η + L)/δρ."""
        state = self.lowering.state
        costates = [self._costate(axis) for axis in self._axes]
        pairs = list(zip(self.velocity, costates, strict=True))
        seeds = [
            (v, x.apply("truncate" if v.kind == Kind.BAND else "synthesise")) for v, x in pairs
        ]
        potential, *partials = self._gradient([*seeds, (self.running_cost, self.weight)])
        increments = []
        for i, costate in enumerate(costates):
            terms = [_product(self._slope(i, potential), state)]
            for j, (velocity, other) in enumerate(pairs):
                terms.append(self._times(Multiplier("derivative", j), _product(velocity, costate)))
                if velocity.kind != Kind.SCALAR:
                    terms.append(_product(self._slope(i, _spectrum(velocity)), other))
            increments.append(self._sum(terms))
        variation = self._terminal_variation()
        finals = [_product(self._slope(axis, variation), state) for axis in self._axes]
        return costates, [*increments, *partials], finals

    def _variance(self, velocity: Node) -> Node:
        if velocity.kind == Kind.BAND:
            ripple = self._times(Multiplier("ripple"), velocity)
            return ripple.apply("inner", ripple)
        deviation = velocity - velocity.apply("average")
        return deviation.apply("dot", deviation)

    def _costate(self, index: int) -> Node:
        return self.lowering.graph.leaf("costate", index, Kind.SPECTRUM, Uses.SEED)

    def _gradient(self, seeds: Sequence[tuple[Node, Node]]) -> list[Node]:
        """With respect to the state, then each control."""
        lowering = self.lowering
        by_state, *by_controls = pull_back(seeds, [lowering.state, *lowering.controls])
        zero = lowering.graph.constant(0.0)
        return [by_state or self._zero, *(partial or zero for partial in by_controls)]

    def _terminal_variation(self) -> Node:
        return self._gradient([(self.terminal_cost, self.lowering.graph.constant(1.0))])[0]

    def _times(self, multiplier: Multiplier, spectrum: Node) -> Node:
        return self.lowering.multiplier(multiplier, spectrum.kind).apply("convolve", spectrum)

    def _slope(self, axis: int, spectrum: Node) -> Node:
        """The derivative along an axis: a band where the spectrum is one, else a field."""
        if spectrum.op == "extend":
            return self._times(Multiplier("derivative", axis), spectrum.args[0])
        return self._times(Multiplier("derivative", axis), spectrum).apply("synthesise")

    def _sum(self, spectra: Iterable[Node]) -> Node:
        terms = list(spectra) or [self._zero]
        return sum(terms[1:], terms[0])
