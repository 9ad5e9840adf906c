"""Turn SymPy expressions into functions, with their sums and integrals worked out one inside another."""

import math
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import cache, lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ...symbolic.calculus import nesting, special
from ...symbolic.calculus.integrals import BINDERS, Area, outermost, running_age, structure
from ...symbolic.calculus.lists import Lookup
from ...symbolic.calculus.piecewise import around_the_peaks, bound_variables, breakpoints, switches
from ...symbolic.calculus.rounding import Portable
from ...symbolic.laws.life import Landmark
from ..arithmetic.estimates import Estimate, value_of
from ..arithmetic.floats import Array
from ..arithmetic.precise import Real, mp
from ..arithmetic.tolerances import ROUGH, TIE
from ..arithmetic.work import ESTIMATING, spend
from ..integrate import crossings, levels, quadrature, sums
from ..integrate.precise_quadrature import RunningIntegral
from . import nested
from .formulas import (
    ARITHMETICS,
    ESTIMATES,
    Function,
    Kind,
    called,
    formula_function,
    through_arrays,
    without_binders,
)

_OF_A_LAW = special.Special | sympy.Piecewise
"""Such a function is infinite as a hazard is, at the end of a life."""


class _Positive(Portable):
    @staticmethod
    def evaluate(arithmetic: Any, *args: Any) -> Any:
        return arithmetic.where(args[0] < 0, 0 * args[0], args[0])


class _Reciprocal(Portable):
    """nan where powers of the nodes below it would leave the floats, and spoil the integrals beside it."""

    is_extended_nonnegative = True

    @staticmethod
    def evaluate(arithmetic: Any, *args: Any) -> Any:
        return arithmetic.where(
            (args[0] > arithmetic.largest_node) & (args[0] < math.inf), arithmetic.nan, 1 / args[0]
        )


def compiled(
    expressions: Sequence[Expr],
    symbols: Sequence[sympy.Symbol],
    kind: Kind,
    landmarks: Sequence[Landmark] = (),
) -> Function:
    """One function of `symbols` that gives all the expressions."""
    if kind in ("array", "estimate"):
        expressions = [nested.prepared(sympy.sympify(expression)) for expression in expressions]
    is_nested = nesting.is_nested(sympy.Tuple(*expressions))

    def restated(node: Any) -> Expr:
        by_rules = kind in ("array", "estimate") and _suits_fixed_rules(node, is_nested)
        return (_by_fixed_rules if by_rules else _adaptively)(node, kind, landmarks)

    return formula_function(without_binders(expressions, restated), symbols, kind)


def _by_fixed_rules(node: Any, kind: Kind, landmarks: Sequence[Landmark]) -> Expr:
    """What they do not settle is worked out adaptively, unless that is too slow."""
    nest, restated = nested.Nest(node, landmarks), partial(_adaptively, kind=kind, landmarks=landmarks)
    slowly = cache(lambda: formula_function(without_binders([node], restated), nest.symbols, kind))

    def evaluate(*args: Any) -> Estimate:
        found = nest.estimate(args, kind == "estimate")
        is_open = ~(found.error < math.inf)
        if nest.depth > (1 if quadrature.is_rough() else 2):
            found.value[is_open] = np.nan
        elif is_open.any():
            rows = (np.broadcast_to(x, is_open.shape)[is_open] if np.ndim(x) else x for x in args)
            other = Estimate.of(slowly()(*rows)[0])
            found.value[is_open], found.error[is_open] = other.value, other.error
        return found[()]

    def plain(*args: Any) -> Any:
        level = levels.fixed_level.get()
        return evaluate(*args).value if level is None else nest.at_level(level, args)[()]

    return called(partial(_of_accurate, evaluate) if kind == "estimate" else plain, *nest.symbols)


