"""Analytic test problems with known optima and exact gradients."""

from omkrig.problems.catalogue import get, names
from omkrig.problems.noise import NoisyProblem
from omkrig.problems.problem import Problem

__all__ = ["NoisyProblem", "Problem", "get", "names"]
