"""Products such as a Poisson probability, whose factors overflow long before they do."""

from collections.abc import Callable

import sympy
from sympy import Add, Expr, Mul, S, exp, gamma, log

from .integrals import Total, outermost
from .special import Exponential, LogGamma, XLogY, as_tail, regularised

_MOST_DOUBLINGS, _HIGHEST_POWER = 300, 20
"""A number or a power beyond these leaves the other factors too little of the range of floats."""


def may_overflow(factor: Expr) -> bool:
    """Whether it is a growing exponential or a gamma function; or what SymPy makes of those with decimals."""
    if isinstance(factor, exp):
        return not factor.exp.is_nonpositive
    is_a_gamma = isinstance(factor.as_base_exp()[0], gamma) and factor.free_symbols
    return bool(is_a_gamma or abs(_doublings(factor)) > _MOST_DOUBLINGS)


def _doublings(factor: Expr) -> int:
    """About the binary logarithm of a finite number's size, and 0 for anything else."""
    fraction = sympy.Rational(factor) if factor.is_Rational or factor.is_Float else S.One
    return int(fraction.p).bit_length() - int(fraction.q).bit_length()


def with_products_in_logarithms(expr: Expr) -> Expr:
    """Factors that make up for each other become one exponential, as in a first-passage law."""

    def has_such_factors(node: Expr) -> bool:
        large = filter(may_overflow, node.args if node.is_Mul else ())
        return any(_makes_up_for(factor, other) for factor in large for other in node.args)

    return expr.replace(has_such_factors, lambda product: _merged(product, lambda x: bool(x.is_positive)))


def _makes_up_for(factor: Expr, other: Expr) -> bool:
    if isinstance(factor, exp) or factor.is_Number:
        return bool(as_tail(other) or (factor.is_Number and isinstance(other, exp)))
    base, power = other.as_base_exp()
    return bool(base.is_nonnegative and power.free_symbols & factor.free_symbols)


def _merged(product: Expr, is_positive: Callable[[Expr], bool]) -> Expr:
    def scale_and_exponent(factor: Expr) -> tuple[Expr, Expr]:
        (base, power), doublings = factor.as_base_exp(), _doublings(factor)
        if abs(doublings) > _MOST_DOUBLINGS:
            return factor / S(2) ** doublings, doublings * log(2)
        if isinstance(factor, exp):
            return S.One, power
        if tail := as_tail(factor):
            return tail.scale, tail.log_share
        if isinstance(base, gamma) and is_positive(base.args[0]):
            return S.One, power * LogGamma(base.args[0])
        if (power.free_symbols or abs(power) > _HIGHEST_POWER) and base.is_nonnegative:
            return S.One, power * log(base) if base.is_positive else XLogY(power, base)
        return factor, S.Zero

    scales, exponents = zip(*map(scale_and_exponent, Mul.make_args(product)), strict=True)
    return Mul(*scales, Exponential(Add(*exponents)))


def with_terms_in_logarithms(expr: Expr) -> Expr:
    """In each sum with a factorial of its index, the powers and factorials become one exponential.

    An exponential factor before the sum joins them, since it may be what keeps the terms in range.
    """
    if not expr.has(sympy.Sum):
        return expr

    def with_factors_inside(product: Expr) -> Expr:
        total = next(filter(_has_factorials, product.args), None)
        outside = Mul(*(factor for factor in product.args if isinstance(factor, exp)))
        if total is None or outside == 1:
            return product
        term, *limits = outermost(total)
        others = (factor for factor in product.args if factor != total and not isinstance(factor, exp))
        return Mul(*others) * Total(outside * term, tuple(limits))

    expr = expr.replace(lambda node: node.is_Mul, with_factors_inside)
    return expr.replace(_has_factorials, _in_logarithms)


def _as_gammas(term: Expr) -> Expr:
    """The factors of a binomial coefficient may be negative, so it is left whole."""
    return regularised(term.replace(sympy.factorial, lambda n: gamma(n + 1)))


def _has_factorials(node: sympy.Basic) -> bool:
    if not isinstance(node, sympy.Sum):
        return False
    term, index, *_ = outermost(node)
    bases = (factor.as_base_exp()[0] for factor in Mul.make_args(_as_gammas(term)))
    return any(isinstance(base, gamma) and base.has(index) for base in bases)


def _in_logarithms(total: sympy.Sum) -> Expr:
    term, index, low, high = outermost(total)

    def is_positive(expr: Expr) -> bool:
        return bool(expr.xreplace({index: low + sympy.Dummy(nonnegative=True)}).is_positive)

    return Total(_merged(_as_gammas(term), is_positive), (index, low, high))
