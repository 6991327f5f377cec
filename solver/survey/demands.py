"""The coarsest discretisation that sees every feature of the formulas.

Comparing two grids measures the error only if the coarser one misses nothing altogether: cos(96x)
is a constant on 32 points and on 48, and a short pulse is zero at every step of both.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.errors import SolveError
from solver.formula.curve import Curve
from solver.formula.graph import Node
from solver.model import Model
from solver.survey.panels import split_into_panels
from solver.survey.profile import MOST_INTEGRATED_MODES, FormulaProfile, Profile
from solver.survey.signals import position_leaf, pure_parts, sampled_parts, settings


@dataclass(frozen=True)
class Demands:
    """`points` is per axis, and `points_for` names the formula that asks for the most.

    `time_edges` are the control intervals' boundaries, and cuts where a formula is sudden.
    `too_fast` names a formula that varies too fast in time to be followed.
    `lost_share` is the largest share of a formula that is lost to rounding, alike on every grid.
    """

    points: tuple[int, ...]
    points_for: str
    time_edges: Floats
    too_fast: str | None
    lost_share: float


def survey(model: Model, control: Floats, edges: Floats, poll: Callable[[], None]) -> Demands:
    """Adds cuts to `edges`. `poll` is called often, and may raise to interrupt."""
    surveyor = _Surveyor(model, control, poll)
    needs = [surveyor.points(axis) for axis in range(len(model.axes))]
    edges, too_fast = surveyor.cuts(edges)
    points = tuple(points for points, _ in needs)
    return Demands(points, max(needs)[1], edges, too_fast, surveyor.lost_share)


class _Surveyor:
    def __init__(self, model: Model, control: Floats, poll: Callable[[], None]) -> None:
        self._model, self._poll = model, poll
        self.lost_share = model.density.lost_share
        self._settings = list(settings(model, model.formulas, control))

    def points(self, axis: int) -> tuple[int, str]:
        model = self._model
        negligible = 1e-3 * model.options.accuracy
        needs = [(_points_to_see(model.density, negligible), model.density_label)]
        for formula in model.formulas:
            for part in sampled_parts(formula):
                leaf, low = position_leaf(model, part, axis)
                for curve in self._curves(part, leaf):
                    profile = FormulaProfile(curve, low, model.axes[axis].length)
                    needs.append((_points_to_see(profile, negligible), formula.label))
                    if curve.root is part:
                        self.lost_share = max(self.lost_share, profile.lost_share)
        return max(needs)

    def cuts(self, edges: Floats) -> tuple[Floats, str | None]:
        model, too_fast = self._model, None
        for formula in model.formulas_in_sweep:
            for part in sampled_parts(formula):
                poles = []
                for curve in self._curves(part, model.scope.time):
                    panels = split_into_panels(curve, edges)
                    if panels.complete:
                        edges = panels.edges
                    else:
                        too_fast = formula.label
                    if curve.root is part:
                        poles.append(math.nan if panels.pole_at is None else panels.pole_at)
                # A pole that moves with the frozen values may never be met.
                if poles and np.ptp(poles) < 1e-9 * model.horizon:
                    raise SolveError("not-finite", formula.not_finite(model.moment(poles[0])))
        return edges, too_fast

    def _curves(self, part: Node, leaf: Node) -> list[Curve]:
        """The part along the leaf, in each setting, and its pieces that depend on nothing else."""
        if (part.kind, part.uses) == (leaf.kind, leaf.uses):
            frozen = [(part, self._settings[0])]
        else:
            frozen = [(part, values) for values in self._settings]
            frozen += [(piece, self._settings[0]) for piece in pure_parts(part, leaf)]
        curves = (Curve(node, [leaf], values, self._poll) for node, values in frozen)
        return [curve for curve in curves if curve.steps]


def _points_to_see(profile: Profile, negligible: float) -> int:
    """Enough points to hold the last octave of modes that is stronger than the one before it.

    From there on the spectrum only falls, so what a finer grid adds bounds what is still missing.
    """
    count, scale = 128, profile.root_mean_square
    if not 0 < scale < math.inf:
        return 3
    while True:
        energy = 2 * (np.minimum(np.abs(profile.modes(count + 1)), scale) / scale) ** 2
        varying = max(1 - energy[0] / 2, 0.0)
        starts = np.append(1, 2 ** np.arange(int(math.log2(count))) + 1)
        octaves = np.add.reduceat(energy, starts)
        floor = max(negligible**2 * varying, 1e-26, min(10 * profile.round_off / scale, 1.0) ** 2)
        # A jump, the slowest decay that can be followed, leaves as much as its last octave holds.
        beyond = varying - octaves.sum()
        if not beyond > max(3 * octaves[-1], floor, 1e-13):
            rising = (octaves[1:] > floor) & (octaves[1:] > 0.9 * octaves[:-1])
            return 3 << int(np.flatnonzero(rising).max(initial=-1) + 1)
        if 2 * count >= MOST_INTEGRATED_MODES:
            return 2**24
        count = min(8 * count, MOST_INTEGRATED_MODES // 2)
