"""A user's own expression of age, whose other symbols are parameters."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import sympy
from mpmath.libmp import NoConvergence
from sympy import Expr

from ..calculus.evaluation import context, in_mpmath
from ..calculus.integrals import with_own_variables
from ..calculus.piecewise import as_piecewise
from ..calculus.rounding import require_unswamped
from ..calculus.variables import t as age
from ..declarations.decisions import Decision
from ..declarations.fields import Field, Leaf, Parameter, Wrap
from ..declarations.parametrised import Parametrised
from ..declarations.values import NONNEGATIVE, POSITIVE, REAL, Domain, Value, checked, is_symbolic, tidy
from .life import IN_NUMBERS
from .named import Named

CHECKED_AGES = np.unique(np.concatenate([np.logspace(-100, 100, 1001), np.logspace(-9, 12, 2101)]))
"""Where a user's formula is checked for sense."""


class Formula(Parametrised):
    """`expr` is in the shared symbol t, and in one symbol for each of `names`."""

    @staticmethod
    def expression(name: str, given: Any) -> Expr:
        """A user's expression or number, checked. Text is refused, and never evaluated."""
        try:
            expr = tidy(given)
        except sympy.SympifyError:
            expr = None
        if not isinstance(expr, Expr) or expr.has(sympy.I, sympy.nan, sympy.zoo):
            raise ValueError(f"{name} must be a real SymPy expression, got {given!r:.80}")
        for function in expr.atoms(sympy.core.function.AppliedUndef, Named):
            raise ValueError(
                f"{name} uses {function}, which has no definition; to use a life law, subclass Policy"
            )
        require_unswamped(name, sympy.sympify(given))
        return expr

    @classmethod
    def of(cls, name: str, expr: Any, variable: sympy.Symbol, decided: Sequence[sympy.Symbol] = ()) -> Self:
        """The symbols in `decided` are left open, for `solve` to choose."""
        if not isinstance(variable, sympy.Symbol):
            raise ValueError(f"the variable of {name} must be a SymPy symbol, got {variable!r}")
        expr = expr if isinstance(expr, sympy.Tuple) else cls.expression(name, expr)
        expr = with_own_variables(expr)
        given = tuple(sorted(expr.free_symbols - {variable}, key=sympy.default_sort_key))
        names = [symbol.name for symbol in (*given, variable)]
        for twice in {name for name in names if names.count(name) > 1}:
            raise ValueError(
                f"{name} has two different symbols called {twice}; make them with the same assumptions"
            )
        # Stand-ins keep a parameter called t from being mistaken for the age.
        inner = {symbol: real_symbol(symbol, "_" if symbol.name == age.name else "") for symbol in given}
        decisions = {}
        for symbol in decided:
            decision = _decision(
                symbol.name, bool(symbol.is_integer), symbol.is_nonnegative and not symbol.is_positive
            )
            inner[symbol] = sympy.Symbol(inner[symbol].name, **decision.symbol.assumptions0)
            decisions[inner[symbol]] = symbol.name, decision.domain.whole, decision.low == 0
        expr = as_piecewise(expr.xreplace(inner | {variable: age}), age)
        formula = object.__new__(cls)
        values = tuple(None if symbol in decided else symbol for symbol in given)
        formula.__dict__["_values"] = {"expr": expr, "symbols": tuple(inner.values()), "values": values}
        formula._values.update({"decisions": decisions} if decisions else {})
        formula._finish()
        return formula

    @property
    def expr(self) -> Expr:
        return self._values["expr"]

    def at(self, when: Expr) -> Expr:
        return self.expr.xreplace({age: when})

    def __call__(self, ages: Any) -> Any:
        """In floats, once its parameters are numbers."""
        return IN_NUMBERS["formula"](self, np.asarray(ages, float))

    def _describe(self, numbers: list[Value]) -> Hashable:
        numbers += self._values["values"]
        leaves = self._leaves() if "decisions" in self._values else ()
        decided = ((x.name, x.domain, x.declaration.describe(x.value, [])) for x in leaves if x.declaration)
        return _canonical(self.expr), self._values.get("age", "T"), *decided

    def _leaves(self) -> list[Leaf]:
        def leaf(symbol: sympy.Symbol, value: Value) -> Leaf:
            if symbol not in self._values.get("decisions", ()):
                return Leaf(symbol.name, symbol, "parameter of the model", assumed_domain(symbol), value)
            (declared,) = _decision(*self._values["decisions"][symbol]).leaves(value)
            return replace(declared, symbol=symbol)

        return list(map(leaf, self._values["symbols"], self._values["values"]))

    def _rebuild(self, supply: Iterator[Value], check: bool, wrap: Wrap | None = None) -> Self:
        def accepted(leaf: Leaf, value: Value) -> Value:
            return (
                leaf.declaration.accept(value) if leaf.declaration else checked(leaf.name, value, leaf.domain)
            )

        values = tuple(accepted(leaf, next(supply)) if check else next(supply) for leaf in self._leaves())
        symbols = dict(zip(self._values["symbols"], values, strict=True))
        expr = self.expr if check else self.expr.xreplace(symbols)
        rebuilt = self._holding(self._values | {"expr": expr, "values": values})
        if check:
            rebuilt._finish()
        return rebuilt

    def sampled(self, expr: Expr, ages: Any, precisely: bool = False) -> Any:
        """`expr` at these ages, with a row for each extreme asset; None while it cannot be evaluated.

        It is worked in floats, or else `precisely` and slowly in mpmath.
        """
        if any(map(is_symbolic, self._flat)) or expr.has(sympy.Integral) or 0 in self._fleet:
            return None
        columns = [np.broadcast_to(value, self._fleet).ravel() for value in self._numbers()]
        size = len(columns[0]) if columns else 1
        extremes = [pick(column) for column in columns for pick in (np.argmin, np.argmax)]
        rows = np.unique([*extremes, *np.linspace(0, size - 1, 50).astype(int)])
        try:
            function = (_in_mpmath if precisely else _in_floats)(expr, self._values["symbols"])
            with np.errstate(all="ignore"):
                values = function(ages, *(column[rows, None] for column in columns))
        except (NameError, TypeError, NotImplementedError):
            return None
        return np.broadcast_to(np.asarray(values, float), (len(rows), len(ages)))

    def __repr__(self) -> str:
        given = [f", {leaf.name}={leaf.value}" for leaf in self._leaves() if not is_symbolic(leaf.value)]
        return f"{self.expr}{''.join(given)}"