def _suits_fixed_rules(node: Any, is_beside_a_nest: bool) -> bool:
    """Adaptive rules are as quick where many values can share their panels or their terms."""
    body, variable, low, high = outermost(node)
    if node.has(Lookup) or not node.free_symbols or low == -sympy.oo:
        return False
    if isinstance(node, sympy.Integral):
        return is_beside_a_nest
    if high == sympy.oo:
        return nesting.depth(node) > 1 or not _peaking_exponents(body, variable)
    has_moving_limits = any(sympy.Tuple(*inner.limits).has(variable) for inner in body.atoms(sympy.Integral))
    return has_moving_limits and not nesting.accrues(node)


def _adaptively(node: Any, kind: Kind, landmarks: Sequence[Landmark]) -> Expr:
    if isinstance(node, sympy.Sum):
        arguments, evaluate = _sum(node, kind, landmarks)
        return called(evaluate, *arguments)

    integrand, variable, low, high = outermost(node)
    if low == -sympy.oo:
        mirrored = integrand.xreplace({variable: -variable})
        if high == sympy.oo:
            return Area(integrand, (variable, 0, high)) + Area(mirrored, (variable, 0, high))
        return Area(mirrored, (variable, -high, sympy.oo))

    def upwards(integral: sympy.Integral) -> Expr:
        """The integral where its limits are in order, and 0 elsewhere."""
        (length, *arguments), evaluate = _integral(integral, kind, landmarks)
        is_ordered = not length.has(*BINDERS) and length.is_extended_nonnegative
        return called(evaluate, length if is_ordered else _Positive(length), *arguments)

    if high == sympy.oo or (high - low).is_nonnegative:
        return upwards(node)
    return upwards(node) - upwards(Area(integrand, (variable, high, low)))


def edge_finder(
    landmarks: Sequence[Landmark],
    breaks: Sequence[Expr],
    symbols: Sequence[sympy.Symbol],
    around: Array = quadrature.AROUND_LANDMARK,
    everywhere: Array = quadrature.EVERYWHERE,
) -> Callable[..., Array]:
    """A function of the parameters, as columns, giving log ages around each landmark and at each break."""
    locate = compiled([*(part for mark in landmarks for part in mark), *breaks], symbols, "array")

    def edges(*args: Any) -> Array:
        found = locate(*args)
        marks, points = found[: 2 * len(landmarks)], found[2 * len(landmarks) :]
        blocks = [centre + spread * around for centre, spread in zip(marks[::2], marks[1::2], strict=True)]
        blocks = [np.atleast_2d(block) for block in blocks or [everywhere]]
        blocks += [np.atleast_2d(np.where(point > 0, np.log(point), blocks[0][:, :1])) for point in points]
        rows = max(len(block) for block in blocks)
        return np.hstack([np.broadcast_to(block, (rows, block.shape[1])) for block in blocks])

    return edges


class Switches:
    """Finds the ages at which the marked conditions of an expression change."""

    def __init__(
        self, expr: Expr, variable: sympy.Symbol, symbols: Sequence[sympy.Symbol], landmarks: Any
    ) -> None:
        self._gaps = switches(expr, variable)
        self._compiled = cache(lambda gap, kind: compiled([gap], (variable, *symbols), kind, landmarks))

    def __bool__(self) -> bool:
        return bool(self._gaps)

    def _of(self, gap: Expr, args: Sequence[Any]) -> Array:
        with np.errstate(all="ignore"):
            return crossings.crossings(lambda *at: self._compiled(gap, "array")(*at)[0], args)

    def in_floats(self, args: Sequence[Any]) -> Array:
        """A row for each asset, padded with nan. The parameters are scalars or columns."""
        count = max([np.size(arg) for arg in args], default=1)
        return np.hstack([np.empty((count, 0)), *(self._of(gap, args) for gap in self._gaps)])

    def precisely(self, args: Sequence[Real]) -> list[Real]:
        found = []
        for gap in self._gaps:
            function = self._compiled(gap, "precise")
            for age in self._of(gap, [np.float64(arg) for arg in args])[0]:
                found.append(crossings.refined(lambda at, f=function: f(at, *args)[0], age))  # type: ignore[misc]
        return found


