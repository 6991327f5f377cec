"""The first evaluation of a control, on the coarsest discretisation that gets through."""

from dataclasses import replace

import numpy as np

from solver.accuracy.evaluator import Evaluation, Evaluator, TooCostly
from solver.arrays import Floats
from solver.dynamics.machine import Discretisation
from solver.dynamics.sweeps import Breakdown, NotFinite
from solver.errors import SolveError
from solver.formula.graph import Uses
from solver.model import Model

# A formula of the state can leave its domain through discretisation error alone.
_RETRIES_WHEN_NOT_FINITE = 3
_RETRIES_WHEN_UNSTABLE = 8


def evaluate(
    model: Model, evaluator: Evaluator, control: Floats, level: Discretisation, seconds: float
) -> Evaluation:
    """With the user's substeps, or else enough to be stable. Raises Breakdown or TooCostly."""
    if model.options.substeps is None:
        return evaluator.stable(control, level, seconds)
    return evaluator.as_given(control, replace(level, substeps=model.options.substeps))


def first_evaluation(
    model: Model, evaluator: Evaluator, control: Floats, level: Discretisation, seconds: float
) -> Evaluation:
    """Includes the gradient. Raises SolveError if the problem itself is at fault."""
    attempt = 0
    while True:
        try:
            evaluation = evaluate(model, evaluator, control, level, seconds)
            _check_observables(model, evaluation)
            evaluator.differentiate(evaluation)
            return evaluation
        except TooCostly as error:
            raise explain(model, evaluator, error) from None
        except Breakdown as error:
            retries = _RETRIES_WHEN_UNSTABLE
            if isinstance(error, NotFinite):
                retries = _RETRIES_WHEN_NOT_FINITE if error.formula.node.uses & Uses.STATE else 0
            finer = _doubled(model, level)
            attempt += 1
            if (
                attempt > retries
                or finer.key == level.key
                or not evaluator.fits(finer, seconds / 10)
            ):
                raise explain(model, evaluator, error) from None
            level = finer


def explain(model: Model, evaluator: Evaluator, error: Breakdown | TooCostly) -> SolveError:
    when = f"t = {round(error.time / model.horizon, 9) * model.horizon:.6g}"
    velocity = model.velocity[0].label
    if isinstance(error, NotFinite):
        return SolveError("not-finite", error.formula.not_finite(when))
    if isinstance(error, TooCostly):
        need = (
            f"At {when}, {velocity} is so fast that {error.level.points[0]:,} points need "
            f"{error.level.step_count:.3g} time steps"
        )
        cure = "Leave `points` out, shorten the horizon, or look for a pole in the velocity."
        if evaluator.fits_memory(error.level, checked=False):
            return SolveError("max-seconds", f"{need}, which do not fit solver.max_seconds. {cure}")
        limit = model.limits.describe("max_memory_bytes")
        return SolveError("too-large", f"{need}, which do not fit in memory: {limit}. {cure}")
    if model.options.substeps or model.axes[0].points:
        cure = "leave solver.substeps and `points` out, and they are chosen to be stable"
    else:
        cure = f"look for a pole or a very large factor in {velocity}"
    return SolveError("unstable", f"The computation became unstable by {when}: {cure}.")


def _doubled(model: Model, level: Discretisation) -> Discretisation:
    points = tuple(
        min(2 * n, axis.points or 2 * n) for n, axis in zip(level.points, model.axes, strict=True)
    )
    return replace(level, points=points, substeps=model.options.substeps or 2 * level.substeps)


def _check_observables(model: Model, evaluation: Evaluation) -> None:
    for boundary, index in np.argwhere(~np.isfinite(evaluation.trajectory.observables)):
        raise NotFinite(float(model.times[boundary]), list(model.observables.values())[index])
