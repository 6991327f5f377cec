"""The density and the adjoint of a result, as point values where the grid resolves them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.accuracy.checker import Checked
from solver.accuracy.comparison import ADJOINT_TOLERANCE, adjoint_roughness, loose_tolerance
from solver.accuracy.refiner import Refiner
from solver.arrays import Floats
from solver.clock import Interrupted
from solver.dynamics.characteristics import carried_masses, initial_cell_masses
from solver.dynamics.fields import adjoint_values, density_values, on_grid, roughness
from solver.model import Model
from solver.result import AxisCoordinates, Notice, Snapshots

# The grid's low modes may differ from the carried density's by this much, beyond a cell's blur.
_DISAGREEMENT = 0.02


@dataclass(frozen=True)
class Density:
    """`flaw` says why it is unresolved. `contradicts` says the grid's solution is wrong too."""

    kind: Literal["point-values", "cell-averages"]
    values: Floats
    flaw: str | None = None
    contradicts: bool = False


@dataclass(frozen=True)
class Fields:
    density: Snapshots
    adjoint: Snapshots
    notices: list[Notice]
    contradicts_grid: bool


def report_fields(model: Model, refiner: Refiner, checked: Checked) -> Fields:
    evaluation = checked.evaluation
    (points,) = model.reported_points(evaluation.level.points)
    density = _density(model, refiner, checked, points)
    costates = refiner.differentiate(evaluation).costates
    adjoint = Density(
        "point-values", adjoint_values(model, evaluation.trajectory.snapshots, costates, points)
    )
    flaw = density.flaw and f"The density is not resolved on {points:,} points: {density.flaw}."
    if checked.difference is None:
        flaw = flaw or f"The density's error is unknown, as the cost's is: {checked.doubt}."
    error = checked.difference.adjoint if checked.difference else None
    if error is None:
        error = adjoint_roughness(model, refiner.scales, evaluation, costates)
    if error > ADJOINT_TOLERANCE:
        if density.kind == "cell-averages" and model.options.adjoint == "discrete":
            # Each cell's mass times the mean slope across it does not ring as the product would.
            half_cell = np.pi * np.arange(costates.shape[-1]) / points
            rises = on_grid(2j * np.sin(half_cell) * costates[:, 0], points)
            adjoint = Density("cell-averages", -density.values * rises * points / model.volume)
        flaw = flaw or (
            f"The adjoint is sharper than {points:,} points resolve, so it is returned blurred. "
            "The density is not affected. If you need the adjoint, set a larger `points` on the "
            "axis, add a little diffusion, or smooth any jump or kink in the formulas."
        )
    times = model.times[model.snapshot_boundaries]
    axes = [AxisCoordinates(axis.name, axis.coordinates(points)) for axis in model.axes]
    return Fields(
        Snapshots(density.kind, times, axes, density.values),
        Snapshots(adjoint.kind, times, axes, adjoint.values[:, None, :]),
        [Notice("density-unresolved", flaw)] if flaw else [],
        density.contradicts,
    )


def _density(model: Model, refiner: Refiner, checked: Checked, points: int) -> Density:
    evaluation, tolerance = checked.evaluation, loose_tolerance(model)
    snapshots = evaluation.trajectory.snapshots
    values = density_values(model, snapshots, points)
    if checked.difference is None:
        computed = on_grid(snapshots, evaluation.level.points[0])
        errors = roughness(computed) / computed.max(axis=1)
    else:
        errors = checked.difference.density
    errors = np.maximum(errors, -values.min(axis=1) / values.max(axis=1))
    if errors.max() <= tolerance:
        return Density("point-values", _tidied(model, values))

    more_points = "set a larger `points` on the axis or leave it out, and raise solver.max_seconds"
    cannot_carry = f"with diffusion it cannot be carried along characteristics; {more_points}"
    if not model.diffuses or (errors[1:].max() > tolerance and _barely_diffuses(model, points)):
        try:
            sweeps = refiner.evaluator.sweeps(evaluation.level)
            masses = carried_masses(model, sweeps, evaluation.trajectory, points)
        except Interrupted:
            flaw = "the job stopped before its cell averages could be computed; let it run longer"
            return Density("point-values", values, flaw)
        carried = _judge_carried(model, checked, masses, values, more_points)
        if model.diffuses:
            return Density("point-values", values, cannot_carry, carried.contradicts)
        return carried
    if errors[1:].max() > tolerance:
        return Density("point-values", values, cannot_carry)
    # Only the initial density is rough, and its cell averages are known exactly.
    averages = density_values(
        model, snapshots * np.sinc(np.arange(snapshots.shape[1]) / points), points
    )
    averages[0] = initial_cell_masses(model, points) * points / model.volume
    return _cell_averages(model, averages)


def _compared_modes(points: int) -> int:
    return 2 + points // 32


def _barely_diffuses(model: Model, points: int) -> bool:
    """Whether characteristics, which leave diffusion out, can still check the grid's low modes."""
    wave = 2 * np.pi * _compared_modes(points) / model.volume
    return model.axes[0].diffusion * wave**2 * model.horizon < _DISAGREEMENT / 10


def _judge_carried(
    model: Model, checked: Checked, masses: Floats, values: Floats, cure: str
) -> Density:
    """Characteristics are a second solution that absorbs nothing, so they also check the grid."""
    points, snapshots = masses.shape[1], checked.evaluation.trajectory.snapshots
    count = min(_compared_modes(points), snapshots.shape[1])
    gaps = np.abs(np.fft.rfft(masses)[:, :count] - snapshots[:, :count])
    if not np.isfinite(masses).all():
        return Density("point-values", values, f"its characteristics break down; {cure}", True)
    density = _cell_averages(model, masses * points / model.volume)
    contradicts = bool((gaps > _DISAGREEMENT + np.pi * np.arange(count) / points).any())
    if contradicts or (checked.difference is not None and checked.difference.bulk > 1e-3):
        flaw = f"the flow that carries it is not accurate either; {cure}"
        return Density(density.kind, density.values, flaw, contradicts)
    return density


def _cell_averages(model: Model, averages: Floats) -> Density:
    if (averages.min(axis=1) >= -loose_tolerance(model) * averages.max(axis=1)).all():
        return Density("cell-averages", _tidied(model, averages))
    flaw = (
        "the interpolant of initial_density's values dips below 0; smooth them, or give a formula"
    )
    return Density("cell-averages", averages, flaw)


def _tidied(model: Model, values: Floats) -> Floats:
    """Removes dips below zero that lie within the tolerance."""
    values = np.maximum(values, 0.0)
    tidied: Floats = values / (values.mean(axis=1, keepdims=True) * model.volume)
    return tidied
