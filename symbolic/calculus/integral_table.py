"""A small table of integrals. It always answers at once, so numbers may rest on it."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy
from sympy import Add, Expr, S, exp, log, oo

from .piecewise import branches, joined
from .variables import t as age

_HIGHEST_DEGREE = 12

Rule = Callable[[Expr, Expr], Expr | None]
"""Takes a formula and an age, and gives the integral from that age to t, or None."""


@lru_cache(maxsize=256)
def tabulated(integrand: Expr) -> Expr | None:
    """∫ from 0 to t of an expression in t, if it is in the table."""
    return by_pieces(integrand, lambda formula, start, _: _of_sum(formula, start))


def by_pieces(integrand: Expr, integrate: Callable[[Expr, Expr, Expr], Expr | None]) -> Expr | None:
    """∫ from 0 to t, given the integral of each piece from its start. `integrate` is told its end too."""
    pieces = branches(integrand, age)
    if pieces is None or integrand.has(sympy.Integral):
        return None
    start, total, results = S.Zero, S.Zero, []
    for formula, end in pieces:
        gain = oo if oo in (formula, total) else integrate(formula, start, end)
        if gain is None:
            return None
        results.append((total + gain, end))
        if end != oo:
            start = end
            total = (total + gain).subs(age, end).xreplace({sympy.zoo: oo})
    return joined(results, age)


def _of_sum(formula: Expr, start: Expr) -> Expr | None:
    parts = [_of_term(term, start) for term in Add.make_args(formula)]
    return None if None in parts else Add(*parts)


def _of_term(term: Expr, start: Expr) -> Expr | None:
    constant, varying = term.as_independent(age, as_Add=False)
    if not term.has(age):
        return term * (age - start)
    rules: list[Rule] = [
        _power_of_age,
        _by_substitution,
        _polynomial_times_exponential,
        _bell,
        _multiplied_out,
    ]
    for rule in rules:
        found = rule(varying, start)
        if found is not None and not _is_undefined(found):
            return constant * found
    return None


def _is_undefined(expr: Expr) -> bool:
    return expr.has(sympy.nan, sympy.zoo, oo, -oo, sympy.I) or any(p.base == 0 for p in expr.atoms(sympy.Pow))


def _quotient(numerator: Expr, divisor: Expr, at_zero: Expr) -> Expr:
    """Where a parameter may make the divisor 0, that is a case of its own."""
    if divisor.is_zero is False:
        return numerator / divisor
    if divisor.is_zero:
        return at_zero
    if _is_undefined(at_zero):
        return numerator / divisor  # It is nan there, and never a wrong number.
    return sympy.Piecewise((numerator / divisor, sympy.Ne(divisor, 0)), (at_zero, True))


def _power_of_age(term: Expr, start: Expr) -> Expr | None:
    """A product of powers of multiples of t."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(term)]
    if any((base / age).has(age) or exponent.has(age) for base, exponent in powers):
        return None
    degree = Add(*(exponent for _, exponent in powers)) + 1
    primitive = sympy.powsimp(term * age)
    if start == 0:
        return None if degree.is_nonpositive else primitive / degree
    return _quotient(primitive - primitive.subs(age, start), degree, primitive * log(age / start))


def _by_substitution(term: Expr, start: Expr) -> Expr | None:
    """A constant times u' times a power, exponential, sine or cosine of u."""
    for factor in sympy.Mul.make_args(term):
        for inner, integral in _outer_integrals(factor, start):
            slope = inner.diff(age)
            if slope == 0 or inner.has(sympy.Piecewise):
                continue
            ratio = sympy.powsimp(sympy.expand_power_base(sympy.factor_terms(term / factor / slope)))
            if ratio.has(age):
                continue
            divisor = sympy.denom(ratio)
            return _quotient(sympy.numer(ratio) * integral, divisor, _when_constant(term, start, divisor))
    return None


def _when_constant(term: Expr, start: Expr, divisor: Expr) -> Expr:
    """The integral where the one parameter that can make `divisor` vanish is 0; nan if that is not plain."""
    doubtful = [factor for factor in sympy.Mul.make_args(divisor) if factor.is_zero is not False]
    if len(doubtful) != 1 or not doubtful[0].is_Symbol:
        return S.NaN
    found = _of_sum(term.subs(doubtful[0], 0), start)
    return S.NaN if found is None else found


def _outer_integrals(factor: Expr, start: Expr) -> Iterator[tuple[Expr, Expr]]:
    """If the factor is g(u): u, and the integral of g from u(start) to u(t)."""
    if isinstance(factor, exp):
        first = factor.exp.subs(age, start)
        yield factor.exp, exp(first) * (exp(factor.exp - first) - 1)
    elif isinstance(factor, sympy.sin | sympy.cos):
        primitive = -factor.fdiff()
        yield factor.args[0], primitive - primitive.subs(age, start)
    elif factor.is_Pow and not factor.exp.has(age):
        first, degree = factor.base.subs(age, start), factor.exp + 1
        yield factor.base, _quotient(factor.base**degree - first**degree, degree, log(factor.base / first))


def _polynomial_times_exponential(term: Expr, start: Expr) -> Expr | None:
    polynomial, exponential = term.as_independent(exp, as_Add=False)
    if not isinstance(exponential, exp) or not _is_small_polynomial(polynomial):
        return None
    rate = exponential.exp.diff(age)
    if rate.has(age):
        return None
    orders = range(sympy.degree(polynomial, age) + 1)
    by_parts = Add(*((-1) ** k * polynomial.diff(age, k) / rate ** (k + 1) for k in orders))
    primitive = sympy.Mul(exponential, *by_parts.as_content_primitive())
    integral = primitive - primitive.subs(age, start)
    return _quotient(integral * rate, rate, _when_constant(term, start, rate))


def _bell(term: Expr, start: Expr) -> Expr | None:
    """The exponential of a quadratic that opens downwards."""
    if not isinstance(term, exp) or not _is_small_polynomial(term.exp):
        return None
    steepness = -term.exp.diff(age, 2) / 2
    if steepness.has(age) or not steepness.is_positive:
        return None
    peak = term.exp.diff(age).subs(age, 0) / (2 * steepness)
    beyond = sympy.erfc(sympy.sqrt(steepness) * (age - peak))
    return term.subs(age, peak) * sympy.sqrt(sympy.pi / steepness) / 2 * (beyond.subs(age, start) - beyond)


def _multiplied_out(term: Expr, start: Expr) -> Expr | None:
    expanded = sympy.expand(term) if _is_small_polynomial(term) else sympy.expand_mul(term, deep=False)
    if term.is_Add or (expanded.is_Add and expanded != term):
        return _of_sum(expanded, start)
    return None


def _is_small_polynomial(expr: Expr) -> bool:
    exponents = [power.exp for power in expr.atoms(sympy.Pow) if power.has(age)]
    return bool(expr.is_polynomial(age)) and all(exponent <= _HIGHEST_DEGREE for exponent in exponents)
