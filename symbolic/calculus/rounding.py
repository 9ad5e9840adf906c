"""Expressions that watch their own rounding."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

import sympy
from sympy import Expr

from .integrals import Total
from .special import Special

_GENTLE = (1, -2, 3, -1, 2, -3, 4)
_HARD = tuple(round(500 * math.sin(k * k)) for k in range(1, 102))
_LONGEST_DENOMINATOR = 10**6
UNDERFLOW = 1e-320
"""The error of a value that is too small for floats."""
UNSHAKEN = (sympy.Integral, sympy.Sum, sympy.floor, sympy.ceiling, sympy.Mod)


class Arithmetic(Protocol):
    """What differs between floats, arrays and mpmath numbers."""

    nan: Any

    def where(self, condition: Any, yes: Any, no: Any) -> Any: ...

    def epsilon(self) -> Any: ...

    def number(self, value: Any) -> Any: ...


class Portable(Special):
    """A function whose one implementation serves every kind of number."""

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        raise NotImplementedError


class Rounding(Portable):
    """So many units in the last place of 1."""

    is_number = False

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        return args[0] * arithmetic.epsilon()


class IfPositive(Portable):
    """The value if it is above 0, and else nan, of which even plain floats take the logarithm."""

    is_number = False

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        return arithmetic.where(args[0] > 0, args[0], arithmetic.nan)


class Magnitude(Portable):
    """Abs, without the search for a sign that SymPy repeats whenever it rebuilds one."""

    is_number = False

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        return abs(args[0])


class Further(Portable):
    """Of the last two arguments, the one that is further from the first, or is nan."""

    is_number = False

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        value, one, other = args
        # Equal infinities have no distance.
        is_further = (abs(other - value) > abs(one - value)) | (one == value)
        return arithmetic.where(is_further | (other != other), other, one)


def shaken(expr: Expr, variable: sympy.Symbol, hard: bool = False) -> Expr:
    """Each term of a sum, and each argument of exp and log, moved by a few roundings. Where that moves the
    result, it has cancelled.

    Two precisions would not show this: at a large enough T, both make H(T + 1) − H(T) exactly 0.
    Small moves may offset each other. A `hard` shake, of hundreds of roundings, all but rules that out.
    """
    if not hard:
        return _moved(expr, variable, _GENTLE)
    if not is_lopsided(expr, variable):
        return _moved(expr, variable, _HARD)
    backwards = [-amount for amount in _HARD]
    return Further(expr, _moved(expr, variable, _HARD), _moved(expr, variable, backwards))


def is_lopsided(expr: sympy.Basic, variable: sympy.Symbol) -> bool:
    """Whether rounding may show only in one direction of a shake.

    An exponent that has cancelled gives 0 or inf, and of two tails with rounded exponents one swamps the
    other. A move the same way changes neither.
    """
    totals = [total for total in expr.atoms(sympy.Add) if total.has(variable)]
    exponents = [power.exp for power in expr.atoms(sympy.exp, sympy.Pow) if power.exp.has(variable)]
    return any(total.has(sympy.exp) for total in totals) or any(x.has(*totals) for x in exponents)


def _moved(expr: Expr, variable: sympy.Symbol, roundings: Sequence[int]) -> Expr:
    amounts = itertools.cycle(roundings)
    done: dict[sympy.Basic, sympy.Basic] = {}

    def shake(node: sympy.Basic) -> sympy.Basic:
        if isinstance(node, sympy.Sum) and _has_a_difference(node.function, variable):
            return Total(shake(node.function), *node.limits)
        if not node.has(variable) or node.is_Atom or node.is_Relational or isinstance(node, UNSHAKEN):
            return node
        if node not in done:
            parts = [shake(arg) for arg in node.args]
            if isinstance(node, sympy.Add | sympy.exp | sympy.log):
                parts = [part * (1 + Rounding(next(amounts))) for part in parts]
            done[node] = node.func(*parts)
        return done[node]

    return shake(expr)


def _has_a_difference(term: Expr, variable: sympy.Symbol) -> bool:
    """Of a constant and something that may round to it."""
    totals = (total for total in term.atoms(sympy.Add) if total.has(variable))
    return any(constant * rest.as_coeff_Mul()[0] < 0 for constant, rest in (x.as_coeff_Add() for x in totals))


def with_underflow_under_roots(expr: Expr, variable: sympy.Symbol) -> Expr:
    """Each root taken of a little more, since it brings back into view what floats have lost."""
    if expr.is_Atom or expr.is_Relational or isinstance(expr, UNSHAKEN) or not expr.has(variable):
        return expr
    parts = [with_underflow_under_roots(arg, variable) for arg in expr.args]
    if expr.is_Pow and not (expr.exp.is_integer or expr.base.is_Atom) and expr.base.has(variable):
        parts[0] += UNDERFLOW
    return expr if parts == list(expr.args) else expr.func(*parts)


def decimals_moved(expr: Expr) -> Expr:
    """Each decimal that fills a float, and so has been rounded, moved by tens of roundings."""
    amounts = itertools.cycle(_GENTLE)
    return expr.xreplace({x: x * (1 + 4e-15 * next(amounts)) for x in _rounded_decimals(expr)})


def _rounded_decimals(expr: sympy.Basic) -> list[sympy.Float]:
    return [x for x in sympy.ordered(expr.atoms(sympy.Float)) if float(f"{float(x):.12g}") != float(x)]


def with_rounding_undone(expr: sympy.Basic) -> sympy.Basic:
    """SymPy multiplies a decimal into a sum, and rounds each product. Where one is plainly a short fraction,
    that is put back, so that terms which should cancel do. The decimals of exponents and conditions stay as
    they are, and so do their negatives, which must still cancel them.
    """
    exponents = (power.exp for power in expr.atoms(sympy.Pow))
    kept = sympy.Tuple(*exponents, *expr.atoms(sympy.core.relational.Relational)).atoms(sympy.Float)
    kept |= {-x for x in kept}
    fractions = {x: _short_fraction(x) for x in _rounded_decimals(expr) if x not in kept and x._prec <= 53}
    return expr.xreplace({x: fraction for x, fraction in fractions.items() if fraction is not None})


def with_fractions(expr: Expr) -> Expr:
    """Each decimal outside an exponent as a fraction, so that algebra rounds nothing anew."""
    if expr.is_Float:
        return _short_fraction(expr) or sympy.Rational(expr)
    if expr.is_Pow:
        return with_fractions(expr.base) ** expr.exp if expr.base.free_symbols else expr
    if isinstance(expr, sympy.Add | sympy.Mul | sympy.exp):
        return expr.func(*map(with_fractions, expr.args))
    return expr


def _short_fraction(decimal: sympy.Float) -> Expr | None:
    """25/108 for what floats made of 1/4.32, if so short a fraction is within a few roundings."""
    stated = Fraction(*sympy.Rational(decimal).as_numer_denom())
    unit = Fraction(10) ** math.floor(math.log10(abs(decimal))) if stated else Fraction(1)
    short = (stated / unit).limit_denominator(_LONGEST_DENOMINATOR) * unit
    is_close = abs(short - stated) <= abs(stated) / 2 ** (decimal._prec - 3)
    return sympy.Rational(short) if is_close else None


def with_long_fractions_rounded(expr: Expr) -> Expr:
    """For readers."""
    long = (x for x in expr.atoms(sympy.Rational) if min(_digits(x.p), _digits(x.q)) > 9)
    return expr.xreplace({x: sympy.Float(x) for x in long})


def _digits(whole: int) -> int:
    return len(str(abs(whole)).rstrip("0"))
