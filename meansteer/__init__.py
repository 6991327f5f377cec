"""Optimal controls for large interacting populations.

>>> problem = meansteer.Problem.model_validate(document)
>>> result = meansteer.solve(problem, on_iteration=print)
"""

from meansteer.name_clash import refuse_shadowing as _refuse_shadowing

_refuse_shadowing("solver")

from meansteer.library import objective, solve
from solver.errors import SolveError
from solver.problem import Problem
from solver.result import Result

__all__ = ["Problem", "Result", "SolveError", "objective", "solve"]
