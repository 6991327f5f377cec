"""From a sweep's spectra to the density and the adjoint on a grid of one axis."""

import numpy as np

from solver.arrays import Complexes, Floats
from solver.model import Model


def on_grid(spectra: Complexes, points: int) -> Floats:
    """Values at `points` points, which may be more than the spectra were computed on."""
    return np.fft.irfft(spectra, points, norm="forward")


def density_values(model: Model, snapshots: Complexes, points: int) -> Floats:
    return on_grid(snapshots, points) / model.volume


def adjoint_values(model: Model, snapshots: Complexes, costates: Complexes, points: int) -> Floats:
    """The paper's ν, which is -ρ ∇(δJ/δρ), as [snapshot, point]."""
    if model.options.adjoint == "balance-law":
        return -on_grid(costates[:, 0], points) / model.volume
    waves = 2j * np.pi / model.volume * np.arange(costates.shape[-1])
    return -density_values(model, snapshots, points) * on_grid(waves * costates[:, 0], points)


def roughness(values: Floats) -> Floats:
    """How much the upper half of each row's spectrum can add to a value."""
    spectra = np.fft.rfft(values, norm="forward")
    upper: Floats = 2 * np.abs(spectra[:, spectra.shape[1] // 2 + 1 :]).sum(axis=1)
    return upper
