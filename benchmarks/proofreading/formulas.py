"""Evaluate a document's formulas in floats, each value with a bound on its error."""

from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy
from scipy import special
from sympy.core.function import AppliedUndef

_RULES = [np.polynomial.legendre.leggauss(count) for count in (170, 111)]
_DEEPEST = 2
_MOST_TERMS = 200
_UNDERFLOW = 5e-324
_FAR = np.array([1e3, 1e6, 1e12, 1e24, 1e48])


class Unreadable(Exception):
    """The document does not define something, or it is out of the reach of floats."""


class Rough(NamedTuple):
    value: np.ndarray
    error: np.ndarray


def exactly(value):
    value = np.asarray(value, float)
    return Rough(value, np.where(np.isfinite(value), 4e-16 * np.abs(value), 0))


def applied(function, *arguments):
    values = [argument.value for argument in arguments]
    value = np.real_if_close(function(*values)).real
    error = 4e-15 * np.abs(value) + _UNDERFLOW
    for i, argument in enumerate(arguments):
        shaken = function(*values[:i], argument.value + argument.error, *values[i + 1 :])
        error = error + np.abs(shaken - value)
        value = np.where(np.isinf(value) & np.isfinite(shaken), np.nan, value)
    return Rough(value, np.where(np.isinf(value), 0, error))


def slope(function, at):
    """By two central differences, whose gap bounds the error."""
    estimates, noise = [], 0
    for step in (1e-5 * at.value, 2e-5 * at.value):
        ahead, behind = function(exactly(at.value + step)), function(exactly(at.value - step))
        estimates.append((ahead.value - behind.value) / (2 * step))
        noise = noise + (ahead.error + behind.error) / step
    return Rough(estimates[0], noise + np.abs(estimates[0] - estimates[1]) + 1e-7 * np.abs(estimates[0]))


@cache
def _numerical(function, count):
    if function.__name__ == "Phi":
        return special.ndtr
    symbols = sympy.symbols(f"x:{count}")
    return sympy.lambdify(symbols, function(*symbols), ["scipy", "numpy"])


