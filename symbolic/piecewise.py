"""Formulas that change at certain ages."""

import sympy
from sympy import Expr, oo


def breakpoints(expr: sympy.Basic, variable: sympy.Symbol) -> list[Expr]:
    """The values of `variable` at which a piecewise expression changes its formula."""
    bound = {limit[0] for integral in expr.atoms(sympy.Integral) for limit in integral.limits} - {variable}
    points = []
    for relation in sympy.ordered(expr.atoms(sympy.core.relational.Relational)):
        gap = relation.lhs - relation.rhs
        for running in gap.free_symbols & (bound | {variable}):
            slope = gap.diff(running) if gap.is_polynomial(running) else running
            root = sympy.expand(running - gap / slope)
            if not slope.has(running) and not root.free_symbols & (bound | {variable}):
                points.append(root)
    return list(dict.fromkeys(points))


def as_piecewise(expr: Expr, variable: sympy.Symbol) -> Expr:
    """Min, Max, Abs, sign and Heaviside as cases, so that their breakpoints can be found."""
    kinds = (sympy.Min, sympy.Max, sympy.Abs, sympy.sign, sympy.Heaviside)
    return expr.replace(
        lambda n: isinstance(n, kinds) and n.has(variable), lambda n: n.rewrite(sympy.Piecewise)
    )


def branches(expr: Expr, variable: sympy.Symbol) -> list[tuple[Expr, Expr]] | None:
    """The formula on each interval of (0, ∞), with the interval's end; None if their order is unknown."""
    ends = [point for point in breakpoints(expr, variable) if not point.is_nonpositive]
    if len(ends) > 1 and not all(end.is_number for end in ends):
        return None
    ends = sorted(ends) if len(ends) > 1 else ends
    pieces = []
    for start, end in zip([0, *ends], [*ends, oo], strict=True):
        inside = 2 * start + 1 if end == oo else (start + end) / 2
        truths = {}
        for relation in expr.atoms(sympy.core.relational.Relational):
            if relation.has(variable):
                at = relation.xreplace({variable: inside})
                truths[relation] = at.xreplace(dict.fromkeys(at.free_symbols, sympy.pi))
                if (
                    len(at.free_symbols) > 1
                    or not (relation.lhs - relation.rhs).is_polynomial(variable)
                    or sympy.degree(relation.lhs - relation.rhs, variable) > 1
                ):
                    return None
        pieces.append((expr.xreplace(truths), end))
    return pieces


def joined(pieces: list[tuple[Expr, Expr]], variable: sympy.Symbol) -> Expr:
    return sympy.Piecewise(*((formula, True if end == oo else variable < end) for formula, end in pieces))
