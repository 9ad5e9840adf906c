"""Functions that keep their digits where the textbook form loses them.

A declaration `Stable(textbook, robust)` pairs two forms of one quantity. Documents show the first and
compiled code evaluates the second. The tests hold every pair equal.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import permutations
from typing import Any, ClassVar, NamedTuple

import sympy
from sympy import Add, Expr, S, exp, log
from sympy.codegen.cfunctions import expm1, log1p


class Stable(sympy.Function):
    nargs = 2

    @classmethod
    def eval(cls, textbook: Expr, robust: Expr) -> Expr | None:
        return textbook if textbook == robust else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        return Stable(*(form.diff(symbol) for form in self.args))


def readable(expr: Expr) -> Expr:
    return sympy.sympify(expr).replace(Stable, lambda textbook, _: textbook)


def stable(expr: Expr) -> Expr:
    return sympy.sympify(expr).replace(Stable, lambda _, robust: robust)


class Special(sympy.Function):
    """A function that the numeric layer implements. `slope` gives its derivative in the last argument."""

    is_real = True

    def slope(self, *args: Expr) -> Expr:
        return self.differenced(len(args) - 1)

    def fdiff(self, argindex: int = 1) -> Expr:
        return self.slope(*self.args) if argindex == len(self.args) else self.differenced(argindex - 1)

    def differenced(self, position: int) -> Expr:
        return _differenced(self.func, position)(*self.args)


class Differenced(Special):
    """A partial derivative with no usable closed form, such as that of Γ(a, x) in a."""

    of: ClassVar[Any]
    position: ClassVar[int]


@lru_cache(maxsize=256)
def _differenced(function: Any, position: int) -> Any:
    return type("Differenced", (Differenced,), {"of": function, "position": position})


class Opaque(Special):
    """A function of time that only Python code can evaluate, in floats."""

    evaluate: ClassVar[Callable[[Any], Any]]


class Renewal(Special):
    """Derivative number `order` of a law's renewal function. Arguments: the law's parameters, then time."""

    law: ClassVar[Any]
    symbols: ClassVar[tuple[sympy.Symbol, ...]]
    order: ClassVar[int]
    derivative: ClassVar[Any]

    def slope(self, *args: Expr) -> Expr:
        return self.derivative(*args) if self.derivative else super().slope(*args)


def gamma_density(a: Expr, x: Expr) -> Expr:
    return exp(XLogY(a - 1, x) - x - sympy.loggamma(a))


class XLogY(Special):
    """x·log y, taken as 0 at x = 0."""

    def fdiff(self, argindex: int = 1) -> Expr:
        x, y = self.args
        return log(y) if argindex == 1 else x / y


class GammaP(Special):
    is_nonnegative = True

    def slope(self, *args: Expr) -> Expr:
        return gamma_density(*args)


class GammaQ(Special):
    is_nonnegative = True

    def slope(self, *args: Expr) -> Expr:
        return -gamma_density(*args)


class BetaP(Special):
    """The regularised incomplete beta function."""

    def slope(self, *args: Expr) -> Expr:
        a, b, x = args
        return a * sympy.binomial(a + b - 1, a) * x ** (a - 1) * (1 - x) ** (b - 1)


class LogGammaQ(Special):
    def slope(self, *args: Expr) -> Expr:
        return -GammaHazard(*args)


class LogGammaP(Special):
    def slope(self, *args: Expr) -> Expr:
        return exp(gamma_density(*args).exp - self)


class GammaHazard(Special):
    def slope(self, *args: Expr) -> Expr:
        a, x = args
        return self * (self - 1 + (a - 1) / x)


class Phi(Special):
    """The standard normal distribution function. SymPy would turn erfc(−x) into 2 − erfc(x)."""

    def slope(self, *args: Expr) -> Expr:
        return exp(-(args[0] ** 2) / 2) / sympy.sqrt(2 * sympy.pi)


class LogPhi(Special):
    def slope(self, *args: Expr) -> Expr:
        return NormalHazard(-args[0])


class NormalHazard(Special):
    def slope(self, *args: Expr) -> Expr:
        return self * (self - args[0])


class NormalHazardIntegral(Special):
    """The integral of the standard normal hazard over [z, z + d]."""

    def fdiff(self, argindex: int = 1) -> Expr:
        z, d = self.args
        return NormalHazard(z + d) - (NormalHazard(z) if argindex == 1 else 0)


class NormalHazardGrowth(Special):
    """The logarithm of the factor by which the standard normal hazard grows over [z, z + d]."""

    def fdiff(self, argindex: int = 1) -> Expr:
        z, d = self.args
        return NormalHazard(z + d) - d - (NormalHazard(z) if argindex == 1 else z)


class ExpMoment(Special):
    """The integral of s^k·exp(x·s) over [0, 1]. With k = 0 it is (exp(x) − 1)/x, and 1 at x = 0."""

    def slope(self, *args: Expr) -> Expr:
        k, x = args
        return ExpMoment(k + 1, x)


class LogAddExp(Special):
    def fdiff(self, argindex: int = 1) -> Expr:
        return exp(self.args[argindex - 1] - self)


class GeometricSum(Special):
    """1 + F + ... + F^(n−1) for F = 1 − exp(−H): the ratio (1 − Fⁿ)/R, which tends to n in the tail."""

    def slope(self, *args: Expr) -> Expr:
        n, cumulative_hazard = args
        return self - n * (-expm1(-cumulative_hazard)) ** (n - 1)


class Exponential(Special):
    """exp, out of which SymPy cannot take the factors that were put into it."""

    is_nonnegative = True

    def fdiff(self, argindex: int = 1) -> Expr:
        return self


class LogGamma(Special):
    """loggamma, which SymPy would turn into the logarithm of a factorial that overflows."""

    def slope(self, *args: Expr) -> Expr:
        return sympy.polygamma(0, *args)


class Least(Special):
    """Min, without the slow search for a proof of which argument is least."""


class Charge(Special):
    """price × amount, where a price of 0 makes even an infinite amount free."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self.args[2 - argindex]


