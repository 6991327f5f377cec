"""A periodic grid, and the arrays that a model's tapes read on it."""

import math
from collections.abc import Callable

import numpy as np

from solver.arrays import Complexes, Floats
from solver.dynamics.lowering import Fixed, Multiplier
from solver.errors import SolveError
from solver.formula.curve import Curve
from solver.formula.graph import Node
from solver.model import Formula, Model
from solver.survey.profile import FormulaProfile, Profile

# Absorption starts at this height of the spectrum, and grows as this power. A later or a more
# sudden onset reflects more; an earlier one damps the modes that carry the answer.
ABSORPTION_ONSET = 0.25
_ABSORPTION_POWER = 6


class Grid:
    """Spectra are half spectra of real fields, scaled so that mode 0 is the field's average."""

    def __init__(self, model: Model, shape: tuple[int, ...]) -> None:
        self.axes = model.axes
        self.shape = shape
        self.size = math.prod(shape)
        self.spectrum_shape = (*shape[:-1], shape[-1] // 2 + 1)
        numbers = [np.fft.fftfreq(points, 1 / points).round() for points in shape[:-1]]
        self._numbers = np.meshgrid(*numbers, np.arange(self.spectrum_shape[-1]), indexing="ij")
        self.top_waves = np.array(
            [math.pi * n / x.length for n, x in zip(shape, self.axes, strict=True)]
        )
        # Each mode's distance to the edge of the spectrum, from 0 to 1 along each axis.
        self.heights = [2 * np.abs(k) / n for k, n in zip(self._numbers, shape, strict=True)]
        # A Nyquist mode has no sign, so it is given no derivative and no data.
        self.below_nyquist = np.all([height < 1 for height in self.heights], axis=0)

    def waves(self, axis: int) -> Floats:
        waves: Floats = 2 * math.pi / self.axes[axis].length * self._numbers[axis]
        return waves

    @property
    def decay(self) -> Floats:
        """Each mode's rate of change under diffusion."""
        rates = [-x.diffusion * self.waves(i) ** 2 for i, x in enumerate(self.axes)]
        return np.asarray(np.sum(rates, axis=0))

    @property
    def multiplicity(self) -> Floats:
        """How many modes of the full spectrum each stored one stands for."""
        return np.where((self.heights[-1] > 0) & (self.heights[-1] < 1), 2.0, 1.0)

    def multiplier(self, multiplier: Multiplier) -> Complexes:
        axis = multiplier.axis
        if multiplier.form == "absorption":
            depth = np.maximum(self.heights[axis] - ABSORPTION_ONSET, 0) / (1 - ABSORPTION_ONSET)
            return np.asarray(-self.top_waves[axis] * depth**_ABSORPTION_POWER, dtype=np.complex128)
        factor = {"zero": 0j, "derivative": 1j, "minus-derivative": -1j}[multiplier.form]
        return np.asarray(factor * self.waves(axis) * self.below_nyquist)

    def spectrum(self, profile: Profile) -> Complexes:
        return np.asarray(profile.modes(self.spectrum_shape[0]) * self.below_nyquist)

    def sample(self, curve: Curve) -> Floats:
        """The curve's variables are the coordinates, then the displacements, of each axis."""
        pairs = list(zip(self.axes, self.shape, strict=True))
        coordinates = np.meshgrid(*(x.coordinates(n) for x, n in pairs), indexing="ij")
        offsets = np.meshgrid(*(x.length * np.fft.fftfreq(n) for x, n in pairs), indexing="ij")
        values = curve(*coordinates, *offsets)
        # Where a grid point meets a removable 0/0, its neighbourhood gives the value.
        holes = np.isnan(values)
        nudge = 1e-9 * min(axis.length for axis in self.axes)
        values[holes] = curve(*(points[holes] + nudge for points in (*coordinates, *offsets)))
        return values


class FixedArrays:
    """Makes the arrays for fixed functions, and remembers their modes from grid to grid."""

    def __init__(self, model: Model, sources: dict[Node, Formula]) -> None:
        self._model = model
        self._sources = sources
        self._profiles: dict[tuple[Node, bool], FormulaProfile] = {}

    def array(self, fixed: Fixed, grid: Grid, poll: Callable[[], None]) -> Floats | Complexes:
        poll()
        if fixed.form == "sampled":
            scope = self._model.scope
            return grid.sample(Curve(fixed.node, [*scope.coordinates, *scope.offsets]))
        spectrum = grid.spectrum(self._profile(fixed.node, fixed.form == "kernel"))
        if fixed.form == "kernel":
            # Its range starts half a period below displacement 0.
            spectrum[1::2] *= -1
        if fixed.form == "projected":
            return np.fft.irfft(spectrum, grid.size, norm="forward")
        return spectrum

    def _profile(self, node: Node, is_kernel: bool) -> FormulaProfile:
        if (node, is_kernel) not in self._profiles:
            scope, (axis,) = self._model.scope, self._model.axes
            curve = Curve(node, scope.offsets if is_kernel else scope.coordinates)
            profile = FormulaProfile(
                curve, -axis.length / 2 if is_kernel else axis.low, axis.length
            )
            if (place := profile.not_finite_at) is not None:
                where = f"{'displacement' if is_kernel else axis.name + ' ='} {place:.6g}"
                raise SolveError(
                    "not-finite", self._sources[node].not_finite(f"{where}, for any t")
                )
            self._profiles[node, is_kernel] = profile
        return self._profiles[node, is_kernel]
