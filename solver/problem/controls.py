"""The control set and the initial control of a document."""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats
from solver.descent.control_sets import Ball, Box, ControlSet
from solver.formula.curve import Curve
from solver.formula.graph import is_pointwise, reachable
from solver.problem.reader import Reader, refuse
from solver.problem.schema import Document

_KEYS = {"ball": ("radius", "center"), "box": ("lower", "upper")}


def read_control_set(document: Document, reader: Reader) -> ControlSet:
    given, count = document.control_set, len(document.controls)

    def per_control(values: Sequence[float | str | None] | None, key: str, absent: float) -> Floats:
        if values is None:
            return np.full(count, absent)
        if len(values) != count:
            message = f"give one value for each of the {count} control(s), not {len(values)}"
            raise refuse(f"/control_set/{key}", message)
        return np.array(
            [
                absent if value is None else reader.number(value, f"/control_set/{key}/{index}")
                for index, value in enumerate(values)
            ]
        )

    if given is None:
        return Box(np.full(count, -np.inf), np.full(count, np.inf))
    if given.type not in _KEYS:
        raise refuse(
            "/control_set/type", f"`{given.type}` is not supported yet: use a ball or a box"
        )
    if not count:
        raise refuse("/control_set", "there are no controls: add `controls`, or remove this")
    own = _KEYS[given.type]
    for key in ("radius", "center", "lower", "upper"):
        if key not in own and getattr(given, key) is not None:
            message = f"a {given.type} takes `{own[0]}` and `{own[1]}`: remove `{key}`"
            raise refuse(f"/control_set/{key}", message)
    if given.type == "ball":
        if given.radius is None:
            raise refuse("/control_set/radius", "a ball needs a radius: add it")
        radius = reader.positive(given.radius, "/control_set/radius")
        return Ball(per_control(given.center, "center", 0.0), radius)
    if given.lower is None and given.upper is None:
        raise refuse("/control_set/lower", "a box needs bounds: add `lower` and `upper`")
    lower = per_control(given.lower, "lower", -np.inf)
    upper = per_control(given.upper, "upper", np.inf)
    for index in np.flatnonzero(lower > upper):
        message = (
            f"the lower bound {lower[index]:g} is above the upper, {upper[index]:g}: swap them"
        )
        raise refuse(f"/control_set/lower/{index}", message)
    return Box(lower, upper)


def read_initial_control(
    document: Document, reader: Reader, horizon: float, control_set: ControlSet
) -> tuple[Floats, list[str]]:
    """The initial control inside the set, and the names of given ones that had to move."""
    steps = document.time.steps
    midpoints = horizon * (np.arange(steps) + 0.5) / steps
    given = np.zeros((steps, len(document.controls)))
    for index, control in enumerate(document.controls):
        if control.initial is not None:
            pointer = f"/controls/{index}/initial"
            given[:, index] = _read_column(control.initial, pointer, reader, midpoints)
    inside = control_set.project(given)
    moved = (np.abs(inside - given) > 1e-9 * np.abs(given).max(initial=0.0)).any(axis=0)
    return inside, [
        control.name
        for control, has_moved in zip(document.controls, moved, strict=True)
        if has_moved and control.initial is not None
    ]


def _read_column(
    initial: float | str | list[float | str], pointer: str, reader: Reader, midpoints: Floats
) -> Floats:
    if isinstance(initial, list):
        if len(initial) != len(midpoints):
            message = f"give one number for each of the {len(midpoints)} steps, not {len(initial)}"
            raise refuse(pointer, message)
        return np.array([reader.number(x, f"{pointer}/{i}") for i, x in enumerate(initial)])
    node = reader.formula(initial, pointer)
    others = [part for part in reachable([node]) if not is_pointwise(part) and part.number is None]
    if any(part is not reader.scope.time for part in others):
        raise refuse(pointer, "an initial control depends on `t` alone: remove the other names")
    values = Curve(node, [reader.scope.time])(midpoints)
    for time in midpoints[~np.isfinite(values)]:
        raise refuse(pointer, f"this is not finite at t = {time:.6g}: change the formula")
    return values
