"""A periodic grid and its spectrum."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.arrays import Complexes, Floats
from solver.formula.curve import Curve
from solver.model import Model
from solver.survey.profile import Profile

# Absorption starts at this height of the spectrum, and grows as this power. A later or a more
# sudden onset reflects more; an earlier one damps the modes that carry the answer.
ABSORPTION_ONSET = 0.25
_ABSORPTION_POWER = 6


@dataclass(frozen=True)
class Multiplier:
    """A spectrum that the grid alone determines. `ripple` keeps all modes but the average."""

    form: Literal["zero", "ripple", "derivative", "minus-derivative", "absorption"]
    axis: int = 0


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
        # How far out each mode lies along each axis, from 0 to 1 at the edge of the spectrum.
        self.heights = [2 * np.abs(k) / n for k, n in zip(self._numbers, shape, strict=True)]
        # A Nyquist mode has no sign, so it is given no derivative and no data.
        self.below_nyquist = np.all([height < 1 for height in self.heights], axis=0)

    def waves(self, axis: int) -> Floats:
        return np.asarray(2 * math.pi / self.axes[axis].length * self._numbers[axis], np.float64)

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
        if multiplier.form == "ripple":
            return np.asarray(self.heights[axis] > 0, dtype=np.complex128)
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
