"""A cycle with cases, as one smooth cycle for each range of ages."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy
from sympy import Expr, oo
from sympy.core.relational import Relational

from ..calculus.integrals import Area, outermost
from ..calculus.piecewise import as_piecewise, breakpoints
from ..calculus.variables import T
from .model import Model

_MOST_EDGES = 3


class Range(NamedTuple):
    where: tuple[Any, ...]
    """Strict inequalities in T."""
    model: Model | None
    """None where the cost is infinite."""


def ranges_of(model: Model, values: Mapping[sympy.Symbol, float]) -> list[Range] | None:
    """None if the cases cannot be told apart by T alone. A range that `values` leave empty is left out."""
    cycle = as_piecewise(sympy.Tuple(model.stated_cost, model.stated_length), T)
    cycle = cycle.replace(lambda node: isinstance(node, sympy.Integral), _split)
    known = {T, *model.symbols}
    relations = [r for r in sympy.ordered(cycle.atoms(Relational)) if r.free_symbols - set(model.symbols)]
    if any(not r.free_symbols <= known or isinstance(r, sympy.Eq | sympy.Ne) for r in relations):
        return None
    edges = list(dict.fromkeys(map(_sides, relations)))
    if not 0 < len(edges) <= _MOST_EDGES:
        return None
    found = []
    for kinds in itertools.product((sympy.Lt, sympy.Gt), repeat=len(edges)):
        where = {edge: kind(*edge, evaluate=False) for kind, edge in zip(kinds, edges, strict=True)}
        if _is_empty(list(where.values()), values):
            continue
        cost, length = cycle.xreplace({r: sympy.sympify(r.gts == where[_sides(r)].gts) for r in relations})
        cost, length = (x.replace(_is_empty_integral, lambda _: sympy.S.Zero) for x in (cost, length))
        is_barred = _is_infinite(cost)
        if not is_barred and not sympy.Tuple(cost, length).has(T):
            return None
        own = None if is_barred else replace(model, stated_cost=cost, stated_length=length)
        if own and (own.has_fixed_length != model.has_fixed_length or not own.has_marginal_cost):
            return None
        found.append(Range(tuple(where.values()), own))
    return found


def _is_infinite(cost: Expr) -> bool:
    return any(oo in sympy.Mul.make_args(term) for term in sympy.Add.make_args(cost))


def _is_empty_integral(node: sympy.Basic) -> bool:
    return isinstance(node, sympy.Integral) and node.limits[-1][1] == node.limits[-1][2]


def _sides(relation: Any) -> tuple[Expr, Expr]:
    """The one that holds T first."""
    return tuple(sorted(relation.args, key=lambda side: (not side.has(T), sympy.default_sort_key(side))))


def _is_empty(where: list[Any], values: Mapping[sympy.Symbol, float]) -> bool:
    after = [r.lts.xreplace(values) for r in where if r.gts == T] + [sympy.S.Zero]
    before = [r.gts.xreplace(values) for r in where if r.lts == T]
    return any(sympy.sympify(end - start).is_nonpositive for start in after for end in before)


def _split(integral: sympy.Integral) -> Expr:
    """An integral up to T whose integrand changes its formula at one age."""
    integrand, variable, low, high = outermost(integral)
    relations = [r for r in integrand.atoms(Relational) if r.has(variable)]
    points = breakpoints(sympy.Tuple(*relations), variable)
    is_simple = all(variable in r.args and not r.has(T) and not r.is_Equality for r in relations)
    if (low, high) != (0, T) or len(points) != 1 or not is_simple or not points[0].is_positive:
        return integral
    early, late = (
        integrand.xreplace({r: sympy.sympify((r.gts == variable) == is_late) for r in relations})
        for is_late in (False, True)
    )
    whole = Area(early, (variable, 0, points[0])) + Area(late, (variable, points[0], T))
    return sympy.Piecewise((Area(early, (variable, 0, T)), points[0] >= T), (whole, True))
