"""Couplings of finite laws: optimal ones, ordered ones, and solutions of stochastic equations."""

from discop.couplings._equations import closest_coupling, solve_equation
from discop.couplings._increasing import (
    check_conditionally_increasing,
    compare_vectors,
)
from discop.couplings._strassen import Dominance, stochastically_dominates
from discop.couplings._transport import Coupling, comonotone_coupling, optimal_coupling

__all__ = [
    "Coupling",
    "Dominance",
    "check_conditionally_increasing",
    "closest_coupling",
    "comonotone_coupling",
    "compare_vectors",
    "optimal_coupling",
    "solve_equation",
    "stochastically_dominates",
]