def standard(expr: Expr) -> Expr:
    """The textbook form in SymPy's own functions alone, for users to compute with."""
    return readable(expr).replace(Phi, lambda z: sympy.erfc(-z / sympy.sqrt(2), evaluate=False) / 2)


_SHARES = {sympy.lowergamma: GammaP, sympy.uppergamma: GammaQ}
_COMPLEMENTS = {GammaP: GammaQ, GammaQ: GammaP, sympy.erfc: sympy.erf}


def stabilised(expr: Expr) -> Expr:
    """Rewrite the cancelling forms that users type: 1 − eˣ, 1 ± erf x, 2 − erfc x and log(1 + x); and
    the logarithms and hazards of tails, which underflow.
    """

    def difference(total: Expr) -> Expr:
        constant, rest = total.as_coeff_Add()
        for term in Add.make_args(rest):
            factor, function = term.as_coeff_Mul()
            if isinstance(function, exp) and constant == -factor:
                return rest - term + factor * expm1(function.args[0])
            if function.func in _COMPLEMENTS and constant == -factor and term == rest:
                return constant * _COMPLEMENTS[function.func](*function.args)
        return _with_paired_tails(total)

    def logarithm(argument: Expr) -> Expr:
        constant, rest = argument.as_coeff_Add()
        return log1p(rest) if constant is S.One else _log_of_product(argument)

    if expr.has(sympy.lowergamma):  # So that γ(n + 1, x)/n! is seen to be a probability.
        expr = expr.replace(sympy.factorial, lambda n: sympy.gamma(n + 1))
    expr = expr.replace(lambda node: node.is_Add, factored_complement).replace(sympy.lowergamma, _lower_gamma)
    expr = expr.replace(lambda node: node.is_Add, difference).replace(log, logarithm)
    expr = expr.replace(lambda node: node.is_Mul, lambda node: _with_tail_hazards(_with_tail_ratios(node)))
    return regularised(expr)


def regularised(expr: Expr) -> Expr:
    """An incomplete gamma function over the complete one as a probability, since both overflow."""

    def as_a_share(product: Expr) -> Expr:
        for factor in product.args:
            if factor.func in _SHARES and factor.args[0].is_positive:
                whole = sympy.gamma(factor.args[0])
                if 1 / whole in product.args:
                    return as_a_share(product / factor * whole * _SHARES[factor.func](*factor.args))
        return product

    return expr.replace(lambda node: node.is_Mul, as_a_share) if expr.has(*_SHARES) else expr


def _lower_gamma(a: Expr, x: Expr) -> Expr:
    return sympy.gamma(a) * GammaP(a, x) if a.is_positive else sympy.lowergamma(a, x)


