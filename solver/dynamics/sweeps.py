"""The forward and the backward sweep of one discretisation, with checkpoints between them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Floats
from solver.dynamics.equations import Equations
from solver.dynamics.kernels import stepping
from solver.dynamics.machine import Discretisation, Machine
from solver.dynamics.memory import segment_length
from solver.model import Formula, Model

# Values that a kernel computes before it returns to be polled: some tens of milliseconds at most.
_WORK_BETWEEN_POLLS = 2**22
# No mode of a probability measure exceeds mode 0, which is 1.
_LARGEST_MODE = 10.0
_NOTHING = np.empty((0, 0))


class Breakdown(Exception):
    """A sweep could not finish."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


class Unstable(Breakdown):
    """The time step is too long. `courant` is the largest Courant number met."""

    def __init__(self, time: float, courant: float) -> None:
        super().__init__(time)
        self.courant = courant


class NotFinite(Breakdown):
    def __init__(self, time: float, formula: Formula) -> None:
        super().__init__(time)
        self.formula = formula


@dataclass(frozen=True)
class Trajectory:
    """`observables` is [boundary, observable]; `snapshots` and `checkpoints` hold spectra.

    `magnitude` is the cost with every part of it counted as positive.
    """

    control: Floats
    running_cost: float
    terminal_cost: float
    magnitude: float
    observables: Floats
    courant: float
    snapshots: Complexes
    checkpoints: Complexes

    @property
    def cost(self) -> float:
        return self.running_cost + self.terminal_cost


@dataclass(frozen=True)
class Sensitivity:
    """`gradient` is dJ/du per unit time. `costates` is [snapshot, costate, mode]."""

    gradient: Floats
    costates: Complexes


class Sweeps:
    """`poll` is called between short stretches of work, and may raise to interrupt."""

    def __init__(
        self,
        model: Model,
        equations: Equations,
        discretisation: Discretisation,
        poll: Callable[[], None],
    ) -> None:
        self._model, self.poll = model, poll
        self.machine = Machine(model, equations, discretisation, poll)
        grid = self.machine.grid
        modes = grid.spectrum(model.density)
        self._initial_state = (modes / modes[0].real).view(np.float64)
        self._step_count = discretisation.step_count
        self._segment = segment_length(self._step_count, grid.size)
        work = 4 * grid.size * (self.machine.stepper.pull_back.length + 10)
        self._stretch = max(1, _WORK_BETWEEN_POLLS // work)

    def forward(self, control: Floats, courant_limit: float = math.inf) -> Trajectory:
        model, machine = self._model, self.machine
        control = np.array(control, dtype=np.float64, order="C")
        monitor = np.zeros(stepping.MONITORED)
        observables = np.empty((model.steps + 1, len(model.observables)))
        snapshots = np.empty((len(model.snapshot_boundaries), machine.width))
        starts = range(0, self._step_count, self._segment)
        checkpoints = np.empty((len(starts), machine.width))
        machine.state[:] = self._initial_state
        for index, start in enumerate(starts):
            checkpoints[index] = machine.state
            for first, last in self._stretches(start):
                self.poll()
                status = stepping.advance(
                    machine.stepper, control, first, last, courant_limit,
                    monitor, observables, snapshots, _NOTHING,
                )  # fmt: skip
                self._check(status, monitor[stepping.COURANT])
        snapshots[-1] = machine.state
        observables[-1] = machine.evaluate("observe", model.horizon, control[-1])
        (terminal_cost,) = map(float, machine.evaluate("terminal", model.horizon, control[-1]))
        running_cost = float(monitor[stepping.RUNNING_COST])
        if not math.isfinite(running_cost + terminal_cost):
            culprit = model.terminal_cost if math.isfinite(running_cost) else model.running_cost
            raise NotFinite(model.horizon, culprit)
        return Trajectory(
            control,
            running_cost,
            terminal_cost,
            float(monitor[stepping.RUNNING_MAGNITUDE]) + abs(terminal_cost),
            observables,
            float(monitor[stepping.COURANT]),
            snapshots.view(np.complex128),
            checkpoints.view(np.complex128),
        )

    def backward(self, trajectory: Trajectory) -> Sensitivity:
        model, machine, control = self._model, self.machine, trajectory.control
        machine.state[:] = trajectory.snapshots[-1].view(np.float64)
        costates = np.array(machine.evaluate("seed", model.horizon, control[-1]))
        if not np.isfinite(costates).all():
            raise NotFinite(model.horizon, _derivative_of(model.terminal_cost))
        snapshots = np.empty((len(trajectory.snapshots), *costates.shape))
        snapshots[-1] = costates
        partials = np.zeros_like(control)
        for first, last, stages in self.replay(trajectory):
            finished = stepping.retreat(
                machine.stepper, control, first, last, stages, costates, partials, snapshots
            )
            if not (finished and np.isfinite(costates).all()):
                raise NotFinite(machine.time, _derivative_of(*model.formulas_in_sweep))
        return Sensitivity(partials / model.interval, snapshots.view(np.complex128))

    def replay(self, trajectory: Trajectory) -> Iterator[tuple[int, int, Floats]]:
        """Stretches of steps from the last to the first, each with its four states a step."""
        machine = self.machine
        stages, monitor = np.empty((4 * self._segment, machine.width)), np.zeros(stepping.MONITORED)
        for index in reversed(range(len(trajectory.checkpoints))):
            start = index * self._segment
            machine.state[:] = trajectory.checkpoints[index].view(np.float64)
            stretches = [
                (first, last, stages[4 * (first - start) : 4 * (last - start)])
                for first, last in self._stretches(start)
            ]
            for first, last, states in stretches:
                self.poll()
                stepping.advance(
                    machine.stepper, trajectory.control, first, last, math.inf,
                    monitor, _NOTHING, _NOTHING, states,
                )  # fmt: skip
            for stretch in reversed(stretches):
                self.poll()
                yield stretch

    def _stretches(self, start: int) -> list[tuple[int, int]]:
        end = min(start + self._segment, self._step_count)
        return [(at, min(at + self._stretch, end)) for at in range(start, end, self._stretch)]

    def _check(self, status: int, courant: float) -> None:
        machine = self.machine
        if status == stepping.TOO_FAST or not np.abs(machine.state).max() < _LARGEST_MODE:
            raise Unstable(machine.time, float(courant))
        if status == stepping.NOT_FINITE:
            _, _, *speeds = machine.outputs("rate")
            pairs = zip(self._model.velocity, speeds, strict=True)
            culprits = (formula for formula, speed in pairs if not speed < 1e150)
            raise NotFinite(machine.time, next(culprits, self._model.running_cost))


def _derivative_of(*formulas: Formula) -> Formula:
    labels = [formula.label for formula in formulas if formula.node.uses]
    return Formula(formulas[0].node, f"The derivative of {' or '.join(labels)}")
