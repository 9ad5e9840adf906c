"""Integrals that SymPy leaves as they are written."""

from typing import Any

import sympy
from sympy import Expr


def _unevaluated(kind: type, function: Any, limits: Any) -> Any:
    integral = Expr.__new__(kind, sympy.sympify(function), *(sympy.Tuple(*limit) for limit in limits))
    integral.is_commutative = True
    return integral


class Area(sympy.Integral):
    """SymPy's own Integral lifts cases out of an inner integral, which frees its variable, and it answers
    questions about the sign of a definite integral by slow quadrature. This one does neither.
    """

    is_number = False

    def __new__(cls, function: Any, *limits: Any) -> Any:
        return _unevaluated(cls, function, limits)


def running_age() -> sympy.Dummy:
    """A fresh variable of integration, which no limit or outer integral can capture."""
    return sympy.Dummy("s", positive=True)


def outermost(integral: sympy.Integral) -> tuple[Expr, sympy.Symbol, Expr, Expr]:
    """The integrand, the variable and the two limits of the outermost integration."""
    *inner, limits = integral.limits
    if len(limits) != 3:
        raise ValueError(f"an integral needs both of its limits, got {integral}")
    return (Area(integral.function, *inner) if inner else integral.function), *limits


def with_own_variables(expr: sympy.Basic) -> sympy.Basic:
    """Every integral as an `Area` over a fresh variable."""
    if isinstance(expr, sympy.Integral):
        (integrand, variable, low, high), s = outermost(expr), running_age()
        return Area(
            with_own_variables(integrand).xreplace({variable: s}), (s, *map(with_own_variables, (low, high)))
        )
    return expr.func(*map(with_own_variables, expr.args)) if expr.has(sympy.Integral) else expr


def for_readers(expr: sympy.Basic) -> sympy.Basic:
    """Ordinary integrals, over t, s, u and so on."""
    letters = sympy.symbols("t s u v w x y z", positive=True)

    def renamed(node: sympy.Basic, taken: frozenset[str]) -> sympy.Basic:
        if not node.has(sympy.Integral):
            return node
        if not isinstance(node, sympy.Integral):
            options = {"evaluate": False} if node.is_Relational or node.is_Function else {}
            return node.func(*(renamed(arg, taken) for arg in node.args), **options)
        integrand, old, low, high = outermost(node)
        new = next(s for s in letters if s.name not in taken) if old.is_Dummy or old.name in taken else old
        body = renamed(integrand.xreplace({old: new}), taken | {new.name})
        return _unevaluated(sympy.Integral, body, [(new, low, high)])

    return renamed(expr, frozenset(symbol.name for symbol in expr.free_symbols))
