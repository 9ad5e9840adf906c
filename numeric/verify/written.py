"""Hold the restated cycle to what the policy's own methods give when they are called with numbers."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from ...symbolic.calculus.budget import OutOfTime, within
from ...symbolic.calculus.integrals import BINDERS, Area, Total, outermost
from ...symbolic.declarations.values import Entries, Value
from ...symbolic.engine.problem import Problem
from ...symbolic.laws.named import Named, Survival
from ...symbolic.outcomes.cycle import Cycle
from ..arithmetic.precise import PrecisionUnavailable
from .checks import LOOSEST, Check, shown
from .region import Region, StatedPlans, in_floats
from .stated import nesting

Plan = Mapping[str, Any]
Written = Callable[[Plan], tuple[Problem, Sequence[Value]]]
"""Gives the cycle as the policy writes it for a plan, and the values of the symbols that are left in it."""

_AGREEMENT = 1e-5
"""Both rates are in floats, and a nested renewal function has six digits. A changed model is far off."""
_OFF_A_JUMP = 1 + 1e-7
"""An answer may lie on a jump, where rounding picks the side."""
_RIVAL_FACTORS = (0.3, 3.1)
_FOR_AN_ENDLESS_COUNT = 5
_SECONDS = 5.0
"""For one plan. Given numbers, SymPy may set about working out an integral."""
_NO_VALUE = (OutOfTime, ArithmeticError, AttributeError, TypeError, ValueError)


class Comparison:
    """Finite plans at and around a claim, with their cost rates by the restated cycle."""

    longest_scale: float
    """The greatest age around which a law has its probability."""

    def __init__(self, problem: Problem, values: Sequence[Value], claimed: Plan) -> None:
        self._problem, self._numbers = problem, in_floats(values)
        self._restated = StatedPlans(problem)
        with np.errstate(all="ignore"):
            self._claimed = self._made_finite(claimed)

    def _made_finite(self, claimed: Plan) -> Plan:
        plan, decisions = dict(claimed), self._problem.decisions
        for count in (d for d in decisions if d.whole):
            is_endless = plan[count.name] == math.inf
            plan[count.name] = _FOR_AN_ENDLESS_COUNT if is_endless else int(plan[count.name])
            for name in (d.name for d in decisions if d.size == count.symbol):
                plan[name] = np.resize(plan[name], plan[count.name])
        region = Region(self._restated, self._numbers, plan)
        typical, self.longest_scale = region.typical, region.longest_scale
        for name in (d.name for d in decisions if not d.whole):
            value = np.asarray(plan[name], float)
            plan[name] = np.where(np.isinf(value), np.sign(value) * typical, value)[()]
        return plan

    def _scaled(self, plan: Plan, factor: float) -> Plan:
        return {**plan, **{d.name: plan[d.name] * factor for d in self._problem.decisions if not d.whole}}

    def _plans(self) -> Iterator[Plan]:
        yield self._claimed
        if self._restated.has_nested_renewals:
            return
        decisions, claimed = self._problem.decisions, self._claimed
        if any(np.any(claimed[d.name]) for d in decisions if not d.whole):
            yield from (self._scaled(claimed, factor) for factor in _RIVAL_FACTORS)
        for decision in decisions:
            if decision.is_age:
                yield {**claimed, decision.name: 0.0 if claimed[decision.name] else 1.0}
            elif decision.whole and not any(d.size == decision.symbol for d in decisions):
                yield {**claimed, decision.name: claimed[decision.name] + 1}

    def cycle(self, plan: Plan) -> tuple[float, float]:
        """The restated cost rate and length. They are nan if the plan is not allowed."""
        if any(d.whole and d.high.is_number and plan[d.name] > d.high for d in self._problem.decisions):
            return math.nan, math.nan
        with np.errstate(all="ignore"):
            region = Region(self._restated, self._numbers, plan)
            if not region.violation <= _AGREEMENT:
                return math.nan, math.nan
            cost, length = region.cycles(region.start[None])[:, 0]
            return float(cost / length if length > 0 else math.nan), float(length)

    def plans(self) -> Iterator[Plan]:
        """Those that are allowed and have a finite cost rate, with the nearest to the claim first."""
        return (plan for plan in self._plans() if math.isfinite(self.cycle(plan)[0]))

    def with_methods(self, written: Written) -> list[Check]:
        """No check if the methods take no numbers, as when one differentiates with respect to T."""
        compared = 0
        for plan in self.plans():
            found = self._with_methods_at(written, plan)
            if found and not found.passed:
                found = self._with_methods_at(written, self._scaled(plan, _OFF_A_JUMP)) or found
            if found and not found.passed:
                return [Check(f"at {described(plan)} {found.claim}", found.passed)]
            compared += bool(found)
        claim = (
            f"the policy's own methods, called with numbers, agree at {compared} plan{'s' * (compared > 1)}"
        )
        return [Check(claim, True)] * bool(compared)

    def with_outcomes(self, outcomes: Cycle) -> list[Check]:
        """A cost and a length that were written by hand, each against what the outcomes give."""
        try:
            cost, length = map(outcomes.total, (outcomes.costs, outcomes.lengths))
        except ValueError as error:
            return [Check(f"the cycle is not compared with its outcomes, since {error}", None)]
        problem = self._problem
        derived = replace(problem, cost=problem.spelt_out(cost), length=problem.spelt_out(length))
        cycles = self._restated, StatedPlans(derived.checked())
        found: dict[str, Check] = {}
        for plan in self.plans():
            with np.errstate(all="ignore"):
                regions = [Region(cycle, self._numbers, plan) for cycle in cycles]
                values = [region.cycles(region.start[None])[:, 0] for region in regions]
            for name, written, expected in zip(("cycle_cost", "cycle_length"), *values, strict=True):
                claim = f"{name} gives {shown(written, 9)}, but the outcomes give {shown(expected, 9)}"
                if _differ(written, expected) and (name not in found or found[name].passed):
                    found[name] = Check(f"at {described(plan)}, {claim}", False)
                elif math.isfinite(written + expected):
                    found.setdefault(name, Check(f"{name} agrees with the outcomes", True))
        return list(found.values())

    def _with_methods_at(self, written: Written, plan: Plan) -> Check | None:
        """None if they give no value. Floats may have cancelled, so mpmath has the last word."""

        def as_written() -> tuple[StatedPlans, Sequence[Value], float]:
            problem, values = written(plan)
            own = StatedPlans(replace(problem, cost=_literal(problem.cost), length=_literal(problem.length)))
            with np.errstate(all="ignore"):
                cost, length = own.values("plain", lambda: own.cycle, in_floats(values), 1)[:, 0]
                return own, values, float(cost / length)

        def precisely() -> list[float]:
            decided = [plan[decision.name] for decision in self._problem.decisions]
            return [_precise_rate(own, values), _precise_rate(self._restated, [*self._numbers, *decided])]

        try:
            own, values, rate = within(_SECONDS, as_written)
        except _NO_VALUE:
            return None
        rates = [rate, self.cycle(plan)[0]]
        if not all(map(math.isfinite, rates)):
            return None
        is_settled = not _differ(*rates) or not own.is_precise or nesting(own.cycle) > 1
        if not is_settled:
            with suppress(*_NO_VALUE):
                rates, is_settled = within(_SECONDS, precisely), True
        claim = "the policy's own methods give {}, but its formula {}".format(*(shown(x, 9) for x in rates))
        return Check(claim, not _differ(*rates)) if is_settled else Check(f"{claim}, in floats", None)


def described(plan: Plan) -> str:
    values = (np.array2string(np.asarray(value), precision=6, threshold=6) for value in plan.values())
    return (
        ", ".join(f"{name} = {x.rstrip('.')}" for name, x in zip(plan, values, strict=True))
        or "the given plan"
    )


def _differ(own: float, restated: float) -> bool:
    return math.isfinite(own + restated) and not math.isclose(own, restated, rel_tol=_AGREEMENT)


def _precise_rate(evaluator: StatedPlans, values: Sequence[Any]) -> float:
    rate = evaluator.refine([Entries(x) if np.ndim(x) else x for x in values])
    if not rate.is_within(LOOSEST):
        raise PrecisionUnavailable("the cost rate is lost in rounding")
    return float(rate.value)


def _literal(node: Any) -> Any:
    """Ready to compile, with no reasoning: only numbers settle a sign, and every other age gets a test."""
    if isinstance(node, sympy.Product):
        return sympy.exp(_literal(Total(sympy.log(node.function), *node.limits)))
    if isinstance(node, BINDERS):
        body, variable, *limits = outermost(node)
        is_a_sum = isinstance(node, sympy.Sum)
        is_nonnegative = all(x.is_comparable and x >= 0 for x in (limits[:1] if is_a_sum else limits))
        fresh = sympy.Dummy(**{"nonnegative" if is_nonnegative else "real": True})
        body = _literal(body.xreplace({variable: fresh}))
        return (Total if is_a_sum else Area)(body, (fresh, *map(_literal, limits)))
    if not node.has(Named, *BINDERS, sympy.Product):
        return node
    node = node.func(*map(_literal, node.args))
    if isinstance(node, Named):
        return sympy.Piecewise((int(isinstance(node, Survival)), node.args[0] < 0), (node, True))
    return node