class Formulas:
    """`functions` has functions of Rough values by name, and `symbols` has formulas or numbers."""

    def __init__(self, scale):
        self.scale = scale
        self.functions = {}
        self.symbols = {}
        self._depth = 0

    def value(self, expr, ages):
        """`ages` maps the names of variables to Rough values."""
        if expr.is_Symbol:
            known = ages.get(expr.name, self.symbols.get(expr.name))
            if known is None:
                raise Unreadable(expr.name)
            return self.value(known, {}) if isinstance(known, sympy.Basic) else known
        if expr.is_Integer and abs(expr) < 2**53:
            return Rough(np.asarray(float(expr)), np.zeros(()))  # A negative base has no other powers.
        if expr.is_Atom:
            return exactly(float(expr) if expr.is_extended_real else np.nan)
        if isinstance(expr, sympy.Integral):
            return self._integral(expr, ages)
        if isinstance(expr, sympy.Sum):
            return self._sum(expr, ages)
        if isinstance(expr, sympy.Piecewise):
            return self._cases(expr, ages)
        if isinstance(expr, sympy.Limit):
            body, variable, end = expr.args[:3]
            return self.limit(lambda at: self.value(body, ages | {variable.name: at}), end)
        if isinstance(expr, sympy.LambertW):
            branch = int(expr.args[1]) if len(expr.args) > 1 else 0
            return applied(lambda x: special.lambertw(x, branch), self.value(expr.args[0], ages))
        if not isinstance(expr, sympy.Add | sympy.Mul | sympy.Pow | sympy.core.function.Application):
            raise Unreadable(type(expr).__name__)
        arguments = [self.value(argument, ages) for argument in expr.args]
        if isinstance(expr, AppliedUndef):
            return self.call(expr.func.__name__, *arguments)
        if expr.is_Add or expr.is_Mul:
            return reduce(lambda a, b: applied(np.add if expr.is_Add else np.multiply, a, b), arguments)
        if expr.is_Pow:
            base, exponent = arguments
            may_be_a_pole = (exponent.value < 0) & (base.error > 0.1 * np.abs(base.value))
            # The reciprocal of a tail may overflow where its product with the next factor does not.
            overflows = (exponent.value < 0) & (base.value != 0) & np.isinf(base.value**exponent.value)
            known = np.where(may_be_a_pole | overflows, np.nan, base.value)
            return applied(np.power, Rough(known, base.error), exponent)
        return applied(_numerical(expr.func, len(arguments)), *arguments)

    def call(self, name, *arguments):
        if name in self.functions:
            function = self.functions[name]
        elif name.endswith("'") and len(arguments) == 1:
            return slope(lambda at: self.call(name[:-1], at), *arguments)
        else:
            raise Unreadable(name)
        if len(arguments) == 1 and arguments[0].value.ndim == 0 and arguments[0].value in (0, np.inf):
            return self.limit(function, arguments[0].value)
        return function(*arguments)

    def limit(self, function, end):
        """nan unless far ages show it."""
        value, error = function(exactly(self.scale * (_FAR if end else 1 / _FAR)))
        value, error = np.broadcast_arrays(value, error, _FAR)[:2]
        sound = error <= 1e-6 * np.abs(value)
        value = value[sound]
        if len(value) < 3:
            return exactly(np.nan)
        if value[-1] == value[-2] or abs(value[-1] - value[-2]) <= 1e-6 * abs(value[-1]) < np.inf:
            return Rough(value[-1], 1e-5 * abs(value[-1]) if np.isfinite(value[-1]) else 0.0)
        sizes = np.abs(value[-3:])
        if (sizes[1:] > 10 * sizes[:-1]).all():
            return exactly(value[-1] * np.inf)
        return exactly(0 if (sizes[1:] < sizes[:-1] / 10).all() else np.nan)

    def truth(self, condition, ages):
        """1 where it surely holds, 0 where it surely fails, and ½ where errors leave that open."""
        if condition in (sympy.true, sympy.false):
            return np.array(float(bool(condition)))
        if condition.is_Symbol:
            return self.value(condition, ages).value
        if isinstance(condition, sympy.Not):
            return 1 - self.truth(condition.args[0], ages)
        if isinstance(condition, sympy.And | sympy.Or | sympy.Tuple):
            parts = [self.truth(part, ages) for part in condition.args] or [np.array(1.0)]
            return reduce(np.maximum if isinstance(condition, sympy.Or) else np.minimum, parts)
        if not condition.is_Relational:
            raise Unreadable(type(condition).__name__)
        left, right = condition.args
        if right.is_Relational:
            first = sympy.Basic.__new__(type(condition), left, right.lhs)
            return np.minimum(self.truth(first, ages), self.truth(right, ages))
        return _compared(condition.rel_op, self.value(left, ages), self.value(right, ages))

    def _cases(self, cases, ages):
        result = exactly(np.nan)
        for formula, condition in reversed(cases.args):
            holds, (value, error) = self.truth(condition, ages), self.value(formula, ages)
            if condition.is_Relational and not all(side.is_Atom for side in condition.args):
                # Sides that had to be worked out may have rounded to one float from either side of a jump.
                left, right = (self.value(side, ages).value for side in condition.args)
                holds = np.where(left == right, 0.5, holds)
            error = np.where(holds == 0.5, np.abs(value - result.value) + error, error)
            result = Rough(np.where(holds > 0, value, result.value), np.where(holds > 0, error, result.error))
        return result

    def _sum(self, total, ages):
        """nan where it has not ended or died out within its first terms."""
        *inner, (index, low, high) = total.limits
        if self._depth == _DEEPEST or inner:
            raise Unreadable("sums nested too deeply")
        low, high = (self.value(end, ages).value[..., None] for end in (low, high))
        indices = low + np.arange(np.clip(np.max(high - low) + 2, 1, _MOST_TERMS))
        wider = {name: Rough(*(np.asarray(x)[..., None] for x in age)) for name, age in ages.items()}
        self._depth += 1
        try:
            terms = self.value(total.function, wider | {index.name: Rough(indices, 0 * indices)})
        finally:
            self._depth -= 1
        values, errors = (np.where(indices <= high, part, 0) for part in terms)
        is_done = np.abs(values[..., -1]) <= 1e-15 * np.abs(values).max(axis=-1)
        return Rough(np.where(is_done, values.sum(axis=-1), np.nan), errors.sum(axis=-1))

    def _integral(self, integral, ages):
        *inner, (variable, low, high) = integral.limits
        if self._depth == _DEEPEST or inner:
            raise Unreadable("integrals nested too deeply")
        low, high = self.value(low, ages).value, self.value(high, ages).value
        # Two rules may agree across a corner by chance.
        corners = sorted(_corners(integral.function, variable))
        inside = [np.clip(corner, np.minimum(low, high), np.maximum(low, high)) for corner in corners]
        parts = [self._area(integral, ages, *ends) for ends in pairwise([low, *inside, high])]
        return Rough(*map(sum, zip(*parts, strict=True)))

    def _area(self, integral, ages, low, high):
        (variable,) = integral.variables
        sign = np.sign(high - low)
        start, length = np.minimum(low, high)[..., None], np.abs(high - low)[..., None]
        unit = np.minimum(self.scale, length)
        top = np.minimum(np.arcsinh(np.log(length / unit)), 5.5)
        wider = {name: Rough(*(np.asarray(x)[..., None] for x in age)) for name, age in ages.items()}
        sums = []
        self._depth += 1
        try:
            for nodes, weights in _RULES:
                x = -5 + (top + 5) * (nodes + 1) / 2
                offset = unit * np.exp(np.sinh(x))
                height = self.value(integral.function, wider | {variable.name: exactly(start + offset)})
                weight = weights * (top + 5) / 2 * np.cosh(x) * offset
                extreme = np.abs(np.sinh(x)) > 4
                terms = [np.where(extreme & np.isnan(part), 0, part) * weight for part in height]
                lost = np.abs(terms[0][..., 0]) + np.abs(terms[0][..., -1]) * 1e3 * (top[..., 0] == 5.5)
                sums.append((terms[0].sum(axis=-1), np.nansum(terms[1], axis=-1) + lost))
        finally:
            self._depth -= 1
        (fine, error), (coarse, _) = sums
        rough = 2e-2 * np.abs(fine) if integral.function.has(sympy.Piecewise) else 0
        return Rough(np.where(sign == 0, 0, sign * fine), error + 3 * np.abs(fine - coarse) + rough)


def _corners(integrand, variable):
    """The numbers in Min(t, number) and Max(t, number)."""
    extremes = [x for x in integrand.atoms(sympy.Min, sympy.Max) if variable in x.args]
    return {float(side) for extreme in extremes for side in extreme.args if side.is_number}


def _compared(operator, left, right):
    slack = 10 * (left.error + right.error) + 1e-9 * np.minimum(np.abs(left.value), np.abs(right.value))
    same = left.value == right.value
    gap = np.where(same, 0, left.value - right.value)
    slack = np.where(np.isinf(gap) | (same & np.isinf(left.value)), 0, slack + 1e-290)
    is_close = (np.abs(gap) <= slack) & (slack <= 1e-3 * np.abs(left.value) + 1e-280)
    above, below = gap > slack, gap < -slack
    holds, fails = {
        "==": (is_close, above | below),
        "!=": (above | below, same),
        ">": (above, below | same),
        ">=": (above | same, below),
        "<": (below, above | same),
        "<=": (below | same, above),
    }[operator]
    return np.where(holds, 1.0, np.where(fails, 0.0, 0.5))
