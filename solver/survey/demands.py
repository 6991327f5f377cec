"""The coarsest discretisation that sees every feature of the formulas.

Comparing two grids measures the error only if the coarser one misses nothing altogether: cos(96x)
is a constant on 32 points and on 48, and a short pulse is zero at every step of both.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.errors import SolveError
from solver.formula.curve import Curve
from solver.formula.graph import Kind, Node, Uses
from solver.model import Formula, Model
from solver.survey.panels import split_into_panels
from solver.survey.profile import MOST_INTEGRATED_MODES, FormulaProfile, Profile
from solver.survey.signals import position_leaf, pure_parts, sampled_parts, settings

Settings = list[dict[Node, Any]]


@dataclass(frozen=True)
class Demands:
    """`points` is per axis, and `points_for` names the formula that asks for the most.

    `time_edges` are the control intervals' boundaries, and cuts where a formula is sudden.
    `too_fast` names a formula that varies too fast in time to be followed.
    """

    points: tuple[int, ...]
    points_for: str
    time_edges: Floats
    too_fast: str | None


def survey(model: Model, control: Floats, edges: Floats, poll: Callable[[], None]) -> Demands:
    """Adds cuts to `edges`. `poll` is called often, and may raise to interrupt."""
    frozen = list(settings(model, model.formulas, control))
    negligible = 1e-3 * model.options.accuracy
    needs = []
    for axis in range(len(model.axes)):
        need = [(_points_to_see(model.density, negligible), "initial_density")]
        for formula in model.formulas:
            for profile in _profiles(model, formula, axis, frozen):
                poll()
                need.append((_points_to_see(profile, negligible), formula.label))
        needs.append(max(need))

    too_fast = None
    for formula in model.formulas_in_sweep:
        for part in sampled_parts(formula):
            poles = []
            for curve in _curves(part, model.scope.time, Kind.SCALAR, Uses.TIME, frozen):
                poll()
                panels = split_into_panels(curve, edges)
                if panels.complete:
                    edges = panels.edges
                else:
                    too_fast = formula.label
                if curve.root is part:
                    poles.append(panels.pole_at)
            # A pole that moves with the frozen values may never be met.
            if poles and None not in poles and np.ptp(np.array(poles)) < 1e-9 * model.horizon:
                raise SolveError(
                    "not-finite", formula.not_finite(f"t = {round(poles[0] or 0, 9):.6g}")
                )
    return Demands(tuple(points for points, _ in needs), max(needs)[1], edges, too_fast)


def _curves(part: Node, leaf: Node, kind: Kind, uses: Uses, frozen: Settings) -> Iterator[Curve]:
    is_pure = part.kind == kind and part.uses == uses
    candidates = [Curve(part, [leaf], values) for values in frozen[: 1 if is_pure else None]]
    if not is_pure:
        candidates += [Curve(piece, [leaf], frozen[0]) for piece in pure_parts(part, kind, uses)]
    return (curve for curve in candidates if curve.steps)


def _profiles(model: Model, formula: Formula, axis: int, frozen: Settings) -> Iterator[Profile]:
    for part in sampled_parts(formula):
        leaf, low = position_leaf(model, part, axis)
        for curve in _curves(part, leaf, Kind.FIELD, Uses.NOTHING, frozen):
            yield FormulaProfile(curve, low, model.axes[axis].length)


def _points_to_see(profile: Profile, negligible: float) -> int:
    """Enough points to hold the last octave of modes that is stronger than the one before it.

    From there on the spectrum only falls, so what a finer grid adds bounds what is still missing.
    """
    count = 256
    while True:
        energy = 2 * np.abs(profile.modes(count + 1)) ** 2
        varying = max(profile.mean_square - energy[0] / 2, 0.0)
        starts = np.append(1, 2 ** np.arange(int(math.log2(count))) + 1)
        octaves = np.add.reduceat(energy, starts)
        floor = max(negligible**2 * varying, 1e-26 * profile.mean_square)
        # A jump, the slowest decay that can be followed, leaves as much as its last octave holds.
        beyond = varying - octaves.sum()
        if not beyond > max(3 * octaves[-1], floor, 1e-13 * profile.mean_square):
            rising = (octaves[1:] > floor) & (octaves[1:] > 0.9 * octaves[:-1])
            return 3 << int(np.flatnonzero(rising).max(initial=-1) + 1)
        if 2 * count >= MOST_INTEGRATED_MODES:
            return 2**24
        count *= 4
