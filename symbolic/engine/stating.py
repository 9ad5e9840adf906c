"""Ask a policy for its problem, with symbols that promise no more than its values do."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import sympy
from sympy import Expr, oo

from ..calculus.bounds import Known, Range
from ..calculus.integrals import BINDERS, structure
from ..calculus.lists import Listed
from ..calculus.piecewise import bound_variables
from ..calculus.rounding import Unrounded, require_unswamped
from ..calculus.steps import STEPS, tells_zero_apart
from ..calculus.variables import T
from ..declarations.decisions import Decision, endless_counts
from ..declarations.fields import Field, Leaf, Parameter, has_zero
from ..declarations.parametrised import Parametrised
from ..declarations.values import MAX_COUNT, POSITIVE, Entries, Value, exact, is_symbolic
from ..laws.life import Law, Lifetime
from ..laws.named import AbstractLife, Named
from ..laws.processes import AbstractProcess, Process
from ..outcomes.cycle import Cycle
from ..outcomes.expectation import Premises, Setting, within
from ..outcomes.outcome import given_by
from .added_constraints import relations
from .conventions import Conventions
from .endless import with_an_endless_count
from .problem import Hints, Problem, Unknown

Symbols = dict[sympy.Symbol, sympy.Symbol]

_ARRAY = (
    "holds an array; for a fleet, declare it as a Parameter of a subclass, or in subject_to write a symbol "
    "and bind it with subs"
)
_MISTAKES = {
    **dict.fromkeys(
        ("truth value of an array", "NDimArray", "SympifyError: array", "'list' and", "and 'list'"), _ARRAY
    ),
    "truth value": "tests a symbol with Python's `if`, `and`, `min` or `max`, or chains inequalities; use "
    f"sympy.Piecewise, Min or Max, and join conditions with &, | and ~. Or else it {_ARRAY}",
    "interpreted as an integer": "counts up to a symbol, as with `range`; use sympy.Sum",
    "convert expression to float": "gives a symbol to a function of `math`; use SymPy's functions",
    **dict.fromkeys(
        ("and 'Equality'", "Than'", "and 'And'", "and 'Or'", "Relational cannot be used in"),
        "does arithmetic on a condition; use Piecewise((value, condition), (0, True))",
    ),
    **dict.fromkeys(
        ("for &:", "for |:", "expecting bool or Boolean"),
        "joins conditions without brackets, as in (X < T) & (X > 1)",
    ),
    "'AbstractLife'": "uses a law as a number; take a random variable from it with draw('X')",
    "loop of ufunc": "gives a symbol to a function of NumPy; use SymPy's functions",
}
_CYCLE = ("cycle_cost", "cycle_length")


class SymbolicPolicy:
    """A copy of a policy whose parameters are symbols and whose laws are abstract."""

    def __init__(self, policy: Any, symbols: Mapping[sympy.Symbol, Expr], is_a_sketch: bool = False) -> None:
        self.lives: dict[str, AbstractLife] = {}
        self.setting = Setting(self.lives, lambda: self._premises, is_a_sketch)
        self._setting_of_constraints = Setting(self.lives, lambda: self._premises_given(()), is_a_sketch)
        self._declared_laws = _laws_by_label(policy)
        self._processes = {x.label: x for x in policy._fields.values() if isinstance(x, Process)}
        self.policy = policy._generic(self._abstracted, symbols)
        self.leaves = [replace(x, symbol=symbols.get(x.symbol, x.symbol)) for x in policy._leaves()]
        values, fields = self.policy._values, self.policy._fields
        self._undeclared_age = symbols.get(T, T)
        for name, field in fields.items():
            if isinstance(field, Decision) and field.size is not None:
                values[name] = Listed(name, values[name], self._named(field.size, name))
        self.declares_the_age = isinstance(fields.get("T"), Decision)
        self.age = values["T"] if self.declares_the_age else self._undeclared_age

    def _abstracted(self, part: Any, label: str) -> Any:
        if process := self._processes.get(label):
            return AbstractProcess(process, part, self.lives)
        is_a_law = part is None or isinstance(part, Lifetime)
        return AbstractLife(label, part, self.lives, self._declared_laws.get(label)) if is_a_law else part

    def _named(self, given: Any, owner: str) -> Expr:
        """A decision's bound or size, which may be the name of another field."""
        if not isinstance(given, str):
            return exact(given)
        value = self.policy._values.get(given, self._undeclared_age if given == "T" else None)
        if not isinstance(value, Expr | tuple):
            raise ValueError(
                f"the decision {owner} refers to {given!r}, which is not one of the policy's parameters"
            )
        return sympy.Integer(len(value)) if isinstance(value, tuple) else value

    def call(self, method: str) -> Any:
        """What one of the policy's methods gives. It gets the age if it takes an argument."""
        function = getattr(self.policy, method)
        arguments = [self.age] if takes_the_age(function) else []
        setting = self._setting_of_constraints if method == "constraints" else self.setting
        kind = type(self.policy)
        method = "outcomes" if method in _CYCLE and not _is_overridden(kind, method) else method
        return _result_of(f"{kind.__name__}.{method}", setting, function, *arguments)

    @cached_property
    def outcomes(self) -> tuple[type, Cycle] | None:
        """The class that gives them, and the cycle that they state."""
        name = f"{type(self.policy).__name__}.outcomes"
        given = _result_of(name, self.setting, given_by, self.policy, self.age)
        return given and (given.author, Cycle.of(given.outcomes, self.setting))

    @property
    def own_outcomes(self) -> Cycle | None:
        """None if they are only inherited, by a class that has a cost or a length of its own."""
        if self.outcomes is None:
            return None
        kinds = type(self.policy).__mro__
        later = kinds[: kinds.index(self.outcomes[0])]
        return None if any(method in vars(kind) for kind in later for method in _CYCLE) else self.outcomes[1]

    def constraints_from(self, function: Callable[..., Any]) -> Any:
        arguments = [self.age] if takes_the_age(function, others=1) else []
        if not arguments and self._has_an_age():
            raise ValueError("subject_to takes a function of two arguments, as in lambda policy, T: T <= 4")
        return _result_of("subject_to", self._setting_of_constraints, function, self.policy, *arguments)

    def _has_an_age(self) -> bool:
        if self.outcomes:
            return takes_the_age(vars(self.outcomes[0])["outcomes"], others=1)
        return takes_the_age(self.policy.cycle_cost)

    def _expression(self, method: str, given: Any) -> Expr:
        try:
            expr = sympy.sympify(given, strict=True)
        except sympy.SympifyError:
            expr = None
        name = f"{type(self.policy).__name__}.{method}"
        if not isinstance(expr, Expr) or expr.has(sympy.I, sympy.zoo):
            raise ValueError(f"{name} must return a real SymPy expression, got {given!r:.80}")
        require_unswamped(name, expr)
        return expr

    def values_by_name(self) -> dict[str, Expr]:
        return {leaf.name: exact(leaf.value) if leaf.literal else leaf.symbol for leaf in self.leaves}

    def cycle(self) -> list[Expr]:
        """K and V, as they are written."""
        return [self._expression(method, self.call(method)) for method in _CYCLE]

    def own_constraints(self) -> list[Any]:
        own = self.call("constraints") if callable(self.policy.constraints) else ()
        return relations(f"{type(self.policy).__name__}.constraints", own)

    def formulas(self) -> sympy.Tuple:
        """K, V and the constraints, as they are written."""
        cycle, constraints = self.cycle(), self.own_constraints()
        for added in self.policy._values.get("subject_to", ()):
            values = {"T": self.age} if not isinstance(self.age, Listed) else {}
            constraints += added.restated(self.values_by_name() | values, self.lives)
        return sympy.Tuple(*cycle, *constraints)

    def unknown(self, leaf: Leaf) -> Unknown:
        declared, domain = leaf.declaration, leaf.domain
        assert isinstance(declared, Decision)
        low, high = exact(domain.low), oo if domain.whole and declared.high is None else exact(domain.high)
        low = self._named(declared.low, leaf.name) if isinstance(declared.low, str) else low
        high = self._named(declared.high, leaf.name) if isinstance(declared.high, str) else high
        size = None if declared.size is None else self._named(declared.size, leaf.name)
        lowest = low if self._is_a_decision(declared.low) else exact(min(declared.unbounded.low, domain.low))
        highest = oo if domain.whole else exact(max(declared.unbounded.high, domain.high))
        widest = lowest, high if self._is_a_decision(declared.high) else highest
        most = self._most_for_the_laws(leaf.symbol)
        return Unknown(leaf.name, leaf.symbol, leaf.meaning, domain.whole, low, high, size, most, widest)

    def _is_a_decision(self, bound: Any) -> bool:
        return bound == "T" or isinstance(self.policy._fields.get(bound), Decision)

    def _most_for_the_laws(self, count: sympy.Symbol) -> float:
        """A law that the cycle derives with this count may take fewer than any count can be."""
        limits = [float(MAX_COUNT)]
        for law in filter(None, (life.definition for life in self.lives.values())):
            for name, field in law._fields.items():
                if isinstance(field, Parameter) and law._values[name] == count:
                    limits.append(field.domain.high)
        return min(limits)

    @cached_property
    def _premises(self) -> Premises:
        """A constraint on a law's quantities does not tell the order of decisions."""
        return self._premises_given([x for x in self.own_constraints() if not x.has(Named, *BINDERS)])

    def conventions(self, constraints: Sequence[Any]) -> Conventions:
        premises = self._premises_given(constraints)
        return Conventions(premises.known, premises.whole)

    def _premises_given(self, constraints: Sequence[Any]) -> Premises:
        """The domains, and the order of decisions: a cycle seldom makes sense without it."""
        scalars = [x for x in self.leaves if type(x.symbol) is sympy.Symbol and not x.literal]
        ranges, decided, ties = [], {self._undeclared_age}, list(constraints)
        for leaf in scalars:
            domain = getattr(leaf.declaration, "unbounded", leaf.domain)
            low, high = min(domain.low, leaf.domain.low), max(domain.high, leaf.domain.high)
            if domain.whole or (low >= 0 and high < POSITIVE.high):
                ranges.append(Range(leaf.symbol, exact(low), oo if domain.whole else exact(high)))
            if isinstance(leaf.declaration, Decision):
                decided.add(leaf.symbol)
                ties += self.unknown(leaf).within_bounds(leaf.symbol)
        known = Known(tuple(ranges))
        for tie in (tie for tie in ties if len(tie.free_symbols & decided) > 1):
            known = known.given(tie)
        return Premises(known, frozenset(leaf.symbol for leaf in scalars if leaf.domain.whole))

    def hints(self, conventions: Conventions, is_trusted: Callable[[str], bool]) -> Hints:
        symbols = {leaf.name: leaf.symbol for leaf in self.leaves}
        chances = self.call("outcome_chances") if is_trusted("outcome_chances") else {}
        bounds = self.call("rates_beyond") if is_trusted("rates_beyond") else {}
        limits = self.call("limiting_plans") if is_trusted("limiting_plans") else ()

        def formula(method: str, given: Any) -> Expr:
            return conventions.spelt_out(self._expression(method, given))

        return Hints(
            {symbols[name]: formula("rates_beyond", bound) for name, bound in bounds.items()},
            tuple((plan, formula("limiting_plans", rate)) for plan, rate in limits),
            starts_suffice=is_trusted("starting_points"),
            chances=tuple((name, formula("outcome_chances", x)) for name, x in chances.items()),
        )


