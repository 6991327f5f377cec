"""Functions of position alone that a document needs integrated."""

from solver.formula.curve import Curve
from solver.formula.graph import Node
from solver.model import Axis
from solver.problem.reader import Reader, refuse
from solver.survey.profile import FormulaProfile


def fixed_profile(
    node: Node, reader: Reader, axis: Axis, pointer: str, subject: str, purpose: str
) -> FormulaProfile:
    """Refuses a function that cannot be integrated. `subject` and `purpose` word the refusal."""
    profile = FormulaProfile(Curve(node, reader.scope.coordinates), axis.low, axis.length)
    if (place := profile.not_finite_at) is not None:
        message = f"{subject} is not finite at {axis.name} = {place:.6g}: change the formula"
        raise refuse(pointer, message)
    if not profile.panels.complete:
        raise refuse(pointer, f"{subject} varies too fast {purpose}: smooth it")
    return profile