def factored_complement(total: Expr) -> Expr:
    """1 − xⁿ as (1 − x)(1 + x + ...), so that 1 − x can be rewritten in its turn."""
    constant, rest = total.as_coeff_Add()
    if not constant or not rest.is_Mul or not rest.has(sympy.Function, Add):
        return total
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(-rest / constant)]
    degrees = {power for base, power in factors if base.free_symbols}
    n = degrees.pop() if len(degrees) == 1 else S.One
    if not (
        n.is_Integer and 2 <= n <= 8 and all(base.is_positive or base.free_symbols for base, _ in factors)
    ):
        return total
    x = sympy.Mul(*(base ** (power / n) for base, power in factors))
    return constant * sympy.expand_mul(1 - x, deep=False) * Add(*(x**k for k in range(n)))


class Tail(NamedTuple):
    """A function that is exp(−decay)/rate, where the rate stays in range."""

    decay: Expr
    rate: Expr
    scale: Expr
    log_share: Expr
    """The logarithm of the function over `scale`."""


def as_tail(function: Expr) -> Tail | None:
    if isinstance(function, sympy.erfc) and function.free_symbols:
        z = sympy.sqrt(2) * function.args[0]
        return Tail(z**2 / 2, sympy.sqrt(sympy.pi / 2) * NormalHazard(z), S(2), LogPhi(-z))
    if isinstance(function, Phi):
        z = -function.args[0]
        return Tail(z**2 / 2, sympy.sqrt(2 * sympy.pi) * NormalHazard(z), S.One, LogPhi(-z))
    if isinstance(function, GammaQ):
        a, x = function.args
        return Tail(x, x ** (1 - a) * sympy.gamma(a) * GammaHazard(a, x), S.One, LogGammaQ(a, x))
    if isinstance(function, sympy.uppergamma) and function.free_symbols and function.args[0].is_positive:
        a, x = function.args
        return Tail(x, x ** (1 - a) * GammaHazard(a, x), sympy.gamma(a), LogGammaQ(a, x))
    return None


def _log_of_product(product: Expr) -> Expr:
    logs, rest = S.Zero, S.One
    for factor in sympy.Mul.make_args(product):
        if isinstance(factor, exp):
            logs += factor.exp
        elif tail := as_tail(factor):
            logs += tail.log_share
            rest *= tail.scale
        else:
            rest *= factor
    return logs + log(rest)


def _with_tail_hazards(product: Expr) -> Expr:
    """Cancel the exponential in a density against that in the tail by which it is divided."""
    decays = [factor for factor in sympy.Mul.make_args(product) if isinstance(factor, exp)]
    for factor in product.args if decays else ():
        base, power = factor.as_base_exp()
        tail = as_tail(base) if power.is_Integer and power < 0 else None
        if tail is None:
            continue
        for decay in decays:
            left = sympy.expand(decay.exp - power * tail.decay)
            _, varying = decay.exp.as_coeff_Add()
            if left.is_number or (varying / tail.decay).is_number:
                others = (other for other in product.args if other not in (factor, decay))
                return _with_tail_hazards(sympy.Mul(*others, exp(left), tail.rate**-power))
    return product


def _with_tail_ratios(product: Expr) -> Expr:
    """One tail over another at a different age, by their logarithms, since both underflow."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(product))
    tails = [(base, power, tail) for base, power in powers if power.is_number and (tail := as_tail(base))]
    for (above, rising, upper), (below, falling, lower) in permutations(tails, 2):
        if rising > 0 > falling and above.func is below.func and upper.scale == lower.scale:
            power = min(rising, -falling)
            return product * (below / above) ** power * exp(power * (upper.log_share - lower.log_share))
    return product


def _with_paired_tails(total: Expr) -> Expr:
    """Pair the terms c·erf x and ±c of a sum, or c·erfc x and −2c, into a multiple of Φ; and likewise
    c·P and −c into a multiple of Q.
    """
    terms = set(Add.make_args(total))
    for term in Add.make_args(total):
        for function in sympy.Mul.make_args(term):
            if not isinstance(function, sympy.erf | sympy.erfc | GammaP):
                continue
            weight, z = term / function, sympy.sqrt(2) * function.args[0]
            if isinstance(function, sympy.erf):
                pairings = {weight: 2 * weight * Phi(z), -weight: -2 * weight * Phi(-z)}
            elif isinstance(function, GammaP):
                pairings = {-weight: -weight * GammaQ(*function.args)}
            else:
                pairings = {-2 * weight: -2 * weight * Phi(z)}
            for partner, merged in pairings.items():
                if partner in terms:
                    return _with_paired_tails(Add(merged, *(terms - {term, partner})))
    return total
