"""Gives a document its meaning, or says which field has none."""

import math

from solver.errors import InvalidProblem
from solver.formula.graph import Kind, Node, Uses, reachable
from solver.limits import Limits
from solver.model import Axis, Formula, Model, Options
from solver.problem.controls import read_control_set, read_initial_control
from solver.problem.density import density_from_formula, density_from_values
from solver.problem.faults import pointer_to
from solver.problem.profiles import fixed_profile
from solver.problem.reader import Reader, refuse
from solver.problem.schema import DensityValues, Document, Solver
from solver.problem.values import check_text

_DEFAULT_SECONDS = 600.0
_FINEST_ACCURACY = 1e-14


def translate(document: Document, limits: Limits) -> Model:
    _check_supported(document)
    _check_sizes(document, limits)
    reader = Reader(document, limits)
    axes = _read_axes(document, reader)
    horizon = reader.positive(document.time.horizon, "/time/horizon")
    if not 1e-100 < horizon < 1e100:
        raise refuse("/time/horizon", "the horizon is too extreme: change the unit of time")
    control_set = read_control_set(document, reader)
    initial_control, projected = read_initial_control(document, reader, horizon, control_set)
    formulas = _Formulas(reader, axes)
    velocity = [
        formulas.velocity(value, pointer)
        for value, pointer in _per_axis(document.velocity, "/velocity", len(axes))
    ]
    if isinstance(document.initial_density, DensityValues):
        density = density_from_values(document.initial_density, reader, axes[0])
        density_label = "initial_density"
    else:
        formula = formulas.read(document.initial_density, "/initial_density")
        density, density_label = density_from_formula(formula.node, reader, axes[0]), formula.label

    model = Model(
        scope=reader.scope,
        axes=axes,
        horizon=horizon,
        steps=document.time.steps,
        density=density,
        density_label=density_label,
        velocity=velocity,
        running_cost=formulas.scalar(document.running_cost, "/running_cost"),
        terminal_cost=formulas.scalar(document.terminal_cost, "/terminal_cost"),
        observables={
            name: formulas.observable(name, value) for name, value in document.observables.items()
        },
        control_names=[control.name for control in document.controls],
        control_set=control_set,
        initial_control=initial_control,
        projected_controls=projected,
        options=_read_options(document.solver, reader),
        snapshots=document.output.snapshots,
        limits=limits,
    )
    _check_combinations(model)
    return model


def _check_supported(document: Document) -> None:
    def unsupported(pointer: str, what: str, cure: str) -> InvalidProblem:
        return refuse(pointer, f"{what} not supported yet: {cure}")

    if len(document.space) > 1:
        raise unsupported("/space", "more than one axis is", "give one periodic axis")
    if document.space[0].boundary == "open":
        cure = "use a periodic axis so wide that no mass reaches its ends"
        raise unsupported("/space/0/boundary", "an open axis is", cure)
    if document.solver.discretization == "particles":
        raise unsupported("/solver/discretization", "particles are", "use the grid")
    for index, control in enumerate(document.controls):
        if control.field:
            cure = "use several controls, each times a function of position"
            raise unsupported(f"/controls/{index}/field", "a field control is", cure)


def _check_sizes(document: Document, limits: Limits) -> None:
    points = math.prod(axis.points or 1 for axis in document.space)
    steps = document.time.steps
    for count, pointer, what, limit in (
        (points, "/space/0/points", "grid points", "max_points"),
        (steps, "/time/steps", "steps", "max_steps"),
        (document.solver.substeps or 1, "/solver/substeps", "substeps", "max_steps"),
        (len(document.controls), "/controls", "controls", "max_controls"),
    ):
        if count > getattr(limits, limit):
            raise refuse(pointer, f"{count:,} {what} are too many: {limits.describe(limit)}")


def _per_axis(
    value: float | str | list[float | str], pointer: str, count: int
) -> list[tuple[float | str, str]]:
    if not isinstance(value, list):
        return [(value, pointer)] * count
    if len(value) != count:
        raise refuse(pointer, f"give one entry for each axis: {count}, not {len(value)}")
    return [(item, f"{pointer}/{index}") for index, item in enumerate(value)]


def _read_axes(document: Document, reader: Reader) -> list[Axis]:
    axes = []
    diffusions = _per_axis(document.diffusion, "/diffusion", len(document.space))
    for index, (axis, (value, pointer)) in enumerate(zip(document.space, diffusions, strict=True)):
        at = f"/space/{index}/range"
        low, high = (reader.number(end, f"{at}/{i}") for i, end in enumerate(axis.range))
        if low >= high:
            raise refuse(at, f"a range runs upward: give an end above {low:g}, not {high:g}")
        if not max(1e-100, 1e-6 * abs(low)) < high - low < 1e100:
            raise refuse(at, "the range is too extreme: shift it nearer 0, or change its unit")
        diffusion = reader.number(value, pointer)
        if diffusion < 0:
            raise refuse(
                pointer, f"diffusion cannot be negative: give 0 or more, not {diffusion:g}"
            )
        axes.append(Axis(axis.name, low, high - low, axis.points, diffusion))
    return axes


