"""Refines the grid and the time step until an evaluation meets the accuracy, or cannot."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from solver.accuracy import opening
from solver.accuracy.checker import QUICK, THOROUGH, Checked, Checker
from solver.accuracy.comparison import (
    ADJOINT_TOLERANCE,
    SAFETY,
    Difference,
    compare,
    loose_tolerance,
    shortfall,
)
from solver.accuracy.evaluator import Evaluation, Evaluator, TooCostly, work
from solver.accuracy.ladder import Ladder
from solver.accuracy.scales import Scales
from solver.arrays import Floats
from solver.clock import Clock
from solver.dynamics.machine import Discretisation
from solver.dynamics.sweeps import Breakdown, Sensitivity
from solver.model import Model

# The share of max_seconds that a sweep may take when errors fall too slowly ever to meet the aim.
_HOPELESS_SHARE = 1 / 2000
# A trial step may take this many times the current sweep's time to be stable.
_TRIAL_GROWTH = 8
# The density has characteristics to fall back on, and the adjoint a warning. So they get more
# points only while those are cheap and they are nearly resolved.
_CHEAP_WORK = 1e6
_NEARLY_RESOLVED = 0.05
_FEWEST_CELLS = 128

# How many times an error is above its aim, and (work, that ratio) for the levels tried so far.
Measure = Callable[[Evaluation, Difference], float]
History = list[tuple[float, float]]


class Refiner:
    """`latest` is the most that is known of the last control whose gradient was settled."""

    def __init__(self, model: Model, clock: Clock) -> None:
        self._model = model
        self.scales = Scales(model)
        self.evaluator = Evaluator(model, clock)
        self.checker = Checker(model, self.evaluator, self.scales, clock)
        self.ladder = Ladder(model, self.evaluator, self.checker, clock)
        self.latest: Checked | None = None
        self.automatic = not (model.options.substeps and all(axis.points for axis in model.axes))
        self._hopeless_seconds = _HOPELESS_SHARE * model.options.max_seconds
        self._tolerated = 1.0
        self._wants_extras = True

    def begin(self, control: Floats) -> Checked:
        """A control's first evaluation, with its gradient and its error. Raises SolveError."""
        self.latest, self._tolerated, self._wants_extras = None, 1.0, True
        try:
            first = opening.first_evaluation(self._model, self.evaluator, self.ladder, control)
            self.checker.resurvey(first)
            return self.settle(first, differentiate=True)
        except (Breakdown, TooCostly) as error:
            self.latest = None
            raise opening.explain(self._model, self.evaluator, error) from None

    def differentiate(self, evaluation: Evaluation) -> Sensitivity:
        """Also makes this evaluation the one that round-off is judged by."""
        sensitivity = self.evaluator.differentiate(evaluation)
        self.scales.calibrate(evaluation.trajectory, sensitivity)
        return sensitivity

    def trial(self, control: Floats, level: Discretisation) -> Evaluation | None:
        """None where the control blows up, or is far too fast for the current time step."""
        seconds = self.evaluator.seconds(level)
        seconds = min(_TRIAL_GROWTH * seconds, max(2 * seconds, self.ladder.sweep_seconds))
        try:
            return self.ladder.evaluate(control, level, seconds)
        except (Breakdown, TooCostly):
            return None

    def settle(self, evaluation: Evaluation, differentiate: bool = False) -> Checked:
        """Refines for the cost and the observables. Raises Breakdown or TooCostly."""
        history: History = []
        while True:
            evaluation = self.ladder.meet_demands(evaluation)
            if differentiate:
                self.differentiate(evaluation)
                self.latest = self.latest or Checked(evaluation)
            checked, finer = self.checker.check(Checked(evaluation), QUICK)
            if differentiate:
                self.latest = checked
            refined = self._refine(checked, finer, self._needs, history)
            if refined is None:
                return checked
            evaluation = refined

    def confirm(self, checked: Checked) -> Checked:
        """The thorough check of a final control. It also refines for the gradient and density."""
        self.latest = checked
        self.checker.resurvey(checked.evaluation)
        history: History = []
        with suppress(Breakdown, TooCostly):
            evaluation: Evaluation | None = self.ladder.meet_demands(checked.evaluation)
            while evaluation is not None:
                if evaluation is not checked.evaluation:
                    checked = self.settle(evaluation, differentiate=True)
                checked, finer = self.checker.check(checked, THOROUGH, self.automatic)
                self.latest = checked
                evaluation = self._refine(checked, finer, self._needs_and_extras, history)
                evaluation = evaluation or self._with_more_cells(checked)
        return self.latest

    def _needs(self, evaluation: Evaluation, difference: Difference) -> float:
        return shortfall(self.scales, evaluation, difference) / self._tolerated

    def _needs_and_extras(self, evaluation: Evaluation, difference: Difference) -> float:
        needs = self._needs(evaluation, difference)
        if not self._wants_extras:
            return needs
        tolerance = loose_tolerance(self._model)
        extras = [difference.gradient / tolerance, difference.bulk / tolerance]
        density, adjoint = float(difference.density.max()), difference.adjoint or 0.0
        if self._model.diffuses:
            extras.append(float(difference.density[1:].max()) / (tolerance / 10))
        if work(evaluation.level) < _CHEAP_WORK:
            extras.append(density / (tolerance / 10) if density < _NEARLY_RESOLVED else 0.0)
            extras.append(adjoint / ADJOINT_TOLERANCE if adjoint < _NEARLY_RESOLVED else 0.0)
        return max(needs, *extras)

    def _refine(
        self, checked: Checked, finer: Evaluation | None, measure: Measure, history: History
    ) -> Evaluation | None:
        """The next evaluation, or None if this one will do or nothing better can be had."""
        evaluation, difference = checked.evaluation, checked.difference
        if checked.finer_broke_down and self._tolerated < math.inf:
            return self._beyond_breakdown(evaluation)
        if finer is None or difference is None or not self.automatic:
            return None
        if (excess := measure(evaluation, difference)) <= 1:
            return None
        history.append((work(evaluation.level), excess))
        with suppress(Breakdown, TooCostly):
            level = self._next_level(evaluation, finer, measure)
            seconds = self._allowance(history, evaluation.level)
            if level.key != evaluation.level.key and self.ladder.affordable(level, seconds):
                return self.ladder.evaluate(evaluation.control, level, seconds)
        # Do not try again unless the error grows well beyond this.
        self._wants_extras = False
        if (needs := self._needs(evaluation, difference)) > 1:
            self._tolerated *= 4 * needs
        return None

    def _beyond_breakdown(self, evaluation: Evaluation) -> Evaluation | None:
        """A range of grids that are too coarse can blow up, where coarser ones got through."""
        level, seconds = evaluation.level, self._hopeless_seconds
        while (finer := self.ladder.doubled(level)).key != level.key:
            level = finer
            if not self.ladder.affordable(level, seconds):
                break
            with suppress(Breakdown, TooCostly):
                return self.ladder.evaluate(evaluation.control, level, seconds)
        self._tolerated = math.inf
        return None

    def _next_level(
        self, evaluation: Evaluation, finer: Evaluation, measure: Measure
    ) -> Discretisation:
        """Splits the error, by an evaluation that is finer in time alone, and refines each part."""
        model, level = self._model, evaluation.level
        finer_in_time = replace(finer.level, points=level.points)
        timely = self.evaluator.stable(evaluation.control, finer_in_time, math.inf)
        if finer.sensitivity:
            self.evaluator.differentiate(timely)
        in_time = measure(evaluation, compare(model, self.scales, evaluation, timely))
        in_space = measure(evaluation, compare(model, self.scales, timely, finer))
        # Each part gets half of the aim. Where neither exceeds it, the quick check saw the excess.
        threshold = min(0.5, max(in_time, in_space))
        if in_space >= threshold:
            level = self.ladder.next_points(evaluation, far=in_space > 30)
        if in_time >= threshold and model.options.substeps is None:
            factor = min(max(1.2 * (2 * in_time) ** 0.25, 1.25), 4.0)
            substeps = math.ceil(factor * evaluation.level.substeps)
            level = replace(level, substeps=max(level.substeps, substeps))
        return level

    def _allowance(self, history: History, level: Discretisation) -> float:
        """The time that the next sweep may take: little, if the aim is out of reach anyway."""
        generous = self.ladder.sweep_seconds
        if len(history) < 2:
            return generous
        (old_work, old_excess), (new_work, excess) = history[-2:]
        order = math.log(old_excess / excess) / math.log(max(new_work / old_work, 1.01))
        spare = math.log(max(generous / self.evaluator.seconds(level), 1.0))
        # The aim is a tenth of the accuracy, and it is the accuracy that must be within reach.
        within_reach = order > 0 and math.log(excess * SAFETY / 10) <= order * spare
        return generous if within_reach else self._hopeless_seconds

    def _with_more_cells(self, checked: Checked) -> Evaluation | None:
        """Cell averages cannot be interpolated as point values can, so few of them say little."""
        evaluation, difference = checked.evaluation, checked.difference
        if difference is None or difference.density.max() <= loose_tolerance(self._model):
            return None
        level = self.ladder.on_points(evaluation, _FEWEST_CELLS)
        if level.points > evaluation.level.points and self.ladder.affordable(
            level, self.ladder.sweep_seconds
        ):
            return self.ladder.evaluate(evaluation.control, level)
        return None
