"""The stated problem: a cycle, what is to be decided, and the constraints."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, oo

from ..calculus.integrals import structure, with_own_variables
from ..calculus.lists import Entry
from ..calculus.variables import T
from ..declarations.values import MAX_COUNT
from ..laws import named
from ..laws.draws import draws_in
from ..laws.named import AbstractLife
from ..outcomes.cycle import Cycle
from .conventions import Conventions
from .model import Model

PERIODS = sympy.Symbol("number of periods", positive=True)

_with_own_variables = lru_cache(maxsize=64)(with_own_variables)
"""A researcher's policy is stated anew for each solve, and mostly in the same words."""


@dataclass(frozen=True)
class Unknown:
    """A decision that is still open. A list has a `size`. Bounds may hold other symbols."""

    name: str
    symbol: sympy.Symbol
    meaning: str = ""
    whole: bool = False
    low: Expr = S.Zero
    high: Expr = oo
    size: Expr | None = None
    most: float = MAX_COUNT
    """The largest count that is offered as an answer."""
    widest: tuple[Expr, Expr] | None = None
    """`low` and `high` without the bounds that could be lifted. One that is another decision stays, because
    a cycle seldom makes sense with its decisions out of order."""

    @property
    def is_age(self) -> bool:
        """One continuous number that is never negative."""
        return not self.whole and self.size is None and bool(self.low.is_nonnegative)

    def within_bounds(self, value: Expr) -> list[sympy.Basic]:
        """The bounds that say more than the symbol's assumptions do."""
        return [bound for bound in (value >= self.low, value <= self.high) if bound != sympy.true]


class Bound(NamedTuple):
    """A declared bound, as a constraint on the `lifted` decision, which does not have it."""

    constraint: Any
    lifted: Unknown

    @property
    def value(self) -> Expr:
        return self.constraint.rhs

    @property
    def text(self) -> str:
        is_a_fraction = self.value.is_Rational and not self.value.is_Integer
        shown = sympy.Float(self.value) if is_a_fraction else self.value
        return as_text(self.constraint.func(self.constraint.lhs, shown, evaluate=False))


class Multiple(NamedTuple):
    """The constraint Eq(Mod(T, period), 0)."""

    constraint: Any
    age: Unknown
    period: Expr


