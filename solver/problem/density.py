"""The initial density of a document."""

import numpy as np

from solver.formula.graph import Node
from solver.model import Axis
from solver.problem.profiles import fixed_profile
from solver.problem.reader import Reader, refuse
from solver.problem.schema import DensityValues
from solver.survey.profile import InterpolatedProfile, Profile

_POINTER = "/initial_density"


def density_from_formula(node: Node, reader: Reader, axis: Axis) -> Profile:
    if node.uses:
        raise refuse(
            _POINTER,
            f"the initial density depends on `{axis.name}` alone: remove `t`, the controls, "
            "`rho`, `mean` and `conv`",
        )
    profile = fixed_profile(node, reader, axis, _POINTER, "the density", "for any grid")
    places = np.append(profile.nodes, profile.panels.landmarks)
    places = places[places < axis.low + axis.length]
    values = np.nan_to_num(profile.curve(places), neginf=0.0)
    if values.min() < -1e-12 * np.abs(profile.values).max():
        raise refuse(
            _POINTER,
            f"the density is negative at {axis.name} = {places[values.argmin()]:.6g}, where it is "
            f"{values.min():.3g}: add a constant, or write max(..., 0)",
        )
    return _with_mass(profile)


def density_from_values(given: DensityValues, reader: Reader, axis: Axis) -> Profile:
    pointer = f"{_POINTER}/values"
    if len(given.values) > reader.limits.max_points:
        raise refuse(pointer, f"give fewer values: {reader.limits.describe('max_points')}")
    values = np.array([reader.number(x, f"{pointer}/{i}") for i, x in enumerate(given.values)])
    for index in np.flatnonzero(values < 0):
        raise refuse(f"{pointer}/{index}", "the density is negative here: give 0 or more")
    with np.errstate(over="ignore", invalid="ignore"):
        return _with_mass(InterpolatedProfile(values, axis.low, axis.length))


def _with_mass(profile: Profile) -> Profile:
    if not profile.integral > 0:
        raise refuse(_POINTER, "the density has no mass: make it positive somewhere on the range")
    if not 1e-290 < profile.root_mean_square < 1e290:
        raise refuse(_POINTER, "the density's values are too extreme: scale them to be nearer 1")
    return profile