def require_no_steps(value: Any) -> None:
    """Refuse a law or a parameter, however deep in `value`, with endless jumps that no solver is told of."""
    if isinstance(value, Formula):
        for step in value.expr.atoms(sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod):
            if step.has(age):
                raise ValueError(
                    f"no optimum can be found with {step} in {value.expr}, which jumps without end; "
                    "write the steps that matter as a sympy.Piecewise"
                )
    elif isinstance(value, Parametrised):
        require_no_steps(tuple(value._values.values()))
    elif type(value) is tuple:
        for member in value:
            require_no_steps(member)


@lru_cache(maxsize=256)
def _canonical(expr: Expr) -> tuple[Expr]:
    return (expr.as_dummy() if expr.has(sympy.Integral, sympy.Sum) else expr,)


@lru_cache(maxsize=128)
def _in_floats(expr: Expr, symbols: tuple[sympy.Symbol, ...]) -> Any:
    from scipy import special

    functions = {
        "erf": special.erf,
        "erfc": special.erfc,
        "gamma": special.gamma,
        "besseli": special.iv,
        "besselk": special.kv,
        "lowergamma": lambda a, x: special.gamma(a) * special.gammainc(a, x),
        "uppergamma": lambda a, x: special.gamma(a) * special.gammaincc(a, x),
    }
    return sympy.lambdify((age, *symbols), expr, [functions, "numpy"], dummify=True)


def _in_mpmath(expr: Expr, symbols: tuple[sympy.Symbol, ...]) -> Any:
    function = in_mpmath(expr, (age, *symbols))

    def at(*args: float) -> float:
        try:
            return float(function(*map(context().mpf, args)))
        except (ArithmeticError, ValueError, TypeError, NoConvergence):
            return np.nan

    return np.vectorize(at, otypes=[float])