def _result_of(name: str, setting: Setting, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        with within(setting):
            return function(*arguments)
    except (TypeError, ValueError, NotImplementedError) as error:
        for sign, mistake in _MISTAKES.items():
            if sign in str(error):
                raise ValueError(f"{name} {mistake}") from error
        raise


def is_written_for(policy: Any, name: str, symbols: Mapping[sympy.Symbol, Expr] | None = None) -> bool:
    """Whether the policy has this method, other than the default, from a class with the very same cycle.

    It may have more constraints than that class, but not fewer.
    """
    kinds = type(policy).__mro__
    declared = [vars(kind)[name] for kind in kinds if name in vars(kind)]
    if len(declared) < 2 or isinstance(declared[0], Field | None):
        return False
    # A mixin has no cycle, so it speaks for the first policy that takes it in.
    author = next(
        kind
        for kind in reversed(kinds)
        if issubclass(kind, Parametrised) and inspect.getattr_static(kind, name, None) is declared[0]
    )
    if author is type(policy):
        return True
    symbolic = SymbolicPolicy(policy, fitting_symbols(policy, {}) if symbols is None else symbols)
    cycle, constraints = symbolic.cycle(), symbolic.own_constraints()
    values, symbolic.policy = symbolic.policy._values, object.__new__(author)
    symbolic.policy._take(values)
    try:
        original, required = symbolic.cycle(), symbolic.own_constraints()
    except (AttributeError, LookupError, NotImplementedError, TypeError, ValueError):
        return False  # The author has no cycle, or none with these fields.
    is_the_same = list(map(structure, cycle)) == list(map(structure, original))
    return is_the_same and set(map(structure, required)) <= set(map(structure, constraints))


def still_declares(policy: Any, name: str) -> bool:
    """What a class declares of its cycle does not pass to a subclass that restates the cycle."""
    for kind in type(policy).__mro__:
        if name in vars(kind):
            return not isinstance(vars(kind)[name], Field | None)
        given = "outcomes" in vars(kind) and SymbolicPolicy(policy, {}).outcomes
        if any(method in vars(kind) for method in _CYCLE) or (given and given[0] is kind):
            return False
    return False


def _laws_by_label(policy: Any) -> dict[str, Law]:
    laws: dict[str, Law] = {}
    for field in policy._fields.values():
        if isinstance(field, Law) and (first := laws.setdefault(field.label, field)) is not field:
            raise ValueError(f"the laws {first.name} and {field.name} share the label {field.label!r}")
    return laws


def takes_the_age(method: Callable[..., Any], others: int = 0) -> bool:
    return len(inspect.signature(method).parameters) > others


def problem_of(policy: Any, pinned: Mapping[sympy.Symbol, Expr]) -> tuple[Problem, list[Leaf]]:
    """The statement, and the policy's parameters with the symbols that stand for them in it."""
    leaves = policy._leaves()
    symbols = fitting_symbols(policy, pinned)
    symbolic = SymbolicPolicy(policy, {**symbols, **pinned})
    formulas = symbolic.formulas()
    conventions = symbolic.conventions(formulas[2:])
    cost, length, *constraints = map(conventions.spelt_out, formulas)
    leaves = [replace(leaf, symbol=symbols[leaf.symbol]) for leaf in leaves]
    decisions = [symbolic.unknown(leaf) for leaf in leaves if leaf.is_open_decision]
    age = symbolic.age if isinstance(symbolic.age, sympy.Symbol) else None
    if not symbolic.declares_the_age:
        bounds = sympy.Tuple(*(bound for decision in decisions for bound in (decision.low, decision.high)))
        has_others = any(isinstance(leaf.declaration, Decision) for leaf in leaves)
        if age in formulas.free_symbols | bounds.free_symbols or not has_others:
            decisions.append(Unknown(policy._age_name, symbolic.age, "planned age or interval"))
        else:
            age = None
    decisions.sort(key=lambda decision: decision.symbol != age)
    given = tuple(leaf.symbol for leaf in leaves if not leaf.is_open_decision)
    constraints += _ties_of_fixed_decisions(symbolic, leaves)
    hints = symbolic.hints(conventions, lambda name: is_written_for(policy, name, {**symbols, **pinned}))
    problem = Problem(cost, length, tuple(decisions), given, symbolic.lives, tuple(constraints), age, hints)
    ties = symbolic.setting.premises().known.gaps if symbolic.setting.was_used else ()
    premises = tuple(x for x in constraints if hasattr(x, "gts") and x.gts - x.lts in ties)
    is_derived = not any(_is_overridden(type(policy), method) for method in _CYCLE)
    problem = replace(problem, outcomes=symbolic.own_outcomes, is_derived=is_derived, premises=premises)
    for leaf in endless_counts(leaves):
        problem = with_an_endless_count(problem, leaf.symbol)
    return problem.checked(), leaves


def _is_overridden(policy: type, method: str) -> bool:
    return sum(method in vars(kind) for kind in policy.__mro__) > 1


def written_with_numbers(policy: Any) -> tuple[Problem, list[Value]]:
    """The cycle exactly as the methods give it, for one asset whose decisions are all fixed.

    Only lists and the laws' parameters stay symbols, and their values come with it.
    """
    laws = (life.law for life in SymbolicPolicy(policy, {}).lives.values() if life.law)
    of_laws = sympy.Tuple(*(leaf.value for law in laws for leaf in law._leaves())).free_symbols
    symbols, values = {}, {}
    endless = [leaf.symbol for leaf in endless_counts(policy._leaves())]
    for leaf in policy._leaves():
        if leaf.symbol in of_laws or type(leaf.value) is Entries or leaf.symbol in endless:
            may_be_zero = leaf.symbol.is_positive and has_zero(leaf.value)
            symbols[leaf.symbol] = _nonnegative(leaf.symbol) if may_be_zero else leaf.symbol
            values[symbols[leaf.symbol]] = leaf.value
        else:
            # SymPy takes only a plain 0 or count for one.
            is_plain = leaf.domain.whole or leaf.value in (0, math.inf)
            symbols[leaf.symbol] = exact(leaf.value) if is_plain else Unrounded(exact(leaf.value))
    symbolic = SymbolicPolicy(policy, symbols)
    cost, length = symbolic.cycle()
    problem = Problem(cost, length, (), tuple(values), symbolic.lives)
    return reduce(with_an_endless_count, endless, problem), list(values.values())


def _ties_of_fixed_decisions(symbolic: SymbolicPolicy, leaves: Sequence[Leaf]) -> list[Any]:
    """A bound by name still holds once its decision is given."""
    fixed = [
        symbolic.unknown(x) for x in leaves if isinstance(x.declaration, Decision) and x.value is not None
    ]
    bounds = (bound for x in fixed if x.size is None for bound in x.within_bounds(x.symbol))
    return [bound for bound in bounds if len(bound.free_symbols) > 1]


def fitting_symbols(policy: Any, pinned: Mapping[sympy.Symbol, Expr]) -> Symbols:
    """The symbol that each parameter, and the age, gets in the cycle.

    It is positive, which keeps the formulas short, unless its value is 0, or it may be 0 and a condition
    asks. It is renamed if a variable of integration would capture it.
    """

    def state(symbols: Symbols) -> sympy.Tuple:
        return SymbolicPolicy(policy, {**symbols, **pinned}, is_a_sketch=True).formulas()

    leaves = policy._leaves()
    symbols = {leaf.symbol: leaf.symbol for leaf in leaves}
    has_an_open_age = all(x.value is None and x.domain.low == 0 for x in leaves if x.symbol == T)
    age = {T: _nonnegative(T)} if has_an_open_age else {}
    may_be_zero = [leaf for leaf in leaves if leaf.symbol.is_positive and leaf.domain.low == 0]
    may_be_zero = [leaf for leaf in may_be_zero if leaf.symbol != T or leaf.value is not None]
    symbols |= {leaf.symbol: _nonnegative(leaf.symbol) for leaf in may_be_zero if has_zero(leaf.value)}
    open_ = {leaf.symbol: _nonnegative(leaf.symbol) for leaf in may_be_zero if _is_open(leaf.value)}
    try:
        cycle = state(symbols | open_ | age)
    except ValueError:
        cycle = state(symbols)  # An `if` on the sign of a parameter that was left out takes it as positive.
    asked = sympy.Tuple(*cycle.atoms(*STEPS)).free_symbols
    symbols |= {symbol: weaker for symbol, weaker in open_.items() if weaker in asked}
    if age and tells_zero_apart(sympy.Tuple(*cycle[:2]), age[T]):
        symbols |= age
    running = {variable.name for variable in bound_variables(cycle) if not variable.is_Dummy}
    return {
        original: sympy.Symbol(f"{symbol.name}_0", **symbol.assumptions0)
        if symbol.name in running and original != T
        else symbol
        for original, symbol in symbols.items()
    }


def _is_open(value: Any) -> bool:
    return is_symbolic(value) and not getattr(value, "is_positive", False)


def _nonnegative(symbol: sympy.Symbol) -> sympy.Symbol:
    return type(symbol)(symbol.name, nonnegative=True)
