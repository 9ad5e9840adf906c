"""Turn SymPy expressions into functions of intervals, spans and series, by the same route as into floats."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr

from ...symbolic.calculus.integrals import BINDERS, outermost, structure
from ...symbolic.calculus.special import Special
from ..balls.functions import FUNCTIONS
from ..balls.integrals import Antiderivative
from ..balls.intervals import UNIT, Interval, Unenclosable
from ..balls.spans import Span
from ..balls.sums import finite_sum, infinite_sum
from .formulas import Function, lambdified
from .printer import CasePrinter

_NOT_ENCLOSED = {"Opaque": "a SciPy law, known in floats only,", "Renewal": "the numerical renewal function"}
_WEIGHT_OF_A_RANGE = 4
"""An operation on a span or a series costs about this many on an interval."""

_MOVING_INTEGRAND = "an integrand that varies with T or with an outer variable"


class _BallPrinter(CasePrinter):
    """`a0` is the age."""

    def _cases(self, condition: Any, if_so: str, if_not: str) -> str:
        return self._call("cases", "a0", condition, f"lambda: {if_so}", f"lambda: {if_not}")

    def _print_Relational(self, relation: Any) -> str:
        return self._call("compared", repr(relation.rel_op), *relation.args)


class TooManyOperations(Exception):
    """The functions of a compiler have done all the work that they were allowed."""


class BallCompiler:
    """Functions from one compiler share their integrals. `guides` are the log ages at which those matter."""

    def __init__(self, guides: Sequence[float], operations: float = math.inf) -> None:
        self._guides, self._operations_left = guides, operations
        self._integrands: dict[Any, Callable[..., tuple[Callable[[Any], Any], Antiderivative]]] = {}

    def compiled(self, expressions: Sequence[Any], symbols: Sequence[sympy.Symbol]) -> Function:
        """The first symbol is the age. An integrand may not depend on it, except through the limits."""
        supplied: dict[Any, Callable[..., Any]] = {}
        replacements: dict[Expr, Expr] = {}
        made: dict[Any, tuple[list[Expr], Callable[..., Any]]] = {}

        def find_binders(node: sympy.Basic) -> None:
            if not isinstance(node, BINDERS):
                for arg in node.args:
                    find_binders(arg)
            elif node not in replacements:
                make = self._integral if isinstance(node, sympy.Integral) else self._sum
                if (key := structure(node)) not in made:
                    made[key] = make(node, symbols[0])
                arguments, evaluate = made[key]
                find_binders(sympy.Tuple(*arguments))
                function = type("Integrated", (Special,), {"is_number": False})
                supplied[function] = evaluate
                replacements[node] = function(*(x.xreplace(replacements) for x in arguments))

        def resolve(key: Any) -> Any:
            name = key if isinstance(key, str) else key.__name__
            if key not in supplied and name not in FUNCTIONS:
                raise Unenclosable(_NOT_ENCLOSED.get(name, f"the function {name}"))
            return supplied.get(key) or FUNCTIONS[name]

        find_binders(sympy.Tuple(*expressions))
        plain = [sympy.sympify(expression).xreplace(replacements) for expression in expressions]
        return self._counted(lambdified(plain, symbols, _BallPrinter, resolve, "ball"), plain)

    def _counted(self, function: Function, expressions: Sequence[Any]) -> Function:
        operations = sum(1 for node in set(sympy.preorder_traversal(sympy.Tuple(*expressions))) if node.args)

        def counted(*args: Any) -> Any:
            self._operations_left -= operations * (1 if isinstance(args[0], Interval) else _WEIGHT_OF_A_RANGE)
            if self._operations_left < 0:
                raise TooManyOperations
            return function(*args)

        return counted

    def _sum(self, total: sympy.Sum, age: sympy.Symbol) -> tuple[list[Expr], Callable[..., Any]]:
        summand, index, first, last = outermost(total)
        if last == sympy.oo and summand.has(sympy.Piecewise):
            raise Unenclosable("an infinite sum of cases")
        symbols = list(sympy.ordered(summand.free_symbols - {index, age}))
        term = self.compiled([summand], (age, index, *symbols))

        def up_to(at: Any, first: Any, last: Any, *args: Any) -> Any:
            return finite_sum(lambda age, k: term(age, k, *args)[0], at, first, last)

        @lru_cache(maxsize=2)
        def endless(at: Any, first: Any, *args: Any) -> Any:
            return infinite_sum(lambda age, k: term(age, k, *args)[0], at, first)

        return (
            ([age, first, *symbols], endless) if last == sympy.oo else ([age, first, last, *symbols], up_to)
        )

    def _integral(self, integral: sympy.Integral, age: sympy.Symbol) -> tuple[list[Expr], Callable[..., Any]]:
        integrand, variable, low, high = outermost(integral)
        if age in integrand.free_symbols - {variable}:
            raise Unenclosable(_MOVING_INTEGRAND)
        symbols = list(sympy.ordered(integrand.free_symbols - {variable}))
        key = structure(integrand, (variable,))
        if key not in self._integrands:
            self._integrands[key] = self._with_its_antiderivative(
                self.compiled([integrand], (variable, *symbols))
            )
        of_parameters = self._integrands[key]

        def tail(low: Any, *args: Any) -> Any:
            return of_parameters(*args)[1].beyond(low)

        def from_zero(high: Any, *args: Any) -> Any:
            return of_parameters(*args)[1](high)

        def window(low: Any, length: Any, *args: Any) -> Any:
            height, antiderivative = of_parameters(*args)
            difference = antiderivative(low + length) - antiderivative(low)
            if not isinstance(low, Span) or not isinstance(length, Interval):
                return difference
            # Far out the difference cancels, but the integral is the length times a mean of the integrand.
            return low.beside(difference) & low.beside(height(low + length * UNIT) * length)

        if high == sympy.oo:
            return [low, *symbols], tail
        return ([high, *symbols], from_zero) if low == 0 else ([low, high - low, *symbols], window)

    def _with_its_antiderivative(self, formula: Function) -> Any:
        @lru_cache(maxsize=512)
        def of_parameters(*args: Any) -> tuple[Callable[[Any], Any], Antiderivative]:
            if not all(isinstance(arg, Interval) for arg in args):
                raise Unenclosable(_MOVING_INTEGRAND)

            def height(at: Any) -> Any:
                return formula(at, *args)[0]

            return height, Antiderivative(height, self._guides)

        return of_parameters