class _Integrand(NamedTuple):
    """An integral from 0, less its upper limit. Two that differ only in their variables are equal."""

    expr: Expr
    variable: sympy.Symbol
    landmarks: tuple[Landmark, ...]
    around: tuple[float, ...]
    breaks: tuple[Expr, ...]
    kind: Kind

    def _key(self) -> Hashable:
        return structure(self.expr, (self.variable,)), *self[2:]

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Integrand) and self._key() == other._key()


def _integral(
    integral: sympy.Integral, kind: Kind, landmarks: Sequence[Landmark]
) -> tuple[list[Expr], Callable[..., Any]]:
    """The arguments of an integral, its length first, and the function that evaluates it."""
    (stated, variable, low, high), s = outermost(integral), running_age()
    outside = _constant_parts(sympy.Tuple(stated, low, high), variable)
    stated, low, high = (part.xreplace(outside) for part in (stated, low, high))
    integrand, length, around = stated.xreplace({variable: low + s}), high - low, quadrature.AROUND_LANDMARK
    breaks = []
    if high == sympy.oo and low.free_symbols and not low.free_symbols & (stated.free_symbols - {variable}):
        # A tail. In 1/t it is an integral from 0, which all its lower limits can share.
        integrand, length, around = stated.xreplace({variable: 1 / s}) / s / s, _Reciprocal(low), -around
        landmarks = [Landmark(-mark.centre, mark.spread) for mark in landmarks]
        breaks = [1 / point for point in breakpoints(stated, variable) if point != 0]
    elif integrand.free_symbols & length.free_symbols and high != sympy.oo:
        # A convolution. Folding it puts both of its singular ends at 0, where they keep their digits.
        integrand, length = integrand + _reflected(integrand, s, length), length / 2
        if integrand.has(special.Renewal):
            # These nest, so each can afford only two panels to start with; renewals keep them spread out.
            landmarks, around = [Landmark(sympy.log(length), sympy.S.One)], np.array([-1.0])
    elif low != 0:
        landmarks = ()
    breaks += breakpoints(integrand, s) + around_the_peaks(integrand, s)
    symbols, evaluate = _evaluator(
        _Integrand(integrand, s, tuple(landmarks), tuple(around), tuple(breaks), kind)
    )
    originals = {symbol: part for part, symbol in outside.items()}
    return [part.xreplace(originals) for part in (length, *symbols)], evaluate


def _reflected(integrand: Expr, s: sympy.Symbol, length: Expr) -> Expr:
    """The integrand at length − s, with a factor such as 1 − (T − s)/T multiplied out, or it would cancel."""

    def multiplied_out(total: Expr) -> Expr:
        return min(total, sympy.expand_mul(total), key=sympy.count_ops)

    reflected = integrand.xreplace({s: length - s})
    return reflected.replace(
        lambda node: node.is_Add and node.has(s) and node.is_polynomial(s), multiplied_out
    )


def _constant_parts(integrand: Expr, variable: sympy.Symbol) -> dict[Expr, sympy.Symbol]:
    """A symbol for each sum and each entry of a list that can be worked out before integrating."""
    running = bound_variables(integrand) | {variable}
    parts = (
        part for part in sympy.ordered(integrand.atoms(sympy.Sum, Lookup)) if not part.free_symbols & running
    )
    return {part: sympy.Dummy(real=True) for part in parts}


