"""Cell masses of a density that its grid does not resolve, on one axis and without diffusion.

The mass between two characteristics never changes. So each cell's edges are followed back to time
0, through the computed velocity, and the initial density is integrated between them. However
narrow the density has become, the masses are not negative and sum to 1.
"""

from itertools import pairwise

import numpy as np

from solver.arrays import Floats
from solver.dynamics.fields import on_grid
from solver.dynamics.kernels.tracing import to_velocities, trace_back
from solver.dynamics.sweeps import Sweeps, Trajectory
from solver.model import Model

_SMALLEST_LATTICE = 256


def carried_masses(model: Model, sweeps: Sweeps, trajectory: Trajectory, cells: int) -> Floats:
    """[snapshot, cell], for cells centred on the points of a grid of that size."""
    stepper, (axis,) = sweeps.machine.stepper, model.axes
    lattice = max(_SMALLEST_LATTICE, 1 << (3 * sweeps.machine.grid.size // 2 - 1).bit_length())
    pieces = np.searchsorted(stepper.piece_edges, model.times[model.snapshot_boundaries])
    snapshot_steps = pieces * stepper.substeps
    markers = np.tile((np.arange(cells) - 0.5) * lattice / cells, (len(snapshot_steps), 1))
    for first, last, stages in sweeps.replay(trajectory):
        lengths = np.empty(last - first)
        to_velocities(stepper, trajectory.control, first, last, stages, lengths)
        velocities = on_grid(stages.view(np.complex128), lattice) * (lattice / axis.length)
        velocities = velocities.reshape(-1, 4, lattice)
        inside = snapshot_steps[(snapshot_steps > first) & (snapshot_steps < last)]
        for end, start in pairwise([last, *inside[::-1], first]):
            later = markers[np.searchsorted(snapshot_steps, end) :]
            span = slice(start - first, end - first)
            trace_back(velocities[span], lengths[span], later.reshape(-1))
    masses = np.empty_like(markers)
    for row, edges in enumerate(markers / lattice):
        sweeps.poll()
        masses[row] = _initial_masses(model, edges)
    return masses


def initial_cell_masses(model: Model, cells: int) -> Floats:
    return _initial_masses(model, (np.arange(cells) - 0.5) / cells)


def _initial_masses(model: Model, edges: Floats) -> Floats:
    """The initial mass from each edge to the next, for edges in periods from the range's start."""
    density = model.density
    # Edges that meet at a repelling point can swap by round-off.
    ordered = np.minimum(np.maximum.accumulate(edges), edges[0] + 1)
    turns, places = np.divmod(ordered, 1.0)
    below = turns + density.integral_to(density.low + places * density.length) / density.integral
    masses: Floats = np.diff(below, append=below[0] + 1)
    return masses
