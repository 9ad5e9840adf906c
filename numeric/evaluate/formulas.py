"""Turn formulas with no sums or integrals into functions of arrays, floats, mpmath numbers or estimates."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import sympy
from sympy import Expr

from ...symbolic.calculus.derivatives import without_derivatives
from ...symbolic.calculus.integrals import BINDERS, structure
from ...symbolic.calculus.rounding import Portable
from ...symbolic.calculus.special import Special
from ..arithmetic import floats, kinds, precise, propagation
from ..arithmetic.estimates import Estimate, PreciseEstimate
from ..arithmetic.precise import PrecisionUnavailable
from .printer import CasePrinter, SourcePrinter

Kind: TypeAlias = Literal["array", "float", "precise", "estimate", "precise estimate"]
Function: TypeAlias = Callable[..., tuple[Any, ...]]

SUPPLIED: dict[str, Callable[[Any, Kind], Callable[..., Any]]] = {}
"""Functions that are themselves built on compiled formulas, by name. Their modules enter them."""


ESTIMATES: dict[Kind, type[Estimate]] = {"estimate": Estimate, "precise estimate": PreciseEstimate}
_PLAIN: dict[Kind, Kind] = {"estimate": "array", "precise estimate": "precise"}
ARITHMETICS = {"array": kinds.ARRAYS, "float": kinds.FLOATS, "precise": kinds.PRECISE}
ARITHMETICS |= {
    kind: SimpleNamespace(**vars(estimates.xp) | {"where": estimates.where, "number": estimates.of})
    for kind, estimates in ESTIMATES.items()
}


class _Call(Special):
    is_number = False
    implementation: ClassVar[Callable[..., Any]]


def called(implementation: Callable[..., Any], *arguments: Expr) -> Expr:
    """A Python function as part of a formula."""
    return type("Integrated", (_Call,), {"implementation": staticmethod(implementation)})(*arguments)


def without_binders(expressions: Sequence[Any], restated: Callable[[Any], Expr]) -> list[Expr]:
    """With each outermost sum or integral restated, once for all that differ only in their variables."""
    by_structure: dict[Hashable, Expr] = {}

    def outermost_in(node: sympy.Basic) -> list[Any]:
        if isinstance(node, BINDERS):
            return [node]
        return [x for arg in node.args for x in outermost_in(arg)] if node.has(*BINDERS) else []

    def replaced(expr: sympy.Basic) -> Any:
        replacements = {}
        for node in outermost_in(expr):
            if (key := structure(node)) not in by_structure:
                by_structure[key] = replaced(restated(node))  # Its limits may hold others.
            replacements[node] = by_structure[key]
        return expr.xreplace(replacements)

    return [replaced(sympy.sympify(expression)) for expression in expressions]


def formula_function(expressions: Sequence[Expr], symbols: Sequence[sympy.Symbol], kind: Kind) -> Function:
    """Array functions take NumPy scalars too, and functions of estimates take plain numbers as exact."""
    function = lambdified(
        [without_derivatives(expression) for expression in expressions],
        symbols,
        CasePrinter if kind in ESTIMATES else SourcePrinter,
        partial(implementation_of, kind=kind),
        kind,
    )
    if estimates := ESTIMATES.get(kind):
        return lambda *args: tuple(map(estimates.of, function(*map(estimates.of, args))))
    return precise.real_valued(function, len(expressions)) if kind == "precise" else function


def lambdified(
    expressions: Sequence[Expr],
    symbols: Sequence[sympy.Symbol],
    printing: type[SourcePrinter],
    resolve: Callable[[Any], Any],
    kind: str,
) -> Function:
    """Of expressions with no sums or integrals left. `resolve` gives the implementation of each function."""
    printer = printing({symbol: f"a{i}" for i, symbol in enumerate(symbols)}, resolve, kind)
    # Common subexpressions are evaluated whichever branch is taken, and only floats bear a branch not meant.
    eager = not printer.is_exact or not any(expression.has(sympy.Piecewise) for expression in expressions)
    function: Function = sympy.lambdify(
        [sympy.Symbol(f"a{i}") for i in range(len(symbols))],
        expressions,
        modules=[{}],
        printer=printer,
        cse=eager and printer.shared_subexpressions,
        use_imps=False,
        docstring_limit=0,
    )
    function.__globals__.update(printer.namespace)
    return function


def implementation_of(key: Any, kind: Kind) -> Any:
    name = key if isinstance(key, str) else key.__name__
    if isinstance(key, sympy.core.function.UndefinedFunction):
        raise ValueError(f"the function {name} has no definition, so it cannot be evaluated")
    if isinstance(key, type) and issubclass(key, _Call):
        return key.implementation
    if isinstance(key, type) and issubclass(key, Portable):
        return partial(key.evaluate, ARITHMETICS[kind])
    if name == "IllConditioned" and kind != "float":
        return SUPPLIED[name](key, kind)
    if kind in ESTIMATES:
        return _of_estimates(key, name, kind)
    if kind == "float":
        return floats.ON_FLOATS.get(name) or through_arrays(implementation_of(key, "array"))
    if name == "Differenced":
        differenced = precise.differenced if kind == "precise" else floats.differenced
        return differenced(implementation_of(key.of, kind), key.position)
    if name in SUPPLIED:
        return SUPPLIED[name](key, kind)
    if name == "Opaque":
        if kind == "precise":
            raise PrecisionUnavailable("a SciPy distribution is known in floats only")
        return key.evaluate
    if kind == "precise":
        return precise.function_named(name)
    return floats.ON_ARRAYS[name] if name in floats.ON_ARRAYS else precise.on_arrays(name)


def _of_estimates(key: Any, name: str, kind: Kind) -> Any:
    estimates = ESTIMATES[kind]
    own = {
        "cases": propagation.cases,
        "compared": partial(propagation.compared, estimates),
        "And": propagation.every,
        "Or": propagation.some,
        "Not": propagation.negated,
        "out_of_range": lambda rounded: estimates(rounded, estimates.xp.tiny),
        "truth": lambda holds: estimates(holds, False),
        "Charge": lambda price, amount: estimates.where(estimates.of(price).is_exactly(0), 0, price * amount),
    }
    if name in own:
        return own[name]
    plain = implementation_of(key, _PLAIN[kind])
    if name in ("inf", "nan"):
        return plain
    if name in ("ratio", "constant"):
        return lambda *args: estimates(plain(*args))
    return propagation.lifted(name, plain if kind == "estimate" else precise.real_function(plain), estimates)


def through_arrays(function: Callable[..., Any]) -> Callable[..., float]:
    def call(*args: float) -> float:
        with np.errstate(all="ignore"):
            return float(function(*map(np.float64, args)))

    return call