def _sum(
    total: sympy.Sum, kind: Kind, landmarks: Sequence[Landmark]
) -> tuple[list[Expr], Callable[..., Any]]:
    """The arguments of a sum, its limits first, and the function that evaluates it."""
    summand, index, low, high = outermost(total)
    marks = landmarks if summand.has(sympy.Integral) else ()
    needed = sympy.Tuple(summand, *(part for mark in marks for part in mark)).free_symbols
    symbols = sorted(needed - {index}, key=sympy.default_sort_key)
    inner: Kind = "array" if kind == "float" else kind
    s, start = running_age(), sympy.Dummy(positive=True)
    area = Area(summand.xreplace({index: start + s}), (s, 0, sympy.oo))
    term = compiled([summand], (index, *symbols), inner, marks)
    tail = cache(lambda: compiled([area], (start, *symbols), inner))
    exponents = cache(lambda: compiled(_peaking_exponents(summand, index), (index, *symbols), "array"))

    def evaluate(first: Any, last: Any, *args: Any) -> Estimate:
        parts = (lambda *at: term(*at)[0]), (lambda *at: tail()(*at)[0])
        if kind in ("precise", "precise estimate"):
            return sums.precise_sum(*parts, exponents(), first, last, args)
        if high == sympy.oo:
            return sums.infinite_sum(*parts, exponents(), first, args)
        return sums.finite_sum(parts[0], first, last, args)

    def plain(*args: Any) -> Any:
        return evaluate(*args).value

    def with_errors(first: Any, last: Any, *args: Any) -> Estimate:
        # A limit is a whole number, so an error that is far below 1 changes nothing.
        limits = (x.where(x.error < ROUGH, x.value, x) for x in map(ESTIMATES[kind].of, (first, last)))
        return _of_accurate(evaluate, *limits, *args)

    if kind in ESTIMATES:
        return [low, high, *symbols], with_errors
    return [low, high, *symbols], through_arrays(plain) if kind == "float" else plain


def _peaking_exponents(summand: Expr, index: sympy.Symbol) -> list[Expr]:
    """Those in which the index pulls both ways, as in a Poisson probability."""
    exponents = (power.args[0] for power in sympy.ordered(summand.atoms(sympy.exp, special.Exponential)))
    own = (x for x in exponents if x.free_symbols <= summand.free_symbols and not x.has(*BINDERS))
    return [x for x in own if x.count(index) > 1 or (x.has(sympy.Pow) and _has_a_difference(x, index))]


def _has_a_difference(expr: Expr, index: sympy.Symbol) -> bool:
    totals = (total for total in expr.atoms(sympy.Add) if total.has(index))
    return any(len({term.could_extract_minus_sign() for term in total.args}) > 1 for total in totals)


def _of_accurate(evaluate: Callable[..., Estimate], *args: Any) -> Estimate:
    """A sum or an integral takes its parameters as exact, so it is unknown where any is far from that."""
    found = evaluate(*map(value_of, args))
    is_known = reduce(operator.and_, (x.is_within(TIE) for x in args if isinstance(x, Estimate)), True)
    return type(found)(found.value, found.xp.where(is_known, found.error, math.inf))


@lru_cache(maxsize=512)
def _evaluator(integrand: _Integrand) -> tuple[list[sympy.Symbol], Callable[..., Any]]:
    """Shared by every formula that has this integral, so that in mpmath it is worked out once."""
    expr, s, landmarks, around, breaks, kind = integrand
    needed = sympy.Tuple(expr, *breaks, *(part for mark in landmarks for part in mark)).free_symbols
    symbols = sorted(needed - {s}, key=sympy.default_sort_key)

    @cache
    def on_first_use() -> Callable[..., Any]:
        edges = edge_finder(landmarks, breaks, symbols, np.array(around))
        if kind in ("precise", "precise estimate"):
            return _precise_integral(expr, [s, *symbols], landmarks, edges, breaks, kind)
        evaluate = _array_integral(expr, [s, *symbols], landmarks, edges, kind)
        return through_arrays(evaluate) if kind == "float" else evaluate

    def plain(length: Any, *args: Any) -> Any:
        return on_first_use()(length, *args) if np.any(length) else length

    def with_errors(length: Any, *args: Any) -> Estimate:
        length = ESTIMATES[kind].of(length)
        return (
            length if np.all(length.is_exactly(0)) else _of_accurate(partial(on_first_use(), length), *args)
        )

    return symbols, with_errors if kind in ESTIMATES else plain