@lru_cache(maxsize=256)
def _decision(name: str, whole: bool, from_zero: bool) -> Decision:
    if whole:
        decision = Decision(name, "whole number to be chosen", domain="count", low=0 if from_zero else 1)
    else:
        decision = Decision(name, "quantity to be chosen")
    decision.name = name
    return decision


def real_symbol(symbol: sympy.Symbol, suffix: str = "") -> sympy.Symbol:
    return sympy.Symbol(symbol.name + suffix, **(symbol.assumptions0 if symbol.is_real else {"real": True}))


def assumed_domain(symbol: sympy.Symbol) -> Domain:
    """What the user's assumptions promise, since the derivation may rely on them."""
    if symbol.is_integer and not symbol.is_nonpositive:
        low = {True: 0.0, None: REAL.low}[symbol.is_nonnegative] + bool(symbol.is_positive)
        return Domain("a whole number, as its symbol assumes", low, whole=True)
    if symbol.is_nonpositive:
        return Domain(
            "below 0, as its symbol assumes", REAL.low, -POSITIVE.low if symbol.is_negative else 0.0
        )
    return POSITIVE if symbol.is_positive else NONNEGATIVE if symbol.is_nonnegative else REAL


class FormulaField(Field):
    """Holds a `Formula`."""

    positional = may_hold_decisions = True

    def accept(self, value: Any) -> Any:
        return value

    def describe(self, value: Formula, numbers: list[Value]) -> Hashable:
        return value._describe(numbers)

    def leaves(self, value: Formula) -> list[Leaf]:
        return value._leaves()

    def rebuild(self, value: Formula, supply: Iterator[Value], check: bool, wrap: Wrap | None) -> Formula:
        return value._rebuild(supply, check)


class AgeDependent(Parameter):
    """A `Parameter` that may also be an expression in the age, a symbol called t.

    In the cycle, such a value is an expression in ``Symbol("t", positive=True)``. In `simulate_cycles` it is
    a function of an array of ages. Its other symbols are parameters, and its domain must hold at every age.

    Examples
    --------
    >>> from sympy import Integral, Symbol
    >>> from tstar import AgeDependent, Policy
    >>> t = Symbol("t", positive=True)
    >>> class Running(Policy):
    ...     upkeep = AgeDependent("u", "running cost per unit time")
    ...     def cycle_cost(self, T): return 9 + Integral(self.upkeep, (t, 0, T))
    ...     def cycle_length(self, T): return T
    >>> round(Running(upkeep=2 * t).solve().T, 9)
    3.0
    """

    def accept(self, value: Value) -> Value:
        ages = [symbol for symbol in getattr(value, "free_symbols", ()) if symbol.name == age.name]
        if ages:
            value = Formula.of(self.name, value, ages[0])
        if not isinstance(value, Formula):
            return super().accept(value)
        values = value.sampled(value.expr, CHECKED_AGES)
        wrong = (
            ()
            if values is None
            else np.argwhere(
                (values < self.domain.low) | (values > self.domain.high + 1e-15) & np.isfinite(values)
            )
        )
        for row, column in wrong:
            raise ValueError(
                f"{self.name} must be {self.domain.words} at every age, got {values[row, column]:.6g} "
                f"at t = {CHECKED_AGES[column]:.6g}; sympy.Min and sympy.Max can bound it"
            )
        return value

    def describe(self, value: Value, numbers: list[Value]) -> Hashable:
        if isinstance(value, Formula):
            return value._describe(numbers)
        numbers.append(value)
        return value if self._drops_out(value) else None

    def _drops_out(self, value: Value) -> bool:
        return type(value) is float and value in (self.domain.low, self.domain.high)

    def leaves(self, value: Value) -> list[Leaf]:
        if isinstance(value, Formula):
            return value._leaves()
        return [Leaf(self.name, self.symbol, self.meaning, self.domain, value, self._drops_out(value))]

    def rebuild(self, value: Value, supply: Iterator[Value], check: bool, wrap: Wrap | None) -> Value:
        if not isinstance(value, Formula):
            return super().rebuild(value, supply, check, wrap)
        rebuilt = value._rebuild(supply, check)
        return self.accept(rebuilt) if check else rebuilt.expr
