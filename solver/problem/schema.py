"""The shape of a problem document. What its values mean is checked in `translate`."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from solver.errors import Fault, InvalidProblem
from solver.formula.spelling import nearest
from solver.problem.faults import pointer_to
from solver.problem.values import Count, Label, Real, RealOrReals, Reals, Text, read_real

_MOST_UNKNOWN_KEYS = 20


class Section(BaseModel):
    """An object of the document. It refuses unknown keys, and names the nearest valid one."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    # Keys that are valid but not supported yet, each with what to do instead.
    unsupported: ClassVar[dict[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, document: Any) -> Any:
        if isinstance(document, dict):
            unknown = [str(key) for key in document if key not in cls.model_fields]
            faults = [
                Fault(pointer_to(key), cls._cure(key)) for key in unknown[:_MOST_UNKNOWN_KEYS]
            ]
            if faults:
                raise InvalidProblem(*faults)
        return document

    @classmethod
    def _cure(cls, key: str) -> str:
        if key in cls.unsupported:
            return f"`{key}` is not supported yet: {cls.unsupported[key]}"
        for parent, section in (("time", Time), ("solver", Solver), ("output", Output)):
            if key in section.model_fields and parent in cls.model_fields:
                return f"unknown key here: move `{key}` into `{parent}`"
        if match := nearest(key, cls.model_fields):
            return f"unknown key: did you mean `{match}`?"
        return f"unknown key: the valid ones are {', '.join(cls.model_fields)}"


class Axis(Section):
    name: Text
    range: Annotated[Reals, Field(min_length=2, max_length=2)]
    """[a, b]. On a periodic axis a and b are the same point."""
    boundary: Literal["periodic", "open"] = "periodic"
    """Only `periodic` is supported yet."""
    points: Annotated[Count, Field(ge=4)] | None = None
    """Grid points. Leave it out, and it is chosen to meet `solver.accuracy`."""


class Time(Section):
    horizon: Real
    steps: Annotated[Count, Field(ge=1)] = 200
    """The control is constant on each of this many equal intervals."""


class DensityValues(Section):
    unsupported = dict.fromkeys(("samples", "weights", "bandwidth"), "give a formula or `values`")

    values: Annotated[Reals, Field(min_length=1)]
    """The density at equally spaced points, the first at the start of the range."""


class Control(Section):
    name: Text
    initial: RealOrReals | None = None
    """A formula of `t`, read at interval midpoints, or `time.steps` numbers. Default 0."""
    field: StrictBool = False
    """Only `false` is supported yet."""


class ControlSet(Section):
    unsupported = dict.fromkeys(("vertices", "atoms"), "use a ball or a box")

    type: Literal["ball", "box", "simplex", "polytope", "finite"]
    """Only `ball` and `box` are supported yet."""
    radius: Real | None = None
    center: Reals | None = None
    """A ball's centre, one number for each control. Default: the origin."""
    lower: list[Real | None] | None = None
    """A box's bounds, one for each control; null is unbounded."""
    upper: list[Real | None] | None = None


class Solver(Section):
    unsupported = {"relax": "leave it out"}

    method: Literal["quasi-newton", "conditional-gradient"] = "quasi-newton"
    """`conditional-gradient` needs a bounded control set."""
    adjoint: Literal["discrete", "balance-law"] = "discrete"
    """`balance-law` needs a problem without diffusion."""
    discretization: Literal["grid", "particles"] = "grid"
    """Only `grid` is supported yet."""
    accuracy: Real = 1e-6
    """Allowed relative error of the cost and the observables."""
    tolerance: Real = 1e-6
    """Stop when the optimality gap, relative to the cost, falls below this."""
    substeps: Annotated[Count, Field(ge=1)] | None = None
    """RK4 steps in each control interval. Leave it out, and it is chosen to meet `accuracy`."""
    max_iterations: Annotated[Count, Field(ge=0)] = 500
    """For each start. 0 only evaluates the initial control."""
    max_seconds: Real | None = None
    """Then the best control so far is returned. Default 600."""
    starts: Annotated[Count, Field(ge=1)] = 1
    """The given control, then the centre of the set, then seeded random ones. The best wins."""
    armijo: Real = 0.01
    """The share of the predicted decrease that a step must achieve."""
    shrink: Real = 0.5
    """The factor by which a failed step shrinks."""
    min_step: Real = 1e-10
    """Stop after a step shorter than this."""


class Output(Section):
    snapshots: Annotated[Count, Field(ge=2)] = 21
    """The most density snapshots, the first and the last included."""


def _formula_or_values(value: object, _: ValidatorFunctionWrapHandler) -> object:
    if isinstance(value, dict | DensityValues):
        return DensityValues.model_validate(value)
    if isinstance(value, list):
        raise ValueError('give a formula, or {"values": [...]} for numbers on a grid')
    return read_real(value)


class Document(Section):
    unsupported = {"tables": "write the function as a formula in `definitions`"}

    name: Label | None = None
    definitions: dict[str, Real] = {}
    """Name → formula, substituted where the name is used."""
    space: Annotated[list[Axis], Field(min_length=1)] = [Axis(name="x", range=[0, "2*pi"])]
    time: Time
    initial_density: Annotated[float | str | DensityValues, WrapValidator(_formula_or_values)]
    """A formula of the axes, or values on a grid. It is scaled to mass 1."""
    controls: list[Control] = []
    control_set: ControlSet | None = None
    """Default: unconstrained."""
    velocity: RealOrReals
    """A formula for each axis."""
    diffusion: RealOrReals = 0.0
    """D ≥ 0. Noise σ dW is D = σ²/2."""
    running_cost: Real = 0.0
    terminal_cost: Real = 0.0
    observables: dict[str, Real] = {}
    """Name → scalar formula, reported at every interval boundary."""
    solver: Solver = Solver()
    output: Output = Output()