def _array_integral(
    integrand: Expr, symbols: list[sympy.Symbol], landmarks: Sequence[Landmark], edges: Any, kind: Kind
) -> Callable[..., Any]:
    # The 1/s² of a tail overflows long before the whole integrand does, so one 1/s is applied last.
    is_tail = symbols[0] ** -2 in sympy.Mul.make_args(integrand)
    inner: Kind = "array" if kind == "float" else kind
    formula = compiled([integrand * symbols[0] if is_tail else integrand], symbols, inner, landmarks)
    has_died = cache(lambda: _where_it_has_died(integrand, symbols, landmarks))

    def height(*args: Any) -> Any:
        (values,) = formula(*args)
        if is_tail:
            values = values / args[0]
        is_lost = np.isnan(value_of(values))
        if isinstance(values, Estimate):
            is_lost = is_lost | ((values.value == 0) & ~np.isfinite(values.error))
        if is_lost.any():
            values = ARITHMETICS[inner].where(is_lost & has_died()(*args), 0.0, values)
        return values

    changes = Switches(integrand, symbols[0], symbols[1:], landmarks)

    def all_edges(*args: Any) -> Array:
        known, found = edges(*args), np.log(changes.in_floats(args))
        return np.hstack([np.broadcast_to(known, (len(found), known.shape[1])), found])

    integrate = quadrature.estimate if kind == "estimate" else quadrature.integrate
    return lambda length, *args: integrate(height, length, args, all_edges if changes else edges)


def _where_it_has_died(
    integrand: Expr, symbols: list[sympy.Symbol], landmarks: Sequence[Landmark]
) -> Callable[..., Any]:
    """A tail that has underflown outweighs a power that has overflown; but not a function, or 1/0."""
    factors = sympy.Mul.make_args(integrand)
    tails = [factor for factor in factors if isinstance(factor, sympy.Function)]
    divisors = [factor.base for factor in factors if factor.is_Pow and factor.exp.is_negative]
    divisors += [1 / factor for factor in tails if not isinstance(factor, _OF_A_LAW)]
    function = compiled([*tails, *divisors], symbols, "array", landmarks)

    def has_died(*args: Any) -> Any:
        are_zero = [part == 0 for part in function(*args)]
        is_indeterminate = reduce(np.logical_or, are_zero[len(tails) :], np.False_)
        return reduce(np.logical_or, are_zero[: len(tails)], np.False_) & ~is_indeterminate

    return has_died


def _precise_integral(
    integrand: Expr,
    symbols: list[sympy.Symbol],
    landmarks: Sequence[Landmark],
    edges: Any,
    breaks: Any,
    kind: Kind,
) -> Callable[..., Any]:
    formula = compiled([integrand], symbols, "precise", landmarks)
    with_error = compiled([integrand], symbols, kind, landmarks) if kind in ESTIMATES else None
    locate_breaks = compiled(breaks, symbols[1:], "precise")
    changes = Switches(integrand, symbols[0], symbols[1:], landmarks)

    @lru_cache(maxsize=8)
    def antiderivative(precision: int, *args: Real) -> RunningIntegral:
        with np.errstate(all="ignore"):
            guides = edges(*(np.float64(arg) for arg in args))[0]
        guides = guides[: len(guides) - len(breaks)] if landmarks else np.arange(-24.0, 37.0, 4.0)
        exact = [
            mp.log(point) for point in (*locate_breaks(*args), *changes.precisely(args)) if 0 < point < mp.inf
        ]

        def error(age: Real) -> Real:
            if with_error is None:
                return mp.zero
            spend(ESTIMATING)
            (height,) = with_error(age, *args)
            return mp.zero if height.least_size == mp.inf else height.error

        log_ages = [*filter(math.isfinite, guides), *exact] or [0.0]
        return RunningIntegral(lambda age: formula(age, *args)[0], log_ages, error)

    if with_error:
        return lambda length, *args: antiderivative(mp.prec, *args).estimate(length)
    return lambda length, *args: antiderivative(mp.prec, *args)(length)
