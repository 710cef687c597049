"""The least value of a quantity: a rigorous bound from outside, and a member from inside."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from discop._numeric.exact import to_fraction
from discop._numeric.types import Array
from discop.copula import Copula
from discop.lp._evidence import check_not_empty, exact_bound, settle
from discop.lp._grids import Plan, Question, near
from discop.lp._highs import Stopped
from discop.lp._members import Member, NamedMembers, Point, as_floats, extreme_member, recheck
from discop.lp._model import Model
from discop.lp._program import Objective, Program
from discop.lp._proof_parts import grid_name
from discop.lp._quantity import Quantity
from discop.lp._solver import Effort, Session, Solution
from discop.lp._squares import with_squares
from discop.lp._statement import QUADRATURE, ROUNDING
from discop.lp._tables import Extends

#: Up to this many variables, a bound that is attained is also computed exactly; without
#: integrals that is much cheaper.
_EXACT_SIZE = 12_000


def round_down(number: Fraction) -> float:
    """Return a float that is not above a number, or one that discop reads as just that number."""
    near = float(number)
    return (
        near if near <= number or to_fraction(near) == number else math.nextafter(near, -math.inf)
    )


@dataclass(frozen=True)
class End:
    """A lower bound of a quantity, a member and its value, and why the search ended."""

    exact_bound: Fraction | None
    exact_value: Fraction
    point: Member
    reason: str

    @property
    def bound(self) -> float:
        return -math.inf if self.exact_bound is None else round_down(self.exact_bound)

    @property
    def value(self) -> float:
        return float(self.exact_value)

    @property
    def gap(self) -> float:
        return 0.0 if self.exact_bound == self.exact_value else abs(self.value - self.bound)

    @cached_property
    def member(self) -> Copula:
        return as_floats(self.point)


def least(
    question: Question,
    quantity: Quantity,
    witness: Member,
    effort: Effort,
    tol: float,
    max_cells: int | None = None,
) -> End:
    """Return the least value of a quantity over a class of which one member is known."""
    search = _Search(question, quantity, effort, tol)
    try:
        reason = search.run(max_cells)
    except Stopped as stop:
        reason = str(stop)
    if not search.members:
        search.offer(witness)
    return End(search.bound, *search.best(), reason)


class _Search:
    def __init__(self, question: Question, quantity: Quantity, effort: Effort, tol: float) -> None:
        self.question, self.quantity, self.effort, self.tol = question, quantity, effort, tol
        self.bound = quantity._least(question.dim)
        self.members: list[tuple[Fraction, Member]] = []

    def best(self) -> tuple[Fraction, Member]:
        # A member that meets a function on its grid only can fall slightly below the bound.
        return min(
            self.members, key=lambda x: x[0] if self.bound is None else abs(x[0] - self.bound)
        )

    @property
    def gap(self) -> float:
        known = self.members and self.bound is not None
        return float(abs(self.best()[0] - (self.bound or 0))) if known else math.inf

    def offer(self, member: Member) -> Fraction:
        copula = member.coarse if isinstance(member, Point) else member
        value = Fraction(self.quantity._evaluate(copula)[0])
        self.members.append((value, member))
        return value

    def raise_bound(self, bound: Fraction) -> None:
        self.bound = bound if self.bound is None else max(self.bound, bound)

    def run(self, max_cells: int | None) -> str:
        question = self.question
        if question.n is None and self._closed_form():
            return "a closed form is known to this accuracy only"
        plan = Plan(question, self.quantity)
        if plan.decides:
            model = plan.model()
            self._solve(model, self._coarser_solutions(model), outer=True, inner=True)
            return (
                f"{'floats' if self.quantity._is_closed_form() else 'quadrature'} cannot tell more"
            )
        if question.has_functions and self.quantity._is_closed_form():
            named = NamedMembers(question.statements, question.dim)
            if member := named.least(self.quantity, self.effort.clock):
                self.offer(member)
        outside: list[tuple[Model, Array]] = []
        inside: list[tuple[Model, Array]] = []
        for outer, inner in plan.levels(max_cells or plan.budget(thorough=True)):
            model = outer if outside else with_squares(outer, question, self.effort, self.quantity)
            outside = self._solve(model, outside, outer=True, inner=False)
            if inner is not None and self.gap > self.tol:
                inside = self._solve(inner, inside or outside, outer=False, inner=True)
            if self.gap <= self.tol:
                break
        return f"refinement stopped at {grid_name(outer)}; raise max_cells or tol"

    def _closed_form(self) -> bool:
        """Use the least or greatest member, if the quantity is monotone and there is one."""
        question = self.question
        direction = self.quantity._direction(question.dim)
        member = direction and extreme_member(question.statements, -direction, question.dim)
        if not member:
            return False
        value = self.offer(member)
        boxes, means, _ = self.quantity._expand(question.dim)
        doubt = ROUNDING * sum(abs(w) for w, _ in boxes) + QUADRATURE * sum(
            abs(w) for w, _ in means
        )
        # Slack on the cells of a table can move C by its sum, and a measure by 24 times that.
        tables = [x._table for x in question.statements if isinstance(x, Extends)]
        slack = sum(slack * len(masses) for _, masses, slack in tables)
        spread = 24 * slack * sum(abs(w) for w, _ in [*boxes, *means])
        self.raise_bound(value - doubt * (not member.exact) - spread)
        return True

    def _coarser_solutions(self, model: Model) -> list[tuple[Model, Array]]:
        """Return where the optimum lies on coarser grids, to start a large checkerboard from."""
        supports: list[tuple[Model, Array]] = []
        if model.n is None or model.size < 4000 or not self.quantity._is_closed_form():
            return supports
        statements = [x for x in self.question.statements if x._is_closed_form()]
        plan = Plan(Question(tuple(statements), model.dim), self.quantity)
        sizes = [model.n >> k for k in range(1, 20) if model.n >> k >= 10]
        for n in sizes[::-1] if not plan.decides else ():
            coarse = plan.even_model(n)
            if 2 * coarse.size < model.size:
                session = Session(Program(coarse, statements), self.effort, near(coarse, supports))
                solution = session.minimise(
                    Objective.of(self.quantity, coarse).cost, within=1 / n**2
                )
                supports = [(coarse, solution.columns)]
        return supports

    def _solve(
        self, model: Model, supports: list[tuple[Model, Array]], *, outer: bool, inner: bool
    ) -> list[tuple[Model, Array]]:
        program = Program(model, self.question.statements)
        objective = Objective.of(self.quantity, model)
        session = Session(program, self.effort, near(model, supports))
        within = 0.0 if outer and inner else self.tol / float(objective.unit) / 20
        solution = session.minimise(objective.cost, within=within)
        if outer and not inner:
            check_not_empty(session, solution)
        if outer:
            self.raise_bound(objective.value(solution.bound - solution.error - objective.error))
        plain = not (program.integrals or objective.matrix.integrals)
        if outer and inner and model.size <= _EXACT_SIZE * (40 if plain else 1):
            self.raise_bound(exact_bound(session, solution, objective))
        if inner and (outer or self._improves(objective, solution)):
            point = settle(session, solution, objective.cost, prove=False)
            if isinstance(point, Point) and recheck(point, program.statements):
                if outer or self.quantity._is_closed_form():
                    row = np.zeros(1, dtype=np.intp)
                    value = objective.matrix.exact_values(row, point.columns, point.masses)[0]
                    self.members.append((objective.value(value), point))
                else:
                    self.offer(point)
        return [(model, solution.columns)]

    def _improves(self, objective: Objective, solution: Solution) -> bool:
        if solution.excess > 1e-6:
            return False
        value = objective.value(solution.value)
        return not self.quantity._is_closed_form() or abs(value - (self.bound or 0)) < self.gap
