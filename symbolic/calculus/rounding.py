"""Helpers for compiled code, and the decimals that SymPy has rounded."""

import itertools
import math
from fractions import Fraction
from typing import Any, Protocol

import sympy
from sympy import Expr

from .special import Special

_ROUNDINGS = (1, -2, 3, -1, 2, -3, 4)
_LONGEST_DENOMINATOR = 10**6
_SWAMPING = 5e9
"""A decimal leaves fewer than six digits of a number that is so many times smaller and is added to it."""
_PROBABILITIES = (sympy.erf, sympy.erfc)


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


class Unrounded(Portable):
    """A number that SymPy can compare, but does no arithmetic on.

    SymPy multiplies a decimal into a sum and rounds each product, which spoils e⁸⁰(1 − erf x) before anything
    can rewrite it. With a long fraction in an exponent it may never finish.
    """

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        return args[0]

    def _eval_evalf(self, prec: int) -> Expr:
        return self.args[0]._evalf(prec)


def require_unswamped(name: str, expr: Expr) -> None:
    """Refuse what SymPy has made of 1.1 + e⁸⁰·(1 − erf x) with a decimal for e⁸⁰: the 1.1 is gone.

    The mark that it leaves is a constant that all but cancels against the weight of one probability, and that
    dwarfs both what is left of it and the weights of the others.
    """
    for total in expr.atoms(sympy.Add):
        constant, terms = total.as_coeff_Add()
        pairs = (term.as_coeff_Mul() for term in sympy.Add.make_args(terms))
        weights = sorted(abs(weight) for weight, function in pairs if isinstance(function, _PROBABILITIES))
        if constant.is_Float and constant._prec <= 53 and weights:
            left = min(abs(abs(constant) - span * weights[-1]) for span in (1, 2))
            if 0 < _SWAMPING * max([left, *weights[:-1]]) < abs(constant):
                raise ValueError(
                    f"{name} has lost digits: SymPy multiplied a decimal of about {abs(constant).n(2)} into "
                    "a sum, and rounded the smaller terms away. Write the numbers that make it as "
                    "sympy.Rational, or as parameters"
                )


def with_decimals_perturbed(expr: Expr) -> Expr:
    """Each decimal that fills a float, and so has been rounded, moved by tens of roundings."""
    amounts = itertools.cycle(_ROUNDINGS)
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
