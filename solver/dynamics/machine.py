"""Lays a model's tapes out in memory for one discretisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyfftw

from solver.arrays import Complexes, Floats, Integers
from solver.dynamics.equations import FIRST_CONTROL, TIME, Equations
from solver.dynamics.fftw import transforms_for
from solver.dynamics.fixed import Fixed
from solver.dynamics.grid import Grid, Multiplier
from solver.dynamics.kernels.interpreter import Processor, Program, run
from solver.dynamics.kernels.stepping import WEIGHT_ROWS, Stepper
from solver.formula.tape import LENGTH, OUT, RIGHT, Tape
from solver.model import Model
from solver.survey.panels import INSET


@dataclass(frozen=True, eq=False)
class Discretisation:
    """`time_edges` cut the horizon into pieces of `substeps` steps, and include every boundary."""

    points: tuple[int, ...]
    substeps: int
    time_edges: Floats

    @property
    def step_count(self) -> int:
        return (len(self.time_edges) - 1) * self.substeps

    @property
    def key(self) -> tuple[int, ...]:
        """Identifies it within one solve, where edges are only ever added."""
        return (*self.points, self.substeps, len(self.time_edges))


class Machine:
    """Owns all the memory that its `stepper` points into."""

    def __init__(
        self,
        model: Model,
        equations: Equations,
        discretisation: Discretisation,
        poll: Callable[[], None],
    ) -> None:
        tapes = self._tapes = equations.tapes
        grid = self.grid = Grid(model, discretisation.points)
        width = self.width = 2 * math.prod(grid.spectrum_shape)
        # Rows keep FFTW's alignment, and the spare 8 keep them off each other's cache sets.
        self._arrays = pyfftw.zeros_aligned((tapes.array_count + 2, width + -width % 8 + 8), n=64)
        self._scalars = np.zeros(tapes.scalar_count)
        self._kept: list[Integers] = []
        scratch, multiplicity = self._arrays[-2:]
        multiplicity[:width] = np.repeat(grid.multiplicity.ravel(), 2)
        for leaf, register in tapes.leaves.items():
            if leaf.number is not None:
                self._scalars[register] = leaf.number
            elif isinstance(leaf.key, Fixed):
                poll()
                self._fill(register, equations.fixed_functions.array(leaf.key, grid))
            elif isinstance(leaf.key, Multiplier):
                self._fill(register, grid.multiplier(leaf.key))

        self._lengths = np.array([1, grid.size, width, 2 * (equations.bandwidth + 1)])
        self._transforms = transforms_for(grid.shape)
        self._programs = {name: self._load(tape) for name, tape in tapes.named.items()}
        self._weights = np.zeros((WEIGHT_ROWS + 3 * len(equations.costates), width))
        self.state: Floats = self._arrays[~tapes.leaves[equations.state], :width]
        snapshot_rows = np.full(model.steps + 1, -1)
        snapshot_rows[model.snapshot_boundaries] = np.arange(len(model.snapshot_boundaries))
        edges = discretisation.time_edges
        self.stepper = Stepper(
            processor=Processor(
                grid.size,
                width,
                *self._transforms.forward,
                *self._transforms.inverse,
                scratch.ctypes.data,
                multiplicity.ctypes.data,
            ),
            shared=self._load(tapes.shared),
            rate=self._programs["rate"],
            pull_back=self._programs["pull_back"],
            observe=self._programs["observe"],
            velocity=self._programs["velocity"],
            scalars=self._scalars.ctypes.data,
            state=self.state.ctypes.data,
            costates=self._addresses(np.array([tapes.leaves[node] for node in equations.costates])),
            piece_edges=edges,
            piece_intervals=np.searchsorted(model.times, edges[:-1], side="right") - 1,
            substeps=discretisation.substeps,
            inset=INSET * model.horizon,
            snapshot_rows=snapshot_rows,
            top_waves=grid.top_waves,
            diffusion=np.array([axis.diffusion for axis in model.axes]),
            decay=np.repeat(grid.decay.ravel(), 2),
            weights=self._weights.ctypes.data,
            weighted_step=np.array([-math.inf]),
            work=self._weights[WEIGHT_ROWS:].ctypes.data,
        )

    @property
    def time(self) -> float:
        return float(self._scalars[TIME])

    def evaluate(self, name: str, time: float, control_row: Floats) -> list[Floats]:
        """Runs one tape on the state register, and returns copies of its outputs."""
        self._scalars[TIME] = time
        self._scalars[FIRST_CONTROL : FIRST_CONTROL + len(control_row)] = control_row
        run(self.stepper.processor, self.stepper.shared)
        run(self.stepper.processor, self._programs[name])
        return self.outputs(name)

    def outputs(self, name: str) -> list[Floats]:
        """Those of the tape that ran last."""
        return [
            np.array(self._scalars[i] if i >= 0 else self._arrays[~i, : self.width])
            for i in self._tapes.named[name].outputs
        ]

    def _fill(self, register: int, array: Floats | Complexes) -> None:
        values = np.ascontiguousarray(array).ravel().view(np.float64)
        self._arrays[~register, : len(values)] = values

    def _addresses(self, registers: Integers) -> Integers:
        in_arrays = self._arrays.ctypes.data + self._arrays.strides[0] * ~registers
        return np.where(registers >= 0, self._scalars.ctypes.data + 8 * registers, in_arrays)

    def _load(self, tape: Tape) -> Program:
        code, outputs = tape.code.copy(), self._addresses(tape.outputs)
        code[:, OUT : RIGHT + 1] = self._addresses(code[:, OUT : RIGHT + 1])
        code[:, LENGTH] = self._lengths[code[:, LENGTH]]
        self._kept += [code, outputs]
        return Program(code.ctypes.data, len(code), outputs.ctypes.data)
