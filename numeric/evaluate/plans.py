"""A stated problem as a function of its parameters and all of its decisions."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Add, Expr

from ...symbolic.calculus import nesting
from ...symbolic.calculus.lists import Entry, Lookup
from ...symbolic.calculus.special import Least, Opaque, Renewal
from ...symbolic.declarations.values import Entries, Value
from ...symbolic.engine.problem import Problem
from ...symbolic.laws.named import CumulativeHazard, Named, named_integrals
from ..arithmetic.estimates import Estimate, value_of
from ..arithmetic.floats import Array
from ..arithmetic.precise import PrecisionUnavailable, Real, mp, precisely, working_digits
from ..arithmetic.tolerances import FLOAT_DIGITS
from ..arithmetic.work import spend_on_floats
from .accruals import Accruing, accruals
from .evaluator import GUARD, Evaluator, cautious
from .formulas import Function, Kind
from .functions import compiled

_ROW = sympy.Symbol("row of the lists", real=True)
_INDEX = sympy.Symbol("index of the entry", positive=True)


class Table:
    """One list for each row. It is no array, so that sums and integrals pass it on whole."""

    def __init__(self, rows: Any) -> None:
        self.rows = rows

    def at(self, index: Any, row: Any) -> Any:
        """nan past either end."""
        index, row = value_of(index), value_of(row)
        if not isinstance(self.rows, np.ndarray):
            return self.rows[int(index) - 1] if 1 <= index <= len(self.rows) else mp.nan
        count, width = self.rows.shape
        inside = (index > 0.5) & (index < width + 0.5)
        columns = np.rint(np.where(inside, index, 1)).astype(int) - 1
        return np.where(inside, self.rows[np.minimum(row, count - 1).astype(int), columns], np.nan)


def slack(constraint: Any) -> tuple[Expr, Expr]:
    """What is 0 or more where the constraint holds (0 for an equation), and the size of its terms."""
    if isinstance(constraint, sympy.Or | sympy.And):
        slacks, sizes = zip(*map(slack, constraint.args), strict=True)
        sign = -1 if isinstance(constraint, sympy.Or) else 1
        return sign * Least(*(sign * part for part in slacks)), Add(*sizes)
    if isinstance(constraint, sympy.Eq) and isinstance(
        remainder := constraint.lhs.as_coeff_Mul()[1], sympy.Mod
    ):
        turns = (remainder.args[0] - constraint.rhs * remainder / constraint.lhs) / remainder.args[1]
        return sympy.sin(sympy.pi * turns), 10 * (1 + sympy.Abs(turns))
    high, low = constraint.args if isinstance(constraint, sympy.Eq) else (constraint.gts, constraint.lts)
    terms = (*Add.make_args(high), *Add.make_args(low))
    return high - low, Add(*(sympy.Abs(term, evaluate=False) for term in terms))


class PlanEvaluator:
    """Its methods take the parameters and then the decisions. Each is a scalar or has a value for each row.

    A list is `Entries`, or a two-dimensional array.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.symbols = (*problem.symbols, *(decision.symbol for decision in problem.decisions))
        self._functions: dict[Any, Function] = {}

    def robust(self, expr: Expr) -> Expr:
        return self.problem.model.robust(named_integrals(expr))

    @cached_property
    def cycle(self) -> sympy.Tuple:
        problem = self.problem
        if self.is_expensive:
            # Splitting a difference under an integral would let it cancel.
            return sympy.Tuple(*map(problem.model.robust, (problem.cost, problem.length)))
        return sympy.Tuple(*map(self.robust, (problem.cost, problem.length)))

    @cached_property
    def is_expensive(self) -> bool:
        """Integrals, sums and renewal functions inside each other take up to milliseconds for each value."""
        return self.problem.model.is_nested or self.has_nested_renewals

    @cached_property
    def depth(self) -> int:
        """That of a cycle whose nests go by the levels of fixed rules, and 0 for any other."""
        is_by_levels = self.problem.model.is_nested and not self.has_nested_renewals
        return max(1, nesting.depth(self.cycle)) if is_by_levels else 0

    @cached_property
    def has_nested_renewals(self) -> bool:
        """They are too rough for Newton's method on differences."""
        model = self.problem.model
        integrals = sympy.Tuple(model.stated_cost, model.stated_length).atoms(sympy.Integral)
        return any(model.robust(integral.function).has(Renewal) for integral in integrals)

    @cached_property
    def is_precise(self) -> bool:
        return not self.cycle.has(Opaque, Renewal)

    def function(self, name: Any, kind: Kind, formulas: Any, only_means: bool = False) -> Function:
        """`formulas` is called once, to give the expressions. Their integrals may be `only_means` of laws."""
        if (name, kind) not in self._functions:
            entries = _with_lookups(formulas())
            landmarks = self.problem.model.landmarks if sympy.Tuple(*entries).has(sympy.Integral) else ()
            symbols = (_ROW, _INDEX, *self.symbols)
            if only_means and accruals(entries, symbols[1:], sympy.oo):
                self._functions[name, kind] = Accruing(entries, symbols, kind, landmarks, sympy.oo)
            else:
                self._functions[name, kind] = compiled(entries, symbols, kind, landmarks)
        return self._functions[name, kind]

    def values(
        self,
        name: Any,
        formulas: Any,
        args: Sequence[Any],
        count: int,
        index: Any = 1.0,
        only_means: bool = False,
    ) -> Array:
        """An array with the formulas along its first axis."""
        spend_on_floats(count)
        with np.errstate(all="ignore"):
            found = self.function(name, "array", formulas, only_means)(
                np.arange(float(count)), np.float64(index), *_in_tables(args)
            )
        shape = np.broadcast_shapes(np.shape(index), (count,))
        rows = np.empty((len(found), *shape))
        for place, value in enumerate(found):
            rows[place] = value
        return rows

    def precise_values(self, name: Any, formulas: Any, args: Sequence[Any], index: int = 1) -> Sequence[Real]:
        return self.function(name, "precise", formulas)(mp.zero, mp.mpf(index), *_in_precise_tables(args))

    @cached_property
    def _rate(self) -> Evaluator:
        cost, length = cycle = _with_lookups(self.cycle)
        landmarks = self.problem.model.landmarks if sympy.Tuple(*cycle).has(sympy.Integral) else ()
        return Evaluator([cost, length], (_ROW, *self.symbols), landmarks)

    def estimate(self, args: Sequence[Any], count: int) -> Estimate:
        """The cost rate. It is nan where the length is negative."""
        with np.errstate(all="ignore"):
            cost, length = self._rate.estimate(np.arange(float(count)), *_in_tables(args))
            return Estimate.where(length < 0, np.nan, cost / length).spread(count)

    def refine(self, values: Sequence[Value], digits: int | None = None) -> Estimate:
        """The same for one plan, in mpmath."""
        if not self.is_precise:
            raise PrecisionUnavailable("this cycle is known in floats only, so no more digits can be had")
        cost, length = self._rate.refine(lambda: [0, *_in_precise_tables(precisely(values))], digits)
        with working_digits((digits or FLOAT_DIGITS) + GUARD):
            return cost.where(length > 0, cost / length, mp.nan)

    def plain_rates(self, args: Sequence[Any], count: int) -> Array:
        """With no regard for rounding, for a descent whose end is judged afterwards."""
        cost, length = self.values("cycle", lambda: self.cycle, args, count)
        with np.errstate(all="ignore"):
            return np.where(length >= 0, cost / length, np.nan)

    def rates(self, args: Sequence[Any], count: int) -> Array:
        """The cost rate, raised by its error where that matters. nan where it has no value."""
        if self.is_expensive:
            return self.plain_rates(args, count)
        with np.errstate(all="ignore"):
            return cautious(self.estimate(args, count))

    def most_hazard(self, args: Sequence[Any]) -> float:
        """For one plan, the greatest cumulative hazard at any age at which the cycle takes a law."""

        def hazards() -> list[Expr]:
            quantities = sympy.Tuple(self.problem.cost, self.problem.length).atoms(Named)
            free = (x for x in sympy.ordered(quantities) if x.free_symbols <= set(self.symbols))
            return [self.robust(CumulativeHazard(*x.args)) for x in free]

        return float(np.fmax.reduce(self.values("hazards", hazards, args, 1), axis=None, initial=0))

    def precise_rate(self, args: Sequence[Any]) -> Real:
        cost, length = self.precise_values("cycle", lambda: self.cycle, args)
        return cost / length if length > 0 else mp.nan

    def _slack_formulas(self, constraint: Any) -> Any:
        index = self.problem.index_of(constraint)
        return lambda: [self.robust(x.xreplace({index: _INDEX})) for x in slack(constraint)]

    def _indices(self, constraint: Any, args: Sequence[Any]) -> range:
        """Those at which every entry that a constraint uses exists."""
        index = self.problem.index_of(constraint)
        if index is None:
            return range(1, 2)
        entries = [entry for entry in constraint.atoms(Entry) if entry.args[1].has(index)]
        shifts = [int(entry.args[1].xreplace({index: 0})) for entry in entries]
        size = min(np.shape(args[self.symbols.index(entry.args[0])])[-1] for entry in entries)
        return range(1 + max(0, -min(shifts)), 1 + size - max(0, max(shifts)))

    def slacks(self, args: Sequence[Any], count: int) -> tuple[Array, Array, Array]:
        """The slacks and their sizes, with a row for each constraint or entry; and which are equations."""
        blocks, equations = [np.empty((2, 0, count))], []
        for constraint in self.problem.constraints:
            indices = np.array(self._indices(constraint, args), float)[:, None]
            blocks.append(self.values(constraint, self._slack_formulas(constraint), args, count, indices))
            equations += [isinstance(constraint, sympy.Eq)] * len(indices)
        slacks, sizes = np.concatenate(blocks, axis=1)
        return slacks, sizes, np.array(equations, bool)

    def precise_slacks(self, args: Sequence[Any]) -> list[Real]:
        return [
            self.precise_values(constraint, self._slack_formulas(constraint), args, index)[0]
            for constraint in self.problem.constraints
            for index in self._indices(constraint, args)
        ]

    def violations(self, args: Sequence[Any], count: int) -> Array:
        """By how much the worst constraint fails, as a share of its terms; inf where it has no value."""
        slacks, sizes, equations = self.slacks(args, count)
        with np.errstate(all="ignore"):
            shortfalls = np.where(equations[:, None], np.abs(slacks), np.maximum(-slacks, 0))
            shares = np.where(shortfalls == 0, 0, shortfalls / sizes)
        return np.asarray(np.nan_to_num(shares, nan=np.inf, posinf=np.inf).max(axis=0, initial=0))


def _with_lookups(formulas: Sequence[Any]) -> list[Expr]:
    return [sympy.sympify(f).replace(Entry, lambda *args: Lookup(*args, _ROW)) for f in formulas]


def _in_tables(args: Sequence[Any]) -> list[Any]:
    return [Table(np.atleast_2d(np.asarray(x, float))) if _is_list(x) else x for x in args]


def _in_precise_tables(args: Sequence[Any]) -> list[Any]:
    return [Table(tuple(x)) if _is_list(x) or isinstance(x, list) else x for x in args]


def _is_list(value: Any) -> bool:
    return type(value) is Entries or (type(value) is np.ndarray and value.ndim == 2)
