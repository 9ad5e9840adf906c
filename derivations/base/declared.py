"""What a policy declares, and how that becomes a stated problem with its numbers."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import sympy
from sympy import Expr

from ...numeric.evaluate.laws import ByForm
from ...numeric.solve.instance import CompiledProblem, Instance, compiled_problem
from ...symbolic.calculus.budget import in_time
from ...symbolic.declarations.decisions import AGE_DECISION, Decision, is_endless
from ...symbolic.declarations.fields import Field, Part
from ...symbolic.declarations.parametrised import Parametrised
from ...symbolic.declarations.values import (
    Entries,
    Value,
    is_symbolic,
)
from ...symbolic.engine.added_constraints import Added, AddedField
from ...symbolic.engine.problem import Problem
from ...symbolic.engine.stating import SymbolicPolicy, problem_of
from ...symbolic.laws.life import Lifetime, life_field
from .expectations import expected


def _with_or_without_the_age(method: Callable[..., Expr]) -> Callable[..., Expr]:
    """Tells a type checker that an override may require T, or leave it out."""
    return method


@lru_cache(maxsize=128)
def _compiled_by_form(key: ByForm) -> CompiledProblem:
    policy, key.item = key.item, None  # The cache must not keep a fleet's arrays alive.
    return policy._compiled_afresh()  # type: ignore[no-any-return]


class Declared(Parametrised):
    """The half of `Policy` that states the problem."""

    life = life_field()
    title: ClassVar[str] = ""
    assumptions: ClassVar[tuple[str, ...]] = ()
    references: ClassVar[tuple[str, ...]] = ()
    _works_on_data: ClassVar[bool] = False
    _repairs_minimally: ClassVar[bool] = False
    """Whether the life law is also the intensity of a repaired unit's failures."""
    _optional: ClassVar[dict[str, Field]] = {"T": AGE_DECISION, "subject_to": AddedField()}
    _declares_decisions: ClassVar[bool] = False
    _simplifies: ClassVar[bool] = False
    _has_no_length: ClassVar[bool] = False
    _own_classes: ClassVar[tuple[type, ...]] = ()
    """Those of its classes that are a researcher's."""
    _built_in_names: ClassVar[frozenset[str]] = frozenset()
    _lists: ClassVar[dict[str, Decision]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        decisions = {name: field for name, field in cls._fields.items() if isinstance(field, Decision)}
        cls._declares_decisions = any(field.may_hold_decisions for field in cls._fields.values())
        cls._simplifies = cls._simplified is not Declared._simplified
        inherits_both = (cls.cycle_length, cls.outcomes) == (Declared.cycle_length, Declared.outcomes)
        cls._has_no_length = inherits_both and cls.cycle_cost is not Declared.cycle_cost
        built_in = [kind for kind in cls.__mro__[:-1] if kind.__module__.partition(".")[0] == "tstar"]
        cls._own_classes = tuple(kind for kind in cls.__mro__[:-1] if kind not in built_in)
        members = (member for kind in built_in for member in vars(kind).items())
        cls._built_in_names = frozenset(
            name for name, member in members if hasattr(member, "__get__") and not name.startswith("__")
        )
        cls._lists = {name: decision for name, decision in decisions.items() if decision.size is not None}

    def outcomes(self, T: Expr) -> Any:
        """The ways in which a cycle can end, as a list of `Outcome`. K and V are derived from them."""
        return None

    @_with_or_without_the_age
    def cycle_cost(self, T: Expr = None) -> Expr:
        """K(T), the expected cost of one cycle."""
        return expected(self, "cost", T)

    @_with_or_without_the_age
    def cycle_length(self, T: Expr = None) -> Expr:
        """V(T), the expected length of one cycle. With neither this nor `outcomes`, the cost is minimised."""
        return sympy.S.One if self._has_no_length else expected(self, "length", T)

    def constraints(self, T: Expr) -> Any:
        """The SymPy inequalities or equations that a plan must meet: one, or a list.

        One that indexes a list of decisions by a free symbol holds for every entry.
        """
        return ()

    def outcome_chances(self, T: Expr) -> Mapping[str, Expr]:
        """For a cycle with no `outcomes`, the chance of each way in which it ends, for `Solution.chances`.

        A subclass that changes the cycle loses them.
        """
        return {}

    def rates_beyond(self) -> Mapping[str, Expr]:
        """For a count, by its name, a cost rate that no plan with a larger count can beat.

        With it the search over that count ends by a proof. A subclass that changes the cycle loses it.
        """
        return {}

    def limiting_plans(self, T: Expr) -> Sequence[tuple[Mapping[str, float], Expr]]:
        """Plans with an age of 0 or inf, each with an expression that tends to its cost rate as T grows.

        They are for a cycle that cannot be computed at such ages. A subclass that changes it loses them.
        """
        return ()

    def starting_points(self) -> Sequence[Mapping[str, Any]]:
        """Plans, as decisions by name, from which a search should also start. Here parameters are numbers.

        An expensive cycle is searched from these alone, unless a subclass has changed it.
        """
        return ()

    def subject_to(self, constraints: Callable[[Any, Any], Any]) -> Self:
        """Return a copy with more constraints.

        Parameters
        ----------
        constraints : callable
            Takes the policy, as its cycle sees it, and T. It gives one SymPy inequality or a list.
            ``Eq(Mod(T, 5), 0)`` allows only multiples of 5. A symbol of your own becomes a parameter, which
            `subs` binds to a number, or to an array for a fleet.

        Examples
        --------
        >>> from tstar import AgeReplacement, Weibull
        >>> policy = AgeReplacement(Weibull(2, 10), preventive_cost=1, failure_cost=5)
        >>> round(policy.subject_to(lambda policy, T: policy.life.sf(T) >= 0.9).solve().T, 4)
        3.2459
        >>> from sympy import Symbol
        >>> reliable = policy.subject_to(lambda policy, T: policy.life.sf(T) >= Symbol("r"))
        >>> reliable.subs(r=[0.9, 0.99]).solve().T.round(4)
        array([3.2459, 1.0025])
        """
        if not callable(constraints):
            raise ValueError(f"subject_to takes a function of the policy and T, got {constraints!r:.80}")
        symbolic = SymbolicPolicy(self, {})
        given = symbolic.constraints_from(constraints)
        added = Added.of(given, symbolic.leaves, symbolic.lives)
        constrained = self._with(subject_to=(*self._values.get("subject_to", ()), added))
        constrained._problem()
        return constrained

    def subs(self, /, **values: Value) -> Self:
        """Return a copy with symbols, parameters or decisions bound by name. ``T`` fixes the age.

        An age or a count of inf gives the limiting policy, for numbers and for the derivation.

        Parameters
        ----------
        **values : number, array or SymPy expression
            Keyed by the name of a symbol or of an argument. A symbol's name wins where both exist.

        Examples
        --------
        >>> from tstar import AgeReplacement, Weibull
        >>> policy = AgeReplacement(Weibull(scale=1000), preventive_cost=1)
        >>> round(policy.subs(shape=2.5, failure_cost=5).solve().T, 3)
        493.047
        """
        name = self._age_name
        if name not in values or name in super()._symbol_names():
            return super().subs(**values)
        if "T" not in self._values and self._stated.problem.age is None:
            raise ValueError(
                f"this policy has no age {name}; there are {', '.join(sorted(self._symbol_names()))}"
            )
        return super().subs(**{key: x for key, x in values.items() if key != name})._with(T=values[name])

    @property
    def _age_name(self) -> str:
        return "T"

    def _finish(self) -> None:
        for name in self._lists:
            if self._values[name] is not None:
                self._fit_the_size(name, len(self._values[name]))
        Parametrised._finish(self)

    def _fit_the_size(self, name: str, entries: int) -> None:
        """A list that is given fixes its size."""
        declared: Any = self._lists[name].size
        if self._values.get(declared, declared) is None:
            self._values[declared] = self._fields[declared].accept(entries)
        elif (size := self._size_of(name, {})) != entries:
            raise ValueError(f"{name} must have {size} entries, got {entries}")

    def _size_of(self, name: str, plan: Mapping[str, Any]) -> int:
        size: Any = self._lists[name].size
        size = plan.get(size, self._values.get(size, size))
        if np.ndim(size) and type(size) is not tuple:
            raise ValueError(f"give the size of {name} as one number")
        return len(size) if type(size) is tuple else int(size)

    def _problem(self) -> Problem:
        """Stated afresh."""
        return problem_of(self, {})[0]

    @property
    def _stated(self) -> CompiledProblem:
        """A researcher's methods may read anything, such as a global, so they are asked every time."""
        for kind in self._own_classes:
            if not self._built_in_names.isdisjoint(vars(kind)):
                return self._compiled_afresh()
        return _compiled_by_form(ByForm(self))

    def _compiled_afresh(self) -> CompiledProblem:
        return compiled_problem(in_time("stating the cycle", self._problem))

    @property
    def _compiled(self) -> CompiledProblem:
        compiled = self._stated
        if not self._works_on_data and compiled.problem.sample is not None:
            raise ValueError(
                f"{self._heading()} needs a continuous life law for this, and an Empirical law is a "
                "staircase; use fit(Weibull, data), or another law"
            )
        return compiled

    def _simplified(self) -> Self:
        """The same problem in a form that is quicker to state."""
        return self

    @property
    def _instance(self) -> Instance:
        return self._instance_of(self._compiled)

    def _instance_of(self, compiled: CompiledProblem) -> Instance:
        numbers = self._numbers()
        values = self._flat if len(numbers) == len(self._flat) else [x for x in self._flat if x is not None]
        has_starts = type(self).starting_points is not Declared.starting_points and callable(
            self.starting_points
        )
        return Instance(compiled, values, numbers, self._fleet, self._starts_of if has_starts else None)

    def _starts_of(self, asset: int) -> Sequence[Mapping[str, Any]]:
        try:
            return self._member(asset)._in_floats().starting_points()
        except ValueError:
            if self._compiled.problem.hints.starts_suffice:
                raise
            return ()  # What another cycle refuses, this one need not.

    def _fixed_decisions(self) -> dict[str, Any]:
        """Those that were given, as a solution shows them."""
        if not self._declares_decisions and "T" not in self._values:
            return {}
        fixed = {}
        for leaf in self._leaves():
            if leaf.declaration and leaf.declaration.chosen and leaf.value is not None:
                is_a_count = leaf.domain.whole and not is_endless(leaf.value)
                value = np.asarray(leaf.value, float).astype(int if is_a_count else float)
                shape = (*self._fleet, *value.shape) if type(leaf.value) is Entries else self._fleet
                name = self._age_name if leaf.declaration is AGE_DECISION else leaf.name
                fixed[name] = np.broadcast_to(value, shape) if shape else value.item()
        return fixed

    def _laws(self) -> list[Lifetime | None]:
        """The policy's laws and those of its parts. One that was left out is None."""
        values = [self._values[name] for name, field in self._fields.items() if isinstance(field, Part)]
        return [
            law
            for value in values
            for law in ([part.life for part in value] if type(value) is tuple else [value])
        ]

    @property
    def _is_complete(self) -> bool:
        """Whether every parameter is a number, and every law that the cycle uses is given."""
        if any(is_symbolic(leaf.value) and not leaf.is_open_decision for leaf in self._leaves()):
            return False
        return None not in self._laws() or self._problem().has_its_laws

    def _reliability(self, T: Expr) -> Expr:
        """The chance of reaching the planned age, as the cycle sees it."""
        return self.life.sf(T)

    def _shared_symbols(self) -> dict[sympy.Symbol, Expr]:
        """Parameters that a derivation writes with another's symbol."""
        return {}

    def _freed(self, T: Value) -> Self:
        """A copy whose age is open, with as many entries as `T` has if it is a list."""
        policy = self._with(T=None) if isinstance(self._fields.get("T"), Decision) else self
        open_lists = [decision for name, decision in self._lists.items() if policy._values[name] is None]
        for size in [decision.size for decision in open_lists if np.ndim(np.array(T, object))]:
            if isinstance(size, str) and policy._values[size] is None:
                policy = policy._with(**{size: np.shape(np.array(T, object))[-1]})
        return policy

    @classmethod
    def _heading(cls) -> str:
        return cls.title or cls.__name__

    def _assumed(self) -> tuple[str, ...]:
        own_text = inspect.cleandoc(vars(type(self)).get("__doc__") or "").partition("\n\n")[0]
        return self.assumptions or ((own_text,) if own_text else ())