def _read_options(solver: Solver, reader: Reader) -> Options:
    def within(key: str, low: float, high: float, wanted: str) -> float:
        number = reader.number(getattr(solver, key), f"/solver/{key}")
        if not low <= number < high:
            raise refuse(f"/solver/{key}", f"give a number {wanted}, not {number:g}")
        return number

    limits = reader.limits
    seconds = min(_DEFAULT_SECONDS, limits.max_seconds)
    if solver.max_seconds is not None:
        seconds = reader.positive(solver.max_seconds, "/solver/max_seconds")
    if seconds > limits.max_seconds:
        raise refuse("/solver/max_seconds", f"ask for less: {limits.describe('max_seconds')}")
    return Options(
        method=solver.method,
        adjoint=solver.adjoint,
        accuracy=within("accuracy", _FINEST_ACCURACY, 1, f"from {_FINEST_ACCURACY:g} to below 1"),
        tolerance=within("tolerance", 0, math.inf, "of 0 or more"),
        substeps=solver.substeps,
        max_iterations=solver.max_iterations,
        max_seconds=seconds,
        starts=solver.starts,
        armijo=within("armijo", math.ulp(0), 1, "between 0 and 1"),
        shrink=within("shrink", math.ulp(0), 1, "between 0 and 1"),
        min_step=within("min_step", 0, math.inf, "of 0 or more"),
    )


def _check_combinations(model: Model) -> None:
    if model.terminal_cost.node.uses & Uses.CONTROL:
        message = "the terminal cost names no control: move that term to `running_cost`"
        raise refuse("/terminal_cost", message)
    if model.options.method == "conditional-gradient" and not model.control_set.bounded:
        raise refuse(
            "/solver/method",
            "the conditional gradient needs a bounded control set: give a ball or a box with "
            'every bound, or use "quasi-newton"',
        )
    if model.options.adjoint == "balance-law" and model.diffuses:
        message = 'the balance law holds only without diffusion: use "discrete"'
        raise refuse("/solver/adjoint", message)


class _Formulas:
    """Reads the model's formulas. An integral of a fixed function becomes its value."""

    def __init__(self, reader: Reader, axes: list[Axis]) -> None:
        self._reader = reader
        self._axis = axes[0]
        self._folded: dict[Node, Node] = {}

    def read(self, value: float | str, pointer: str, name: str | None = None) -> Formula:
        root = self._reader.formula(value, pointer)
        for node in reachable([root], lambda node: node not in self._folded):
            if node not in self._folded:
                self._folded[node] = self._fold(node, pointer)
        text = " ".join(str(value).split())
        quoted = text if len(text) <= 120 else f"{text[:120]}…"
        return Formula(self._folded[root], f"{name or pointer[1:]} `{quoted}`")

    def velocity(self, value: float | str, pointer: str) -> Formula:
        formula = self.read(value, pointer)
        if formula.node.uses & Uses.RHO:
            message = "`rho` stands only in costs and observables: use conv(K) with a narrow kernel"
            raise refuse(pointer, message)
        return formula

    def scalar(self, value: float | str, pointer: str, name: str | None = None) -> Formula:
        formula = self.read(value, pointer, name)
        if formula.node.kind == Kind.FIELD:
            raise refuse(
                pointer,
                f"{'an observable' if name else 'a cost'} is a number, but this varies with "
                f"`{self._axis.name}`: average it over the population with mean(...), or "
                "integrate it with integral(...)",
            )
        return formula

    def observable(self, name: str, value: float | str) -> Formula:
        pointer = pointer_to("observables", name)
        try:
            check_text(name)
        except ValueError as error:
            raise refuse(pointer, str(error)) from None
        return self.scalar(value, pointer, f"observable {name[:60]!r}")

    def _fold(self, node: Node, pointer: str) -> Node:
        if not node.args:
            return node
        args = [self._folded[arg] for arg in node.args]
        axis = self._axis
        if node.op == "integral" and args[0].kind == Kind.SCALAR:
            return args[0] * axis.length
        if node.op != "integral" or node.uses:
            return node.graph.apply(node.op, *args)
        profile = fixed_profile(
            args[0], self._reader, axis, pointer, "an integrand", "to be integrated"
        )
        return node.graph.constant(profile.integral)
