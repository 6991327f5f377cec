"""How a trajectory is checkpointed, and how much memory a solve takes."""

import math

from solver.dynamics.equations import Equations, derive
from solver.errors import Fault, InvalidProblem
from solver.model import Model

FEWEST_POINTS = 32
_SMALL_SEGMENT_BYTES = 2**18
# The interpreter, NumPy and the compiled kernels.
_PROCESS_BYTES = 300 * 2**20


def segment_length(step_count: int, points: int) -> int:
    """Steps between checkpoints.

    n/m checkpoints and the 4m stages of one replayed segment are fewest at m = √n / 2, so memory
    grows as √n. Tiny segments would only add calls.
    """
    return max(math.ceil(math.sqrt(step_count) / 2), min(32, _SMALL_SEGMENT_BYTES // (32 * points)))


def estimate_bytes(
    model: Model, equations: Equations, points: int, step_count: int, checked: bool = True
) -> int:
    """The peak of a solve on this discretisation; if not `checked`, of one that it checks."""
    length = segment_length(step_count, points)
    checkpoints, snapshots = step_count / length + 1, len(model.snapshot_boundaries)
    machine = equations.tapes.array_count + 30
    # A check has up to twice the points and steps of the discretisation that it serves.
    share = 1.0 if checked else 2**-1.5
    # The best, the current and a trial control each keep a trajectory, and two keep costates.
    own = machine + 3 * checkpoints + 4 * length + 5 * snapshots
    # The checks have 1.5 and 2 times the points and the steps.
    finer = 3.5 * machine + 2 * (math.sqrt(2) * (checkpoints + 4 * length) + 4 * snapshots)
    # A descent keeps up to 30 pairs of moves, and fewer where a control has very many values.
    copies = 100 if model.descends else 20
    per_step = copies * len(model.control_names) + 12 * len(model.observables) + 20
    return round(_PROCESS_BYTES + 8 * (share * (own + finer) * points + per_step * model.steps))


def least_bytes(model: Model) -> int:
    """The estimate for what the document fixes, with everything else at its coarsest."""
    points = math.prod(axis.points or FEWEST_POINTS for axis in model.axes)
    step_count = model.steps * (model.options.substeps or 1)
    return estimate_bytes(model, derive(model), points, step_count)


def check_memory(model: Model) -> None:
    needed = least_bytes(model)
    if needed > model.limits.max_memory_bytes:
        raise InvalidProblem(
            Fault(
                "/space/0/points" if model.axes[0].points else "/time/steps",
                f"this needs about {needed:,} bytes of memory, and "
                f"{model.limits.describe('max_memory_bytes')}: leave `points` and `substeps` out, "
                "or lower them, `time.steps` or `output.snapshots`",
            )
        )
