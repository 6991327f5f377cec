"""The problem document, and the model that it stands for."""

from solver.problem.document import Problem, read_problem

__all__ = ["Problem", "read_problem"]
