"""From a problem to its result."""

import numpy as np

from solver.accuracy.checker import Checked
from solver.accuracy.refiner import Refiner
from solver.check import document_notices
from solver.clock import Clock, Interrupted
from solver.dynamics.warm_up import warm_up
from solver.errors import SolveError
from solver.formula.graph import Uses
from solver.model import Model
from solver.observer import Observer, Progress
from solver.problem import Problem
from solver.report.density import report_fields
from solver.report.notices import STATIONARY_START, accuracy_notices, moving_jump_notices
from solver.result import Control, Observables, Resolution, Result
from solver.search import Outcome, Search


def solve(
    problem: Problem, observer: Observer | None = None, resume: Progress | None = None
) -> Result:
    """Raises SolveError where there is no result to give."""
    warm_up()
    observer = observer or Observer()
    spent = resume.latest.seconds if resume else 0.0
    clock = Clock(observer, spent)
    model = problem.to_model()
    # However late a solve is taken over, it has the time to evaluate the control that was saved.
    clock.deadline = spent + model.options.max_seconds
    try:
        refiner = Refiner(model, clock)
        search = Search(model, refiner, clock, observer)
        outcome = search.run(resume)
    except Interrupted as interruption:
        raise SolveError(interruption.reason, _no_result(model, interruption)) from None
    clock.wrap_up()
    return _result(model, refiner, search, outcome, clock)


def _no_result(model: Model, interruption: Interrupted) -> str:
    if interruption.reason == "cancelled":
        return "The job was cancelled before its first evaluation finished, so it has no result."
    return (
        f"Not even the first evaluation finished within solver.max_seconds, "
        f"{model.options.max_seconds:g} s. Raise it, leave `points` and solver.substeps out, or "
        "lower time.steps."
    )


def _result(
    model: Model, refiner: Refiner, search: Search, outcome: Outcome, clock: Clock
) -> Result:
    checked, scales = outcome.checked, refiner.scales
    trajectory, level = checked.evaluation.trajectory, checked.evaluation.level
    fields = report_fields(model, refiner, checked)
    depends = any(x.node.uses & Uses.STATE for x in model.formulas[len(model.velocity) :])
    underrated = checked.cost_error(scales) < scales.unknown_error(checked.cost) / 10
    if fields.contradicts_grid and depends and underrated:
        doubt = (
            "the grid's solution disagrees with the density carried along characteristics, as when "
            "a flow squeezes the population into less than a cell and then spreads it again; set a "
            "larger `points` on the axis, shorten the horizon, or add more diffusion"
        )
        checked = Checked(checked.evaluation, doubt=doubt)
    observables = np.where(np.isfinite(trajectory.observables), trajectory.observables, np.nan)
    return Result(
        cost=checked.cost,
        running_cost=trajectory.running_cost,
        terminal_cost=trajectory.terminal_cost,
        initial_cost=scales.initial_cost,
        initial_mass=model.density.integral,
        cost_error=checked.cost_error(scales),
        stop_reason=outcome.reason,
        iterations=search.iteration,
        optimality_gap=search.optimality_gap(checked),
        resolution=Resolution(model.reported_points(level.points), level.substeps),
        warnings=[
            *document_notices(model),
            *accuracy_notices(model, scales, checked, outcome.reason),
            *moving_jump_notices(model),
            *fields.notices,
            *([STATIONARY_START] if outcome.stationary else []),
        ],
        control=Control(
            model.control_names, model.times, checked.control, search.point(checked).gradient
        ),
        observables=Observables(
            model.times, dict(zip(model.observables, observables.T.copy(), strict=True))
        ),
        density=fields.density,
        adjoint=fields.adjoint,
        seconds=clock.elapsed,
    )
