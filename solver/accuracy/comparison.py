"""How far two evaluations of one control are apart, and how far that is from the aim."""

from dataclasses import dataclass

import numpy as np

from solver.accuracy.evaluator import Evaluation
from solver.accuracy.scales import Scales
from solver.arrays import Complexes, Floats
from solver.dynamics.fields import adjoint_values, on_grid, roughness
from solver.model import Model

# A finer evaluation has an error of its own. If errors fall only as 1/points, halving the cell
# shows half of the error.
SAFETY = 2.0
ADJOINT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Difference:
    """`cost` and `observables` are absolute, and the others relative.

    `density` is for each snapshot. `bulk` is that of its lowest modes, which steer the flow even
    where the cost does not see them. `gradient` is 0 and `adjoint` None unless both evaluations
    were differentiated.
    """

    cost: float
    observables: Floats
    gradient: float
    bulk: float
    density: Floats
    adjoint: float | None

    def or_larger(self, other: "Difference") -> "Difference":
        return Difference(
            max(self.cost, other.cost),
            np.maximum(self.observables, other.observables),
            max(self.gradient, other.gradient),
            max(self.bulk, other.bulk),
            np.maximum(self.density, other.density),
            self.adjoint,
        )


def compare(model: Model, scales: Scales, coarse: Evaluation, fine: Evaluation) -> Difference:
    ours, theirs = coarse.trajectory, fine.trajectory
    with np.errstate(invalid="ignore"):
        observed = np.abs(ours.observables - theirs.observables)
    (points,) = fine.level.points
    gradient, adjoint = 0.0, None
    if coarse.sensitivity and fine.sensitivity:
        reference = fine.sensitivity.gradient
        reach = np.abs(ours.control).max(initial=1.0)
        least = scales.size(coarse.cost) / (model.horizon * reach)
        gradient = _relative(coarse.sensitivity.gradient - reference, reference, least)
        values = adjoint_values(model, theirs.snapshots, fine.sensitivity.costates, points)
        errors = adjoint_values(model, ours.snapshots, coarse.sensitivity.costates, points) - values
        adjoint = _relative(errors, values, _vanished_adjoint(model, scales, coarse))
    spectra = theirs.snapshots.copy()
    spectra[:, : ours.snapshots.shape[1]] -= ours.snapshots
    return Difference(
        cost=abs(coarse.cost - fine.cost),
        observables=np.where(np.isfinite(observed), observed, 0.0).max(axis=0),
        gradient=gradient,
        bulk=float(np.abs(spectra[:, : 3 + coarse.level.points[0] // 32]).max()),
        density=np.abs(on_grid(spectra, points)).max(axis=1)
        / on_grid(theirs.snapshots, points).max(axis=1),
        adjoint=adjoint,
    )


def shortfall(scales: Scales, evaluation: Evaluation, difference: Difference) -> float:
    """How many times the cost's or an observable's error is above its aim."""
    aims = scales.observable_aims(evaluation.trajectory.observables)
    worst = float((difference.observables / aims).max(initial=0.0))
    return max(difference.cost / scales.cost_aim(evaluation.cost), worst)


def loose_tolerance(model: Model) -> float:
    """The allowed relative error of the gradient and of the density."""
    return min(max(100 * model.options.accuracy, 1e-10), 1e-3)


def adjoint_roughness(
    model: Model, scales: Scales, evaluation: Evaluation, costates: Complexes
) -> float:
    """Stands in for the adjoint's error where no finer evaluation has measured it."""
    (points,) = evaluation.level.points
    values = adjoint_values(model, evaluation.trajectory.snapshots, costates, points)
    return _relative(roughness(values), values, _vanished_adjoint(model, scales, evaluation))


def _vanished_adjoint(model: Model, scales: Scales, evaluation: Evaluation) -> float:
    return 1e-9 * scales.size(evaluation.cost) / model.volume**2


def _relative(errors: Floats, values: Floats, least: float) -> float:
    return float(np.abs(errors).max(initial=0.0) / np.abs(values).max(initial=least))
