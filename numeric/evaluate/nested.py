"""Compile an integral or a sum, with all that it holds, for the fixed rules of `cubature`."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...symbolic.calculus import nesting
from ...symbolic.calculus.integrals import outermost
from ...symbolic.calculus.logarithms import with_terms_in_logarithms
from ...symbolic.calculus.special import Differenced, Least, Opaque, Renewal
from ...symbolic.laws.life import Landmark
from ..arithmetic.estimates import Estimate, value_of
from ..arithmetic.floats import Array
from ..arithmetic.propagation import ACCURACIES
from ..integrate import cubature, levels
from ..integrate.interpolation import Interpolant
from ..integrate.quadrature import is_rough, taken
from .formulas import Kind, called, formula_function, without_binders

_LEVEL = sympy.Symbol("level of the rules", real=True)
_UNKNOWN_SCALE = 1e4
"""Where no law gives one, a finite range that is far longer than this is taken to be long."""
_FEWEST_TABULATED = 500
_CELLS_FOR_A_READING = 4
"""Over 1, since later calls may read the same table."""
_FEW_ROWS = 32
"""So few are kept at one level, since they may be the points of a difference formula."""


class Nest:
    """A function of `symbols`, which are the binder's free symbols and those of the laws' landmarks."""

    def __init__(self, binder: Any, landmarks: Sequence[Landmark]) -> None:
        self._binder, self._landmarks, self.depth = binder, landmarks, max(1, nesting.depth(binder))
        marks = sympy.Tuple(*(part for mark in landmarks for part in mark))
        self.symbols = list(sympy.ordered(binder.free_symbols | marks.free_symbols))
        inexact = (kind for kind in (Opaque, Differenced, Renewal) if binder.has(kind))
        noise = max((ACCURACIES[kind.__name__] for kind in inexact), default=0.0)
        effort = levels.FOR_AN_ANSWER
        tolerance = max(effort.tolerance, 100 * noise)
        self._exact = effort._replace(tolerance=tolerance, bearable=max(effort.bearable, 10 * tolerance))

    @cached_property
    def _spread(self) -> Callable[..., Any]:
        spreads = [mark.spread for mark in self._landmarks] or [sympy.S.One]
        return formula_function([Least(*spreads)], self.symbols, "array")

    @cached_property
    def _in_floats(self) -> Callable[..., Any]:
        return self._at_a_level("array")

    @cached_property
    def _with_errors(self) -> Callable[..., Any]:
        return self._at_a_level("estimate")

    def _at_a_level(self, kind: Kind) -> Callable[..., Any]:
        rule, arguments = self._rule(self._binder, kind)
        function = formula_function(self._on_nodes(arguments, kind), (_LEVEL, *self.symbols), kind)
        return lambda *args: rule(*function(*args))

    def _on_nodes(self, expressions: Sequence[Expr], kind: Kind) -> list[Expr]:
        def as_a_call(binder: Any) -> Expr:
            rule, arguments = self._rule(binder, kind)
            call = called(lambda *args: rule(*args).value, *arguments)
            is_smooth = kind == "array" and nesting.is_smooth_integral(binder)
            return _tabulated(call, self.depth) if is_smooth else call

        return without_binders(expressions, as_a_call)

    def _rule(self, binder: Any, kind: Kind) -> tuple[Callable[..., cubature.Total], list[Expr]]:
        """What works out one binder at a level, and the formulas of its arguments."""
        body, variable, low, high = outermost(binder)
        inner_depth = nesting.depth(body)
        rule: Callable[..., cubature.Total]
        if isinstance(binder, sympy.Sum):
            nodes, layout = [variable], [low] if high == sympy.oo else [low, high]
            rule = cubature.infinite_sum if high == sympy.oo else cubature.finite_sum
            settings: tuple[Any, ...] = (inner_depth,)
        else:
            nodes = [variable, sympy.Dummy("past", real=True), sympy.Dummy("rest", real=True)]
            body = nesting.from_its_limits(binder, *nodes[1:])
            breaks = [sympy.expand_mul(point - low) for point in nesting.breaks_of(binder)]
            length = sympy.expand_mul(high - low) if high != sympy.oo else high
            layout = [low, length, self._scale(high), *(x for x in breaks if x not in (0, length))]
            rule, settings = cubature.integral, (inner_depth, high == sympy.oo)
        (body,) = self._on_nodes([body], kind)
        symbols = list(sympy.ordered(body.free_symbols - set(nodes)))
        heights = formula_function([body], (*nodes, *symbols), kind)
        rule, count = partial(rule, lambda *args: heights(*args)[0], *settings), len(layout)
        arguments = [_LEVEL, *layout, *symbols]
        return lambda level, *args: rule(int(value_of(level)), args[:count], args[count:]), arguments

    def _scale(self, high: Expr) -> Expr:
        if not self._landmarks:
            return sympy.S.One if high == sympy.oo else sympy.Integer(_UNKNOWN_SCALE)
        return sympy.exp(sympy.Add(*(mark.centre for mark in self._landmarks)) / len(self._landmarks))

    def _as_columns(self, args: Sequence[Any]) -> tuple[tuple[int, ...], list[Any], int]:
        """The shape of the result, the flat arguments, and the least level that their laws need."""
        shapes = {x.shape for x in args if type(x) is np.ndarray}
        shape, columns = max(shapes, default=()), list(args)
        if len(shapes) > 1 or len(shape) != 1:
            shape = np.broadcast_shapes(*shapes)
            columns = [np.broadcast_to(x, shape).ravel() if np.ndim(x) else np.float64(x) for x in args]
        spread = np.fmin.reduce(np.ravel(self._spread(*columns)[0]), initial=1.0)
        return shape, columns, levels.least_level(spread)

    def _totals(self, columns: Sequence[Any], level: int, rows: Array) -> cubature.Total:
        found, width = np.empty((2, len(rows))), max(1, cubature.NODES_AT_ONCE // self._nodes_at(level))
        for start in range(0, len(rows), width):
            part = slice(start, start + width)
            found[0, part], found[1, part] = self._in_floats(level, *taken(columns, rows[part]))
        return cubature.Total(*found)

    def _nodes_at(self, level: int) -> int:
        return int(cubature.nodes_at(level) ** self.depth)

    def at_level(self, level: int, args: Sequence[Any]) -> Array:
        """With no error. A narrow law raises the level, and it is nan if that takes too many nodes."""
        shape, columns, least = self._as_columns(args)
        level += least - 1
        if level >= cubature.LEVELS or self._nodes_at(level) > levels.MOST_NODES:
            return np.full(shape, np.nan)
        return np.reshape(self._totals(columns, level, np.arange(math.prod(shape))).value, shape)

    def estimate(self, args: Sequence[Any], with_rounding: bool) -> Estimate:
        """Its error is inf where the rules do not settle it. That from rounding shows at a low level."""
        shape, columns, least = self._as_columns(args)
        count, effort = math.prod(shape), levels.FOR_A_SURVEY if is_rough() else self._exact

        def is_together(level: int) -> bool:
            return count <= _FEW_ROWS and self._nodes_at(level) < cubature.NODES_AT_ONCE / 16

        totals, tried = partial(self._totals, columns), effort.levels(self.depth, least)
        found = levels.converged(totals, count, tried, effort, is_together=is_together).estimate
        known = np.flatnonzero(with_rounding & (found.error < math.inf))
        for rows in np.array_split(known, 1 + len(known) // 64) if len(known) else ():
            coarse, size = self._with_errors(1, *taken(columns, rows))
            share = np.where(size > 0, np.abs(found.value[rows]) / size, 1)
            found.error[rows] += Estimate.of(coarse).error * np.fmax(share, 1)
        return Estimate(found.value.reshape(shape), found.error.reshape(shape))


def _tabulated(call: Expr, depth: int) -> Expr:
    """Where only one argument varies from node to node. The table grows finer with the level.

    In a nest of `depth` above 2 it is read again at each node of the rules around it, so it may be larger.
    """
    symbols = list(sympy.ordered(call.free_symbols - {_LEVEL}))
    direct = formula_function([call], (_LEVEL, *symbols), "array")

    @lru_cache(maxsize=16)
    def interpolant(level: int, place: int, *fixed: Any) -> Interpolant:
        before, after = fixed[:place], fixed[place:]
        return Interpolant(lambda at: direct(level, *before, at, *after)[0], cubature.step_at(level) / 4)

    def evaluate(level: int, *args: Any) -> Any:
        varying, found = [place for place, x in enumerate(args) if type(x) is np.ndarray and x.size > 1], None
        if len(varying) == 1 and args[varying[0]].size >= _FEWEST_TABULATED:
            fixed = (np.ravel(x)[0] for x in args if np.size(x) == 1)
            at = args[varying[0]]
            readings = at.size * cubature.nodes_at(level) ** max(depth - 2, 0)
            found = interpolant(level, varying[0], *fixed)(at, _CELLS_FOR_A_READING * readings)
        return direct(level, *args)[0] if found is None else found

    return called(evaluate, _LEVEL, *symbols)


def prepared(expr: Expr) -> Expr:
    """Sums that have moved into integrals may have met their factorials."""
    is_nested = any(total.has(sympy.Integral) for total in expr.atoms(sympy.Sum))
    return with_terms_in_logarithms(nesting.rearranged(expr)) if is_nested else expr
