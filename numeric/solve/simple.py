"""The problems to which the others reduce: nothing to decide, and one age."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy
from sympy import Expr

from ...symbolic.calculus.lists import Entry
from ...symbolic.calculus.variables import T
from ...symbolic.declarations.values import Value
from ...symbolic.engine.problem import Problem
from ..arithmetic import work
from ..arithmetic.floats import Array
from ..arithmetic.kinds import ARRAYS
from ..arithmetic.precise import PrecisionUnavailable, mp
from ..arithmetic.tolerances import FEASIBLE, TIE
from ..evaluate.evaluator import cautious, settled
from ..evaluate.plans import PlanEvaluator
from ..integrate.quadrature import taken
from .age.curves import curve, precise_value
from .age.evaluator import AgeEvaluator
from .age.minimise import AGE, minimise
from .answer import Answer, Plan
from .solver import Effort, Reduce, Solver

_MOST_TRIALS_REFINED = 8
"""Where floats fail in a sum it has many terms, and mpmath is slow to add them."""


def has_lists(problem: Problem) -> bool:
    return bool(sympy.Tuple(problem.cost, problem.length, *problem.constraints).has(Entry))


def _effort(problem: Problem, least: Effort) -> Effort:
    """Sums with integrals, or of functions of an age that is to be found, multiply the work."""
    cycle = sympy.Tuple(problem.cost, problem.length)
    if any(integral.has(sympy.Sum) for integral in cycle.atoms(sympy.Integral)):
        return Effort.GREAT
    sums = cycle.atoms(sympy.Sum)
    return Effort(least + any(total.has(sympy.Integral) or problem.decided_in(total) for total in sums))


def _limits(problem: Problem) -> dict[float, Expr]:
    """For each end of the one age, a formula in T that the policy declares to tend to the cost rate there."""
    (decision,) = problem.decisions
    is_in_t = decision.symbol == T
    return {plan[decision.name]: rate for plan, rate in problem.hints.limiting_plans if is_in_t}


class Given(Solver):
    """Nothing is left to decide."""

    method = ""

    def __init__(self, problem: Problem, reduce: Reduce) -> None:
        super().__init__(problem, reduce)
        has_integrals = sympy.Tuple(problem.cost, problem.length).has(sympy.Integral)
        self.effort = _effort(problem, Effort.MODEST if has_integrals else Effort.SLIGHT)
        self._evaluator = PlanEvaluator(problem)

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return not problem.decisions

    @cached_property
    def _along_the_age(self) -> AgeEvaluator:
        """It knows the limits at an age of 0 or inf."""
        return AgeEvaluator(self.problem.along(self.problem.age))

    def _is_a_limit(self, args: Sequence[Any]) -> Any:
        """Where the age is at an end of its range, and the cycle does not say what happens just there."""
        age = self.problem.age
        if age is None or age not in self.problem.symbols or has_lists(self.problem):
            return np.False_
        value = args[self.problem.symbols.index(age)]
        return (value == np.inf) | ((value == 0) & bool(age.is_positive))

    def _split(self, args: Sequence[Any]) -> tuple[Any, list[Any]]:
        """The age, and the other parameters."""
        others = list(args)
        return others.pop(self.problem.symbols.index(self.problem.age)), others

    def minimise(self, args: Sequence[Any], count: int) -> Answer:
        answer, is_a_limit = Answer.none(count), np.broadcast_to(self._is_a_limit(args), count)
        if len(assets := np.flatnonzero(is_a_limit)):
            ages, others = self._split(taken(args, assets))
            answer.cost_rate[assets] = curve(self._along_the_age, "cost_rate", ages, others)
        if len(assets := np.flatnonzero(~is_a_limit)):
            answer.cost_rate[assets] = self._rates(taken(args, assets), len(assets))
        for asset in np.flatnonzero(~(answer.cost_rate > -np.inf)):
            answer.refuse(asset, "the cost rate is not defined, or the length not above 0")
        return answer

    def _rates(self, args: Sequence[Any], count: int) -> Array:
        evaluator = self._evaluator
        found = evaluator.estimate(args, count)
        rates = cautious(found)
        is_open = ~(rates > -np.inf) if self.is_for_trials else ~found.is_accurate
        if self.is_for_trials and count > _MOST_TRIALS_REFINED and evaluator.cycle.has(sympy.Sum):
            return rates
        for asset in np.flatnonzero(is_open):
            refined = None
            with suppress(PrecisionUnavailable), work.allowance(work.FOR_AN_ANSWER):
                refined = evaluator.refine(taken(args, asset))
            rates[asset] = settled(found[asset], refined)
        return rates

    def for_trials(self) -> Self:
        return self._as_trials()

    def refine(self, values: Sequence[Value], plan: Plan, digits: int) -> Answer:
        if not self._is_a_limit(values):
            return Answer.of_one({}, self._evaluator.refine(values, digits).value)
        return Answer.of_one(
            {}, precise_value(self._along_the_age, "cost_rate", *self._split(values), digits)
        )


class OneAge(Solver):
    """Where the cycle tells an age of 0 from its neighbours, that is a plan of its own."""

    method = "η(T) = C(T) by Newton's method in a bracket"

    def __init__(self, problem: Problem, reduce: Reduce) -> None:
        super().__init__(problem, reduce)
        (decision,) = problem.decisions
        self._name, self.effort = decision.name, _effort(problem, Effort.MODEST)
        self.evaluator = AgeEvaluator(problem.along(decision.symbol), _limits(problem))
        has_a_zero = decision.low == 0 and not decision.symbol.is_positive
        self.at_zero = reduce(problem.given(decision)) if has_a_zero else None

    @staticmethod
    def accepts(problem: Problem) -> bool:
        is_one_age = len(problem.decisions) == 1 and problem.decisions[0].is_age
        has_equations = any(isinstance(constraint, sympy.Eq) for constraint in problem.constraints)
        return is_one_age and not (has_equations or has_lists(problem))

    def minimise(self, args: Sequence[Any], count: int) -> Answer:
        answer = minimise(self.evaluator, args, count, with_limit=not self.is_for_trials)
        return self._concluded(answer, args)

    def for_trials(self) -> Self:
        return self._as_trials() if self.evaluator.has_integrals else self

    def refine(self, values: Sequence[Value], plan: Plan, digits: int) -> Answer:
        if self.at_zero and plan[self._name] == 0:
            found = self.at_zero.refine([*values, 0], {}, digits)
            return Answer.of_one({self._name: mp.zero}, found.cost_rate[0])
        answer = minimise(self.evaluator, values, 1, digits=digits)
        return replace(answer, decisions={self._name: answer.decisions[AGE]})

    def _concluded(self, answer: Answer, args: Sequence[Any]) -> Answer:
        ages, rates = answer.decisions.pop(AGE), answer.cost_rate
        if self.at_zero:
            at_zero = self.at_zero.solve([*args, np.float64(0)], len(rates)).cost_rate
            is_best = at_zero <= rates + TIE * np.abs(at_zero) * (ages == 0)
            is_approached = (ages == 0) & (at_zero > rates)
            ages = np.where(is_best, 0.0, np.where(is_approached, ARRAYS.tiny, ages))
            rates[is_best] = at_zero[is_best]
        answer.decisions[self._name] = ages
        return answer

    def curve(self, name: str, ages: Any, numbers: Sequence[Any]) -> Any:
        return curve(self.evaluator, name, ages, numbers)


class Admissible(Solver):
    """Constraints that hold no open decision are tested first."""

    method = ""
    inner: Solver

    def __init__(self, problem: Problem, reduce: Reduce) -> None:
        super().__init__(problem, reduce)
        settled = tuple(x for x in problem.constraints if not problem.decided_in(x))
        self._evaluator = PlanEvaluator(replace(problem, constraints=settled, decisions=()))
        open_ = tuple(x for x in problem.constraints if x not in settled)
        self.inner = reduce(replace(problem, constraints=open_))
        self.effort, self.most_entries = self.inner.effort, self.inner.most_entries

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return any(not problem.decided_in(constraint) for constraint in problem.constraints)

    def minimise(self, args: Sequence[Any], count: int) -> Answer:
        allowed = self._evaluator.violations(args, count) <= FEASIBLE
        constraints = self._evaluator.problem.constraints
        if all(self.problem.index_of(constraint) is None for constraint in constraints):
            slacks = self._evaluator.slacks(args, count)[0]
            strict = np.array([isinstance(constraint, sympy.Lt | sympy.Gt) for constraint in constraints])
            allowed &= (slacks[strict] > 0).all(axis=0)
        answer, assets = Answer.none(count), np.flatnonzero(allowed)
        if len(assets):
            answer.put(assets, self.inner.solve(taken(args, assets), len(assets)))
        return answer

    def refine(self, values: Sequence[Value], plan: Plan, digits: int) -> Answer:
        return self.inner.refine(values, plan, digits)
