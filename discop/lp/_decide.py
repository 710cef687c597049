"""Is there a member? Search for one and for a proof together, then cut a conflict down."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discop._numeric.types import Array
from discop.errors import TooLargeError
from discop.lp._certificate import Certificate
from discop.lp._evidence import find_proof, settle
from discop.lp._grids import Plan, Question, near
from discop.lp._highs import Stopped
from discop.lp._large_tables import is_large_table, table_member
from discop.lp._members import Member, NamedMembers, Point, extreme_member, recheck
from discop.lp._model import Model
from discop.lp._program import Program
from discop.lp._proof_parts import grid_name
from discop.lp._quantity import Comparison
from discop.lp._solver import Effort, Session, Solution
from discop.lp._squares import gaussian_member, with_squares
from discop.lp._statement import Statement
from discop.lp._tables import Extends

#: Up to these numbers of variables, the sharper bound of rho is tried; an outer model is solved
#: exactly; and one with a row for every cell is solved before its inner model.
_TANGENT_SIZE, _EXACT_SIZE, _CROWDED_SIZE = 60_000, 20_000, 5000


@dataclass(frozen=True)
class Open:
    """Why a question was not settled."""

    reason: str


def decide(question: Question, effort: Effort) -> Member | Certificate | Open:
    """Return a checked member, a verified certificate, or the reason for having neither."""
    try:
        effort.clock.left()
        if question.n is None and (member := table_member(question)):
            return member
        if proof := _merged_proof(question, effort):
            return proof
        plan = Plan(question)
        if not plan.decides:
            found = _bracket(plan, effort)
            if question.has_functions and not isinstance(found, Certificate):
                return _proof_between_knots(question, effort) or found
            return found
        return _coarse_proof(plan, effort) or _solve(plan.model(), question, effort)
    except Stopped as stop:
        return Open(str(stop))


def _solve(model: Model, question: Question, effort: Effort) -> Point | Certificate | Open:
    session = Session(Program(model, question.statements), effort)
    found = settle(session, session.minimise(None), None, prove=True)
    if found is None or (isinstance(found, Point) and not recheck(found, question.statements)):
        return Open(f"on {grid_name(model)} no answer of the solver passed the exact check")
    return found


def _coarse_proof(plan: Plan, effort: Effort) -> Certificate | None:
    """Look for a short proof that overlapping tables clash when cut into few categories."""
    tables = [x for x in plan.question.statements if isinstance(x, Extends)]
    if len(tables) < 2 or plan.question.dim < 3:
        return None
    knots = Plan(Question(tuple(tables), plan.question.dim)).model().knots
    for parts in (2, 4):
        if max(map(len, knots)) <= 2 * parts:
            break
        kept = (sorted({(len(x) - 1) * k // parts for k in range(parts + 1)}) for x in knots)
        model = Model(tuple(tuple(x[i] for i in ids) for x, ids in zip(knots, kept, strict=True)))
        if proof := _refute(model, tables, effort)[0]:
            return proof
    return None


def _merged_proof(question: Question, effort: Effort) -> Certificate | None:
    """Look for a proof that needs only some of the knots of large tables."""
    others = [x for x in question.statements if not is_large_table(x)]
    if question.dim > 2 or question.n or not 0 < len(others) < len(question.statements):
        return None
    knots = Plan(question.only(filter(is_large_table, question.statements))).model().knots
    for parts in 8, 32:
        plan = Plan(question.only(others), knots=[x[:: 1 + len(x) // parts] for x in knots])
        model = plan.model() if plan.decides else next(plan.levels(1))[0]
        if proof := _refute(model, question.statements, effort)[0]:
            return proof
    return None


def _refute(
    outer: Model, statements: Sequence[Statement], effort: Effort, start: Array | None = None
) -> tuple[Certificate | None, Solution]:
    """Return a proof that an outer model is empty, if there is one, and its closest point."""
    session = Session(Program(outer, statements), effort, start)
    solution = session.minimise(None)
    return None if solution.excess < 1e-10 else find_proof(session, solution), solution


def _proof_between_knots(question: Question, effort: Effort) -> Certificate | None:
    """Look for a clash of functions that the grid of a witness would step over."""
    statements = [
        x
        for x in question.statements
        if not (isinstance(x, Comparison) and x._quantity._expand(question.dim).means)
    ]
    for model in Plan(question.only(statements)).probes() if len(statements) > 1 else ():
        if proof := _refute(model, statements, effort)[0]:
            return proof
    return None


def _bracket(plan: Plan, effort: Effort) -> Member | Certificate | Open:
    question, statements = plan.question, plan.question.statements
    supports: list[tuple[Model, Array]] = []
    for level, (outer, inner) in enumerate(plan.levels(plan.budget(thorough=False))):
        # With a row for every cell, a fine outer model costs many times its inner one.
        costly = plan.needs.crowded and outer.size > _CROWDED_SIZE
        if costly and inner and (point := _inhabit(inner, statements, effort, supports)[0]):
            return point
        proof, solution = _refute(outer, statements, effort, near(outer, supports))
        if proof:
            return proof
        supports = [(outer, solution.columns)]
        if level == 0 and (named := _named_member(question, effort)):
            return named
        if inner and not costly:
            point, closest = _inhabit(inner, statements, effort, supports)
            if found := point or _tangent_proof(outer, inner, closest, question, effort):
                return found
        if level == 0 and (proof := _exact_proof(outer, question, effort)):
            return proof
    return gaussian_member(outer, solution, question) or Open(
        f"up to {grid_name(outer)} there is neither a member nor a proof; the statements may be "
        "close to the edge of what is possible"
    )


def _inhabit(
    inner: Model,
    statements: Sequence[Statement],
    effort: Effort,
    supports: list[tuple[Model, Array]],
) -> tuple[Point | None, Solution]:
    """Return a checked member from an inner model, if it has one, and its closest point."""
    session = Session(Program(inner, statements), effort, near(inner, supports))
    solution = session.minimise(None)
    found = settle(session, solution, None, prove=False)
    return found if isinstance(found, Point) and recheck(found, statements) else None, solution


def _exact_proof(outer: Model, question: Question, effort: Effort) -> Certificate | None:
    """Look for a violation that floats cannot see, or that only a variance shows."""
    if outer.size > _EXACT_SIZE:
        return None
    session = Session(Program(with_squares(outer, question, effort), question.statements), effort)
    found = settle(session, session.minimise(None), None, prove=True)
    return found if isinstance(found, Certificate) else None


def _tangent_proof(
    outer: Model, inner: Model, closest: Solution, question: Question, effort: Effort
) -> Certificate | None:
    """Look for a proof with the bound of rho that is sharp if the closest member is a shuffle."""
    if outer.dim > 2 or not outer.corners or outer.size > _TANGENT_SIZE:
        return None
    mass = np.zeros(inner.cells)
    np.add.at(mass, np.unravel_index(closest.columns, inner.shape)[1:], closest.x)
    model = replace(outer, partners=tuple(tuple(mass.argmax(axis).tolist()) for axis in (1, 0)))
    return _refute(model, question.statements, effort, near(model, [(inner, closest.columns)]))[0]


def _named_member(question: Question, effort: Effort) -> Member | None:
    statements, dim = question.statements, question.dim
    if question.has_functions:
        return NamedMembers(statements, dim).least(None, effort.clock)
    return extreme_member(statements, 1, dim) or extreme_member(statements, -1, dim)


def minimal_conflict(
    question: Question, certificate: Certificate, effort: Effort
) -> tuple[Certificate, bool]:
    """Drop each statement that a proof can do without; tell whether all others are needed."""
    minimal = True
    for candidate in certificate.statements[::-1]:
        rest = [x for x in certificate.statements if x is not candidate]
        if len(rest) == len(certificate.statements) or _are_glued(question, rest):
            continue
        try:
            found = decide(question.only(rest), effort)
        except TooLargeError as error:
            found = Open(str(error))
        if isinstance(found, Certificate):
            certificate = found
        minimal &= not isinstance(found, Open)
    return certificate, minimal


def _are_glued(question: Question, statements: list[Statement]) -> bool:
    """Tell whether these are tables that meet in single axes and form no cycle.

    Their checkerboards, made independent given the shared axes, then extend them all.
    """
    groups: list[set[int]] = []
    for statement in statements:
        if not isinstance(statement, Extends) or not statement._fits(question.n):
            return False
        axes = set(statement._axes)
        if any(len(group & axes) > 1 for group in groups):
            return False
        joined = axes.union(*(group for group in groups if group & axes))
        groups = [joined, *(group for group in groups if not group & axes)]
    return True
