"""The sets U that a control may take its values in. Arrays are [steps, controls]."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, norm


@dataclass(frozen=True)
class Face:
    """The constraints that hold a control back, interval by interval.

    `free` is 0 for a component at a bound. `normals` has a unit row where a curved boundary holds,
    and `curvature` what following that boundary adds to the Hessian.
    """

    free: Floats
    normals: Floats
    curvature: Floats

    def tangent(self, vectors: Floats) -> Floats:
        """Projects onto the directions that stay on the face. Leading axes are a batch."""
        if not self.normals.any():
            return vectors * self.free
        along = np.einsum("...ij,ij->...i", vectors, self.normals)
        tangents: Floats = (vectors - along[..., None] * self.normals) * self.free
        return tangents


class ControlSet(ABC):
    bounded: bool
    centre: Floats
    half_widths: Floats

    @abstractmethod
    def project(self, control: Floats) -> Floats: ...

    @abstractmethod
    def face(self, control: Floats, gradient: Floats) -> Face: ...

    @abstractmethod
    def target(self, control: Floats, gradient: Floats) -> Floats:
        """The paper's target control: the point of a bounded U lowest along the gradient."""

    def optimality_gap(self, control: Floats, gradient: Floats, interval: float) -> float:
        if self.bounded:
            drop = np.vdot(gradient, control - self.target(control, gradient))
            return max(interval * float(drop), 0.0)
        return math.sqrt(interval) * norm(self.face(control, gradient).tangent(gradient))


class Box(ControlSet):
    """Infinite bounds make it unconstrained."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self.half_widths = upper / 2 - lower / 2
        closed = np.isfinite(self.half_widths)
        self.bounded = bool(closed.all())
        self.centre = self.project(np.where(closed, lower, 0) / 2 + np.where(closed, upper, 0) / 2)

    def project(self, control: Floats) -> Floats:
        return np.clip(control, self._lower, self._upper)

    def face(self, control: Floats, gradient: Floats) -> Face:
        held_below = (control <= self._lower) & (gradient >= 0)
        held_above = (control >= self._upper) & (gradient <= 0)
        free = np.where(held_below | held_above, 0.0, 1.0)
        return Face(free, np.zeros_like(control), np.zeros((len(control), 1)))

    def target(self, control: Floats, gradient: Floats) -> Floats:
        return np.where(gradient > 0, self._lower, np.where(gradient < 0, self._upper, control))


class Ball(ControlSet):
    bounded = True

    def __init__(self, centre: Floats, radius: float) -> None:
        self.centre, self._radius = centre, radius
        self.half_widths = np.full(len(centre), radius)

    def project(self, control: Floats) -> Floats:
        directions, distances = _polar(control - self.centre)
        return np.where(distances > self._radius, self.centre + self._radius * directions, control)

    def face(self, control: Floats, gradient: Floats) -> Face:
        directions, distances = _polar(control - self.centre)
        push = -(gradient * directions).sum(axis=1, keepdims=True)
        slack = 1e-12 * (self._radius + np.abs(self.centre).max())
        held = (distances >= self._radius - slack) & (push > 0)
        return Face(np.ones_like(control), directions * held, push * held / self._radius)

    def target(self, control: Floats, gradient: Floats) -> Floats:
        directions, slopes = _polar(gradient)
        return np.where(slopes > 0, self.centre - self._radius * directions, control)


def _polar(rows: Floats) -> tuple[Floats, Floats]:
    lengths = np.hypot.reduce(rows, axis=1, keepdims=True, initial=0.0)
    return rows / np.where(lengths > 0, lengths, 1.0), lengths