@dataclass(frozen=True)
class Hints:
    """What a policy declares to help the search."""

    rates_beyond: Mapping[sympy.Symbol, Expr] = field(default_factory=dict)
    """For a count, a cost rate that no larger count can beat."""
    limiting_plans: tuple[tuple[Mapping[str, float], Expr], ...] = ()
    """Decisions with an age of 0 or ∞, each with an expression in T that tends to its cost rate."""
    one_at_a_time: bool = False
    """Fix the entries of a list in turn, and not jointly."""
    starts_suffice: bool = False
    """The policy's starting points were written for this cycle, so an expensive search needs no others."""
    chances: tuple[tuple[str, Expr], ...] = ()
    """By name, those of the ways in which a cycle ends, for a policy that has no outcomes to give them."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise cost/length over `decisions`, where the `constraints` hold. `symbols` are the parameters."""

    cost: Expr
    length: Expr
    decisions: tuple[Unknown, ...]
    symbols: tuple[sympy.Symbol, ...]
    lives: dict[str, AbstractLife]
    constraints: tuple[Any, ...] = ()
    age: sympy.Symbol | None = None
    """The planned age, whether it is open or fixed."""
    hints: Hints = field(default_factory=Hints)
    outcomes: Cycle | None = None
    """Those that the policy states, whether or not the cost and the length were derived from them."""
    is_derived: bool = False
    """Whether both were."""
    premises: tuple[Any, ...] = ()
    """The constraints that were taken for granted in deriving the cost and the length."""

    def checked(self) -> "Problem":
        """With its own variables of integration, and only the lives that it uses."""
        cost, length, *constraints = _with_own_variables(
            sympy.Tuple(self.cost, self.length, *self.constraints)
        )
        known = {*self.symbols, *(decision.symbol for decision in self.decisions)}
        for draw in draws_in(sympy.Tuple(cost, length, *constraints)):
            raise ValueError(
                f"the draw {draw} is left in the cost, the length or a constraint, which must not be random; "
                "take its expectation(...), or state outcomes"
            )
        for symbol in sympy.Tuple(cost, length).free_symbols - known:
            raise ValueError(
                f"the cycle uses the symbol {symbol}, which is not one of the policy's parameters"
            )
        for constraint in constraints:
            for symbol in constraint.free_symbols - known - {self.index_of(constraint)}:
                raise ValueError(
                    f"a constraint uses the symbol {symbol}, which is not one of the policy's parameters"
                )
        everything = sympy.Tuple(cost, length, *constraints)
        for function in everything.atoms(sympy.core.function.AppliedUndef):
            raise ValueError(f"the cycle uses the function {function.func}, which has no definition")
        _require_indices_from_one(everything)
        mentioned = everything.free_symbols
        for decision in self.decisions:
            if decision.symbol not in mentioned and not any(
                d.size == decision.symbol for d in self.decisions
            ):
                raise ValueError(f"neither the cost nor the length of the cycle depends on {decision.name}")
        lives = self.lives if everything.has(named.Named) or self.outcomes else {}
        return replace(self, cost=cost, length=length, constraints=tuple(constraints), lives=lives)

    @cached_property
    def _identity(self) -> Hashable:
        """Equal for two statements of the same problem, whatever their variables of integration."""
        hints = self.hints
        formulas = (*self.constraints, *hints.rates_beyond.values(), *(x for _, x in hints.limiting_plans))
        plans = (tuple(plan.items()) for plan, _ in hints.limiting_plans)
        chances = tuple((name, structure(chance)) for name, chance in hints.chances)
        advice = tuple(hints.rates_beyond), tuple(plans), chances, hints.one_at_a_time, hints.starts_suffice
        return (
            self.model.identity,
            self.decisions,
            self.age,
            advice,
            self.outcomes,
            self.is_derived,
            *map(structure, formulas),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def model(self) -> Model:
        """For its ways of putting the laws in. `along` gives a model that can be solved."""
        return Model(self.cost, self.length, self.symbols, self.lives)

    @property
    def has_its_laws(self) -> bool:
        labels = {q.label for q in sympy.Tuple(self.cost, self.length, *self.constraints).atoms(named.Named)}
        return self.sample is not None or all(self.lives[label].law is not None for label in labels)

    @property
    def endings(self) -> tuple[str, ...]:
        """The names of the ways in which a cycle ends, if it tells them."""
        return self.outcomes.names if self.outcomes else tuple(name for name, _ in self.hints.chances)

    @property
    def chances(self) -> tuple[Expr, ...]:
        return tuple(self.outcomes.chances if self.outcomes else (x for _, x in self.hints.chances))

    def spelt_out(self, formula: Expr) -> Expr:
        """One that was derived from its outcomes, under the conventions of a stated cycle."""
        if self.outcomes:
            premises = self.outcomes.premises
            formula = Conventions(premises.known, premises.whole).spelt_out(formula)
        return with_own_variables(formula)

    @cached_property
    def sample(self) -> Any:
        """The Empirical law that it rests on, or None."""
        return next((life.sample for life in self.lives.values() if life.sample is not None), None)

    @cached_property
    def multiple(self) -> Multiple | None:
        ages = {decision.symbol: decision for decision in self.decisions if decision.is_age}
        for constraint in self.constraints:
            remainder = constraint.lhs.as_coeff_Mul()[1] if isinstance(constraint, sympy.Eq) else None
            if isinstance(remainder, sympy.Mod) and constraint.rhs == 0:
                factor, age = remainder.args[0].as_independent(*ages, as_Add=False)
                if age in ages and not self.decided_in(period := remainder.args[1] / factor):
                    return Multiple(constraint, ages[age], period)
        return None

    @cached_property
    def without_multiple(self) -> "Problem":
        if not self.multiple:
            return self
        return replace(self, constraints=tuple(x for x in self.constraints if x != self.multiple.constraint))

    def in_periods(self) -> "Problem":
        """With the age of `multiple` as a count of periods, under the same name."""
        assert self.multiple
        _, age, period = self.multiple
        count = Unknown(age.name, PERIODS, "number of periods", whole=True, low=S.One, most=2.0**50)
        others = self.without_multiple.constraints
        bounded = replace(self, constraints=(*others, *age.within_bounds(age.symbol)))
        decisions = tuple(count if decision == age else decision for decision in self.decisions)
        return bounded.changed({age.symbol: PERIODS * period}, decisions=decisions, age=None)

    @cached_property
    def bounds(self) -> tuple[Bound, ...]:
        """The declared bounds that could be lifted."""
        taken = {symbol.name for symbol in (*self.symbols, *(d.symbol for d in self.decisions))}
        index = sympy.Symbol(
            next((x for x in "kjilm" if x not in taken), "entry"), integer=True, positive=True
        )
        found = []
        for decision in self.decisions:
            value = decision.symbol if decision.size is None else Entry(decision.symbol, index)
            lowest, highest = decision.widest or (decision.low, decision.high)
            if decision.low != lowest:
                found.append(
                    Bound(sympy.Ge(value, decision.low, evaluate=False), replace(decision, low=lowest))
                )
            if decision.high != highest:
                found.append(
                    Bound(sympy.Le(value, decision.high, evaluate=False), replace(decision, high=highest))
                )
        return tuple(found)

    def as_last_constraint(self, bound: Bound) -> "Problem":
        """The same problem, with the bound as a constraint."""
        decisions = tuple(bound.lifted if d.name == bound.lifted.name else d for d in self.decisions)
        return replace(self, decisions=decisions, constraints=(*self.constraints, bound.constraint))

    def with_equal_entries(self, count: Unknown) -> "Problem":
        """With one number in place of each list whose size is this count."""
        lists = [decision.symbol for decision in self.decisions if decision.size == count.symbol]
        levels = {whole: sympy.Symbol(whole.name, **whole.assumptions0) for whole in lists}
        if not levels:
            return self
        entries = sympy.Tuple(self.cost, self.length, *self.constraints).atoms(Entry)
        changes = {entry: levels[entry.args[0]] for entry in entries if entry.args[0] in levels}
        decisions = (
            replace(d, symbol=levels[d.symbol], size=None) if d.symbol in levels else d
            for d in self.decisions
        )
        return self.changed(changes, decisions=tuple(decisions))

    def index_of(self, constraint: sympy.Basic) -> sympy.Symbol | None:
        """The index of a constraint that holds for every entry of a list."""
        if not constraint.has(Entry):
            return None
        known = {*self.symbols, *(decision.symbol for decision in self.decisions)}
        indices = {symbol for entry in constraint.atoms(Entry) for symbol in entry.args[1].free_symbols}
        return min((indices & constraint.free_symbols) - known, key=str, default=None)

    def decided_in(self, expr: sympy.Basic) -> list[Unknown]:
        mentioned = expr.free_symbols
        return [decision for decision in self.decisions if decision.symbol in mentioned]

    def given(self, decision: Unknown) -> "Problem":
        """The decision becomes the last parameter. A bound that ties it to others becomes a constraint."""
        ties = [bound for bound in decision.within_bounds(decision.symbol) if len(bound.free_symbols) > 1]
        return replace(
            self,
            decisions=tuple(other for other in self.decisions if other != decision),
            symbols=(*self.symbols, decision.symbol),
            constraints=(*self.constraints, *ties),
        )

    def changed(self, changes: Mapping[Expr, Expr], **fields: Any) -> "Problem":
        cost, length, *constraints = sympy.Tuple(self.cost, self.length, *self.constraints).xreplace(changes)
        return replace(self, cost=cost, length=length, constraints=tuple(constraints), **fields)

    @cached_property
    def unconstrained(self) -> "Problem":
        return replace(self, constraints=()) if self.constraints else self

    def along(self, variable: sympy.Symbol, bounded: bool = True) -> Model:
        """The model in one variable, which it calls T. The cost is infinite where a constraint fails."""
        cost, decision = self.cost, next((d for d in self.decisions if d.symbol == variable), None)
        limits = [*self.constraints, *(decision.within_bounds(variable) if decision else ())]
        if limits and bounded:
            # Nested, because SymPy would try to simplify their conjunction.
            for limit in limits:
                cost = sympy.Piecewise((cost, limit), (oo, True), evaluate=False)
        changes = {} if variable == T else {variable: T, T: sympy.Symbol("T_0", positive=True)}
        symbols = [changes.get(symbol, symbol) for symbol in self.symbols if symbol != variable]
        return Model.of(cost.xreplace(changes), self.length.xreplace(changes), symbols, self.lives)


def _require_indices_from_one(expr: sympy.Basic) -> None:
    for total in expr.atoms(sympy.Sum):
        first = {index: low for index, low, _ in total.limits}
        for entry in () if total.has(sympy.Piecewise) else total.atoms(Entry):
            start = entry.args[1].xreplace(first)
            if start.is_number and start < 1:
                raise ValueError(
                    f"the list {entry.args[0]} is indexed from 1, and a sum starts at entry {start}"
                )


def as_text(expr: sympy.Basic) -> str:
    """For a message."""
    remainder = expr.lhs.as_coeff_Mul()[1] if isinstance(expr, sympy.Eq) and expr.rhs == 0 else None
    if isinstance(remainder, sympy.Mod):
        factor, age = remainder.args[0].as_coeff_Mul()
        period = remainder.args[1] / factor
        shown = f"{float(period):.15g}" if period.is_number else as_text(period)
        return f"{as_text(age)} = a multiple of {shown}"
    return str(sympy.sstr(named.shown(expr), full_prec=False))
