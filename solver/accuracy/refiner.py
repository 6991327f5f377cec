"""Refines the grid and the time step until an evaluation meets the accuracy, or cannot."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.accuracy import opening
from solver.accuracy.checker import QUICK, THOROUGH, Checked, Checker
from solver.accuracy.comparison import (
    ADJOINT_TOLERANCE,
    SAFETY,
    Difference,
    adjoint_roughness,
    compare,
    loose_tolerance,
    shortfall,
)
from solver.accuracy.evaluator import Evaluation, Evaluator, TooCostly, work
from solver.accuracy.scales import Scales
from solver.arrays import Floats
from solver.clock import Clock
from solver.dynamics.grid import ABSORPTION_ONSET
from solver.dynamics.machine import Discretisation
from solver.dynamics.memory import FEWEST_POINTS
from solver.dynamics.sweeps import Breakdown
from solver.model import Model

# The share of max_seconds that one forward sweep may take: in a descent, in a single evaluation,
# and when the errors fall too slowly ever to meet the aim.
_DESCENT_SHARE, _EVALUATION_SHARE, _HOPELESS_SHARE = 1 / 80, 1 / 25, 1 / 2000
# A trial step may take this many times the current sweep's time to be stable.
_TRIAL_GROWTH = 8
# From this size on, a given grid is computed on fewer points while its upper modes are all zero.
_LARGE_GRID = 1024
_ZERO_MODE = 1e-13
# The density has characteristics to fall back on, so it gets more points only while they are cheap
# and it is nearly resolved.
_CHEAP_WORK = 1e6
_NEARLY_RESOLVED = 0.05
_FEWEST_CELLS = 128

Measure = Callable[[Evaluation, Difference], float]


class Refiner:
    """`latest` is the newest complete evaluation of the control given to `begin`."""

    def __init__(self, model: Model, clock: Clock) -> None:
        self._model, self._clock = model, clock
        self.scales = Scales(model)
        self.evaluator = Evaluator(model, clock)
        self.checker = Checker(model, self.evaluator, self.scales, clock)
        self.latest: Checked | None = None
        options = model.options
        self.automatic = options.substeps is None or any(not axis.points for axis in model.axes)
        descends = options.max_iterations > 0 and bool(model.control_names)
        self._sweep_seconds = options.max_seconds * (
            _DESCENT_SHARE if descends else _EVALUATION_SHARE
        )
        self._tolerated = 1.0
        self._wants_extras = True

    def coarsest(self) -> Discretisation:
        fixed = self._model.options.substeps
        points = tuple(
            axis.points if axis.points and (fixed or axis.points < _LARGE_GRID) else FEWEST_POINTS
            for axis in self._model.axes
        )
        edges = self._model.times if fixed else self.checker.demands.time_edges
        return Discretisation(points, fixed or 1, edges)

    def begin(self, control: Floats) -> Checked:
        """A control's first evaluation, with its gradient and its error. Raises SolveError."""
        self.latest, self._tolerated, self._wants_extras = None, 1.0, True
        # An estimate of the pace made from no sweep at all must not refuse a problem that fits.
        seconds = 3 * min(self._clock.remaining, self._model.options.max_seconds)
        try:
            first = opening.first_evaluation(
                self._model, self.evaluator, control, self.coarsest(), seconds
            )
            return self.settle(first, differentiate=True)
        except (Breakdown, TooCostly) as error:
            raise opening.explain(self._model, self.evaluator, error) from None

    def trial(self, control: Floats, level: Discretisation) -> Evaluation | None:
        """None where the control blows up, or is far too fast for the current time step."""
        seconds = self.evaluator.seconds(level)
        seconds = min(_TRIAL_GROWTH * seconds, max(2 * seconds, self._sweep_seconds))
        try:
            return opening.evaluate(self._model, self.evaluator, control, level, seconds)
        except (Breakdown, TooCostly):
            return None

    def settle(self, evaluation: Evaluation, differentiate: bool = False) -> Checked:
        """Refines until the cost and the observables meet their aim. Raises Breakdown, TooCostly."""
        history: list[tuple[float, float]] = []
        while True:
            evaluation = self._meet_demands(evaluation)
            if differentiate:
                self.evaluator.differentiate(evaluation)
                self.latest = self.latest or Checked(evaluation)
            checked, finer = self.checker.check(Checked(evaluation), QUICK)
            if differentiate:
                self.latest = checked
            refined = self._refine(checked, finer, self._needs, history)
            if refined is None:
                return checked
            evaluation = refined

    def confirm(self, checked: Checked) -> Checked:
        """The thorough check of a final control, which also refines for the gradient and density."""
        self.checker.resurvey(checked.control)
        history: list[tuple[float, float]] = []
        try:
            evaluation = self._meet_demands(checked.evaluation)
            while True:
                if evaluation is not checked.evaluation:
                    checked = self.settle(evaluation, differentiate=True)
                checked, finer = self.checker.check(checked, THOROUGH, with_gradient=self.automatic)
                refined = self._refine(checked, finer, self._needs_and_extras, history)
                if (
                    evaluation := refined or self._with_enough_cells(checked)
                ) is checked.evaluation:
                    return checked
        except (Breakdown, TooCostly):
            return checked

    def _needs(self, evaluation: Evaluation, difference: Difference) -> float:
        return shortfall(self.scales, evaluation, difference) / self._tolerated

    def _needs_and_extras(self, evaluation: Evaluation, difference: Difference) -> float:
        needs, model = self._needs(evaluation, difference), self._model
        if not self._wants_extras:
            return needs
        tolerance = loose_tolerance(model)
        extras = [difference.gradient / tolerance, difference.bulk / tolerance]
        if model.diffuses:
            extras.append(float(difference.density[1:].max()) / (tolerance / 10))
        if work(evaluation.level) < _CHEAP_WORK and difference.density.max() < _NEARLY_RESOLVED:
            extras.append(float(difference.density.max()) / (tolerance / 10))
        return max(needs, *extras)

    def _refine(
        self,
        checked: Checked,
        finer: Evaluation | None,
        measure: Measure,
        history: list[tuple[float, float]],
    ) -> Evaluation | None:
        """The next evaluation, or None if this one will do or nothing better can be had."""
        evaluation, difference = checked.evaluation, checked.difference
        if finer is None or difference is None or not self.automatic:
            return None
        excess = measure(evaluation, difference)
        if excess <= 1:
            return None
        history.append((work(evaluation.level), excess))
        try:
            level = self._next_level(evaluation, finer, measure)
            seconds = self._allowance(history, evaluation.level)
            if level.key != evaluation.level.key and self._affordable(level, seconds):
                return opening.evaluate(
                    self._model, self.evaluator, evaluation.control, level, seconds
                )
        except (Breakdown, TooCostly):
            pass
        # Do not try again unless the error grows well beyond this.
        self._wants_extras = False
        if (needs := self._needs(evaluation, difference)) > 1:
            self._tolerated *= 4 * needs
        return None

    def _next_level(
        self, evaluation: Evaluation, finer: Evaluation, measure: Measure
    ) -> Discretisation:
        """Splits the error, by an evaluation that is finer in time alone, and refines each part."""
        model, level = self._model, evaluation.level
        timely = self.evaluator.stable(
            evaluation.control, replace(finer.level, points=level.points), math.inf
        )
        if finer.sensitivity:
            self.evaluator.differentiate(timely)
        in_time = measure(evaluation, compare(model, self.scales, evaluation, timely))
        in_space = measure(evaluation, compare(model, self.scales, timely, finer))
        # Each part gets half of the aim. Where neither exceeds it, the quick check saw the excess.
        threshold = min(0.5, max(in_time, in_space))
        if in_space >= threshold:
            level = self._on_points(evaluation, _next_size(level.points[0], far=in_space > 30))
        if in_time >= threshold and model.options.substeps is None:
            factor = min(max(1.2 * (2 * in_time) ** 0.25, 1.25), 4.0)
            level = replace(
                level, substeps=max(level.substeps, math.ceil(factor * evaluation.level.substeps))
            )
        return level

    def _allowance(self, history: list[tuple[float, float]], level: Discretisation) -> float:
        """The time that the next sweep may take: little, if at this rate the aim is out of reach."""
        if len(history) < 2:
            return self._sweep_seconds
        (old_work, old_excess), (new_work, excess) = history[-2:]
        order = math.log(old_excess / excess) / math.log(max(new_work / old_work, 1.01))
        spare = math.log(max(self._sweep_seconds / self.evaluator.seconds(level), 1.0))
        # The aim is a tenth of the accuracy, and it is the accuracy that must be within reach.
        if order > 0 and math.log(excess * SAFETY / 10) <= order * spare:
            return self._sweep_seconds
        return self._model.options.max_seconds * _HOPELESS_SHARE

    def _affordable(self, level: Discretisation, seconds: float) -> bool:
        seconds = min(seconds, self._clock.remaining / 8)
        return self.evaluator.seconds(level) <= seconds and self.evaluator.fits_memory(level)

    def _on_points(self, evaluation: Evaluation, points: int) -> Discretisation:
        points = min(points, self._model.axes[0].points or points)
        level = self.evaluator.regridded(evaluation, (points,))
        return replace(level, substeps=self._model.options.substeps or level.substeps)

    def _moved_to(self, evaluation: Evaluation, level: Discretisation) -> Evaluation:
        if level.key == evaluation.level.key:
            return evaluation
        seconds = 3 * min(self._clock.remaining, self._model.options.max_seconds)
        return opening.evaluate(self._model, self.evaluator, evaluation.control, level, seconds)

    def _meet_demands(self, evaluation: Evaluation) -> Evaluation:
        """Moves to the points and cuts that the formulas, and a large given grid, call for."""
        model, demands = self._model, self.checker.demands
        (given,), (least,) = (axis.points for axis in model.axes), demands.points
        level = evaluation.level
        if level.points[0] < least:
            wanted = self._on_points(evaluation, least)
            if given or self._affordable(wanted, model.options.max_seconds * _EVALUATION_SHARE):
                level = wanted
        if model.options.substeps is None:
            level = replace(level, time_edges=demands.time_edges)
        evaluation = self._moved_to(evaluation, level)
        while given and evaluation.level.points[0] < given and _fills_grid(evaluation):
            level = self._on_points(evaluation, 2 * evaluation.level.points[0])
            evaluation = self._moved_to(evaluation, level)
        return evaluation

    def _with_enough_cells(self, checked: Checked) -> Evaluation:
        """More points for a nearly resolved adjoint, or for cell averages that would be coarse."""
        evaluation, model = checked.evaluation, self._model
        (points,) = evaluation.level.points
        if checked.difference is None or work(evaluation.level) >= _CHEAP_WORK:
            return evaluation
        rough = ADJOINT_TOLERANCE < adjoint_roughness(model, self.scales, evaluation) < 0.25
        coarse = points < _FEWEST_CELLS and checked.difference.density.max() > loose_tolerance(
            model
        )
        level = self._on_points(evaluation, _next_size(points, far=True))
        if (
            (rough or coarse)
            and self._affordable(level, self._sweep_seconds)
            and level.points[0] > points
        ):
            return self._moved_to(evaluation, level)
        return evaluation


def _next_size(points: int, far: bool) -> int:
    """Sizes run 32, 48, 64, 96, ..., on all of which FFTs are fast."""
    if far:
        return 2 * points
    return points * 3 // 2 if points.bit_count() == 1 else 1 << points.bit_length()


def _fills_grid(evaluation: Evaluation) -> bool:
    """Whether modes that a larger grid would treat differently are above round-off."""
    trajectory = evaluation.trajectory
    upper = round(ABSORPTION_ONSET * trajectory.snapshots.shape[1])
    spectra = (trajectory.snapshots, trajectory.checkpoints)
    return any(np.abs(modes[:, upper:]).max() > _ZERO_MODE for modes in spectra)
