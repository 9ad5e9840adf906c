"""Check a claimed optimum of any statement: its cost rate, each decision in turn, and rival plans."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
import sympy

from ...symbolic.calculus.lists import Entry
from ...symbolic.declarations.values import Entries, Value
from ...symbolic.engine.model import Model
from ...symbolic.engine.problem import Problem, Unknown
from ...symbolic.engine.zero import at_zero
from ..arithmetic.floats import Array
from ..arithmetic.precise import PrecisionUnavailable, mp, number, working_digits
from ..evaluate.count_breaks import CountBreaks
from ..integrate.quadrature import roughly
from . import ends
from .age import Claim, check_age
from .checks import (
    FEWEST_RIVALS,
    LOOSEST,
    ROUNDING,
    TOLERANCE,
    UNKNOWN,
    Check,
    Findings,
    Reading,
    check_value,
)
from .count import check_count, limit_of_counts
from .curve import DIGITS, Curve
from .region import FAR, Region, StatedPlans, in_floats
from .renewals import with_lattice_check
from .rivals import lowest_rate
from .stated import StatedCycle, nesting

_MOST_AXES = 12
_MOST_ENTRIES_MOVED = 40
_MOST_TERMS = 1024
_NESTED_RENEWAL_ERROR = 5e-7
"""The relative error of a cycle with a renewal function under an integral."""
_ROUGH_ERROR = 1e-3
"""What a rough evaluation may be off by."""
_TIGHT_VIOLATION = 1e-14
"""With counts alone, nothing but rounding may break a constraint."""
_VIOLATION_IN_THE_LIMIT = 1e-5
"""A large count stands for an infinite one, and misses a constraint by about its reciprocal."""
_HOPELESS = 0.2
"""No descent starts from a plan that costs this share more than the claim, for each decision."""
_FLOAT_STEP, _PRECISE_STEP = 1e-3, 1e-8
"""Relative steps for the differences of C."""
_FLAT = 1e-4
"""A second derivative below this share of C leaves Newton's step ill-conditioned."""
_NEAREST_MINIMUM, _SLOPE_ERROR = 5e-9, 1e-10
"""With the slope from mpmath: the least relative distance allowed, and the slope allowed as a share of C."""
_STEPS_BESIDE = np.array([-0.04, -0.01, 0.01, 0.04])
_STEPS_AT_THE_LIMIT = np.outer([-1, 1], [1e-3, 1e-2, 0.1, 0.3, 1, 2]).ravel()


def check_plan(problem: Problem, values: Sequence[Value], plan: Mapping[str, Any], claim: Claim) -> Findings:
    """`plan` has every open decision by name. The age of `claim` is not used."""
    if multiple := problem.multiple:
        evaluator = StatedPlans(replace(problem, decisions=(), constraints=()))
        period = evaluator.values(
            "period", lambda: [evaluator.robust(multiple.period)], in_floats(values), 1
        ).item()
        periods = float(plan[multiple.age.name]) / period
        nearest = (
            round(periods)
            if periods < math.inf and abs(periods - round(periods)) < TOLERANCE * periods
            else periods
        )
        return check_plan(problem.in_periods(), values, {**plan, multiple.age.name: nearest}, claim)
    with np.errstate(all="ignore"):
        return _Checker(problem, values, plan, claim).findings()


def _limit_of_cycles(cycles: Array) -> Reading:
    """From a row of K and V for each count. Their increments have the same limit, and reach it sooner."""
    costs, lengths = cycles.T
    return limit_of_counts(costs / lengths, np.diff(costs) / np.diff(lengths))


class _Checker:
    def __init__(
        self, problem: Problem, values: Sequence[Value], plan: Mapping[str, Any], claim: Claim
    ) -> None:
        self._problem, self._values, self._claim = problem, values, claim
        self._plan, self._numbers, self._rate = dict(plan), in_floats(values), float(claim.rate)
        self._counts = [decision for decision in problem.decisions if decision.whole]
        self._continuous = [decision for decision in problem.decisions if not decision.whole]
        self._evaluator = StatedPlans(problem)
        self._lowest = cache(self._lowest_with)

    def findings(self) -> Findings:
        if faults := self._faults_of_form():
            return Findings(math.inf, "the stated cycle", tuple(Check(fault, False) for fault in faults))
        endless = [decision for decision in self._counts if self._plan[decision.name] == math.inf]
        if endless:
            found = self._at_the_limit(endless[0])
        elif self._one_age:
            curve = self._curve([int(self._plan[d.name]) for d in self._counts])
            claim = self._claim._replace(age=self._plan[self._continuous[0].name])
            found = check_age(curve, claim)
            if not self._counts:
                found = with_lattice_check(found, self._one_age, self._values, claim)
        else:
            found = self._of_the_continuous()
        return found._replace(
            checks=(*found.checks, *map(self._of_a_count, self._counts), *self._of_counts_together())
        )

    def _faults_of_form(self) -> list[str]:
        faults = []
        for decision in self._problem.decisions:
            value = np.asarray(self._plan[decision.name], float)
            low, high = (float(x) if x.is_number else None for x in (decision.low, decision.high))
            is_whole = not decision.whole or value % 1 == 0 or value == math.inf
            is_inside = np.all((low is None or value >= low) & (high is None or value <= high))
            if (
                not (is_whole and is_inside and value.ndim == (decision.size is not None))
                or np.isnan(value).any()
            ):
                faults.append(f"{decision.name} = {value} is not a value that it may take")
            sizes = {d.symbol: self._plan[d.name] for d in self._counts}
            size = (sizes | dict(zip(self._problem.symbols, self._numbers, strict=True))).get(
                decision.size, decision.size
            )
            if size is not None and size != math.inf and value.size != size:
                faults.append(f"{decision.name} has {value.size} entries, and not {size}")
        return faults

    @cached_property
    def _one_age(self) -> StatedCycle | None:
        """The cycle along the one continuous decision, with the counts as its last parameters."""
        problem = self._problem
        everything = sympy.Tuple(problem.cost, problem.length, *problem.constraints)
        if len(self._continuous) != 1 or not self._continuous[0].is_age or everything.has(Entry):
            return None
        if problem.model.is_nested:
            return None
        if any(isinstance(constraint, sympy.Eq) for constraint in problem.constraints):
            return None
        return StatedCycle(self._with_counts_given.along(self._continuous[0].symbol))

    @cached_property
    def _with_counts_given(self) -> Problem:
        return reduce(Problem.given, self._counts, self._problem)

    @cached_property
    def _at_zero(self) -> StatedPlans | None:
        left = at_zero(self._with_counts_given, self._continuous[0])
        return StatedPlans(left) if left else None

    def _curve(self, counts: Sequence[float]) -> Curve:
        assert self._one_age
        values = [*self._values, *counts]
        curve = self._one_age.curve(values)
        if self._at_zero is None:
            return curve
        region = Region(self._at_zero, in_floats(values), {})
        rate = region.allowed_rates(region.start[None])[0]
        return replace(curve, at_zero=Reading(rate, curve.accuracy * abs(rate))) if rate < np.inf else curve

    def _region(self, changes: Mapping[str, float]) -> Region:
        """A list whose size changes is stretched to fit."""
        plan = self._plan | dict(changes)
        for decision in self._continuous:
            for count in (count for count in self._counts if count.symbol == decision.size):
                entries = np.asarray(plan[decision.name], float)
                plan[decision.name] = entries[np.minimum(np.arange(int(plan[count.name])), len(entries) - 1)]
        return Region(self._evaluator, self._numbers, plan)

    def _lowest_with(self, *changes: tuple[str, float]) -> float:
        """A cost rate that some plan with these counts attains, or nan if none could be evaluated."""
        counts = {d.name: min(self._plan[d.name], self._stand_in) for d in self._counts} | dict(changes)
        if self._one_age:
            return lowest_rate(self._curve(list(counts.values())))
        region = self._region(counts)
        if not len(region.start):
            if not region.violation <= _TIGHT_VIOLATION:
                return math.inf
            rate = region.rates(region.start[None])[0]
            return float(rate if np.isfinite(rate) else self._precise_rate(region).value)
        scalings = region.moved(region.start, np.outer(np.linspace(-2, 2, 9), np.ones(len(region.start))))
        points = np.vstack(
            [
                scalings,
                np.minimum(region.start, region.typical),
                region.scattered((24 if self._evaluator.is_expensive else 200) * (len(region.start) < 4)),
            ]
        )
        with roughly(self._evaluator.is_expensive):
            point, rate = self._lowest_from(region, points)
        return (
            float(region.allowed_rates(point[None])[0])
            if self._evaluator.is_expensive and self._is_close(rate)
            else rate
        )

    def _lowest_from(self, region: Region, points: Array) -> tuple[Array, float]:
        rates, unknown = region.survey(points)
        if unknown and rates.min() == np.inf:
            return points[0], math.nan
        is_hopeless = rates.min() > self._rate + _HOPELESS * abs(self._rate) * (1 + len(region.start))
        if is_hopeless or len(region.start) > _MOST_ENTRIES_MOVED:
            return points[np.argmin(rates)], float(rates.min())
        return region.improved(points[np.argmin(rates)], 10)

    @property
    def _stand_in(self) -> int:
        """For an infinite count, while another is varied."""
        return 2**12 if self._one_age or not self._continuous else _MOST_ENTRIES_MOVED

    def _reach(self, decision: Unknown) -> int:
        """The largest count to compare. Where each is expensive, the claimed one still has its neighbours."""
        claimed, cycle = self._plan[decision.name], sympy.Tuple(self._problem.cost, self._problem.length)
        most = min(float(decision.high if decision.high.is_number else sympy.oo), decision.most)
        if not self._continuous or (self._one_age and not cycle.has(sympy.Sum)):
            return int(most)
        is_expensive = cycle.has(Entry) or self._evaluator.cycle.has(sympy.Integral)
        affordable = 2 * min(claimed, _MOST_ENTRIES_MOVED) + 4 if is_expensive else _MOST_TERMS
        return int(min(most, max(affordable, claimed + 4 if claimed < math.inf else 0)))

    def _of_a_count(self, decision: Unknown) -> Check:
        claimed, most = self._plan[decision.name], self._reach(decision)
        low = decision.low.xreplace(dict(zip(self._problem.symbols, self._numbers, strict=True)))
        least = int(low) if sympy.sympify(low).is_number else 1
        (breaks,) = CountBreaks(self._problem, decision).of(self._numbers, 1)
        return check_count(
            decision.name,
            lambda n: self._lowest((decision.name, n)),
            claimed,
            self._rate,
            most,
            least,
            breaks[~np.isnan(breaks)].astype(int).tolist(),
        )

    def _of_counts_together(self) -> list[Check]:
        finite = [decision for decision in self._counts if self._plan[decision.name] < math.inf]
        if len(finite) < 2:
            return []
        reach = (-1, 1) if self._continuous else (-8, -4, -2, -1, 1, 2, 4, 8)
        ranges = [
            [(d.name, self._plan[d.name] + step) for step in reach if self._plan[d.name] + step >= 1]
            for d in finite
        ]
        for changes in itertools.product(*ranges):
            if self._is_cheaper(rate := self._lowest(*changes)):
                counts = " with ".join(f"{name} = {count:.0f}" for name, count in changes)
                return [Check(f"{counts} is cheaper, at {rate:.9g} or less", False)]
        return [Check("changing the counts together is no cheaper", True)]

    def _is_cheaper(self, rate: float) -> bool:
        tolerance = _NESTED_RENEWAL_ERROR if self._evaluator.has_nested_renewals else TOLERANCE
        return bool(rate < self._rate - tolerance * abs(self._rate))

    def _at_the_limit(self, decision: Unknown) -> Findings:
        counts = 2 ** np.arange(3, 10 if self._continuous else 13)
        regions = [self._with_endless_at(count) for count in counts.tolist()]
        cycles = np.array([region.cycles(region.start[None])[:, 0] for region in regions])
        is_steady = all(
            0 < abs(x) < FAR or d.size is not None
            for d in self._continuous
            for x in np.ravel(self._plan[d.name])
        )
        if is_steady and np.isfinite(cycles[:4]).all():
            limit, checks = _limit_of_cycles(cycles), self._of_steady_decisions(regions)
        else:
            lowest = np.array([self._lowest((decision.name, count)) for count in counts])
            never = [self._never_replacing(count) for count in counts.tolist()]
            limit, checks = limit_of_counts(np.fmin(lowest, never)), []
        check = check_value(f"C as {decision.name} → ∞", limit, self._claim.rate)
        return Findings(limit.error_of(self._claim.rate), "the stated cycle, in floats", (check, *checks))

    def _never_replacing(self, count: int) -> float:
        """Where an infinite age is claimed, its cost rate with the infinite counts at `count`; else nan."""
        if not self._one_age or self._plan[self._continuous[0].name] != math.inf:
            return math.nan
        counts = [count if self._plan[d.name] == math.inf else int(self._plan[d.name]) for d in self._counts]
        curve = self._curve(counts)
        with working_digits(DIGITS):
            limit = ends.limit(curve, 1, lambda reading: reading.is_within(TOLERANCE))[0]
            return float(limit.value) if limit.is_within(TOLERANCE) else math.nan

    def _with_endless_at(self, count: int) -> Region:
        return self._region({d.name: float(count) for d in self._counts if self._plan[d.name] == math.inf})

    def _of_steady_decisions(self, regions: list[Region]) -> list[Check]:
        """The plan stays allowed as the counts grow, and no other decision can lower its limit."""
        has_lists = any(decision.size is not None for decision in self._continuous)
        far, checks = regions[-1] if has_lists else self._with_endless_at(2**20), []
        if self._problem.constraints:
            is_allowed = far.violation <= _VIOLATION_IN_THE_LIMIT
            checks.append(Check("the plan meets its constraints in the limit", is_allowed))
        for name in (decision.name for decision in self._continuous):
            cycles = np.array([region.cycles(region.varied(name, _STEPS_AT_THE_LIMIT)) for region in regions])
            allowed = np.flatnonzero(far.violations(far.varied(name, _STEPS_AT_THE_LIMIT)) <= ROUNDING)
            limits = [_limit_of_cycles(cycles[:, :, step]) for step in allowed]
            is_best = not any(self._is_cheaper(limit.value + 10 * limit.error) for limit in limits)
            checks.append(Check(f"none of {len(limits)} other choices of {name} has a lower limit", is_best))
        return checks

    def _precise_rate(self, region: Region, axis: int = 0, step: float = 0.0) -> Reading:
        """At the plan, with one decision moved by a relative step."""
        point = region.arguments(region.start[None])[len(self._values) :]
        entries = sum(map(np.size, point))
        if (
            self._evaluator.is_expensive
            or not self._evaluator.is_precise
            or nesting(self._evaluator.cycle) > 1
            or entries > _MOST_ENTRIES_MOVED
        ):
            return UNKNOWN
        with working_digits(DIGITS):
            given = [Entries(map(number, x)) if type(x) is Entries else number(x) for x in self._values]
            moved = np.array(
                [[mp.mpf(x) * (1 + mp.mpf(step) * (i == axis)) for i, x in enumerate(region.start)]]
            )
            point = region.arguments(moved)[len(self._values) :]
            decided = [Entries(x[0]) if np.ndim(x) == 2 else mp.mpf(x.item()) for x in point]
            try:
                return Reading(self._evaluator.precise_rate([*given, *decided]))
            except PrecisionUnavailable:
                return UNKNOWN

    def _own_rate(self, region: Region, point: Array) -> Reading:
        """In floats. At an end of a decision's range, it is the limit."""
        is_far = np.abs(point) >= FAR
        accuracy = _NESTED_RENEWAL_ERROR if self._evaluator.has_nested_renewals else ROUNDING
        if not is_far.any() and not np.isnan(rate := region.rates(point[None])[0]):
            return Reading(rate, accuracy * abs(rate))
        factors = np.array([[1e20], [1e40], [1e80]])
        nearing = is_far if is_far.any() else point == 0
        ends = region.typical * (np.sign(point) * factors if is_far.any() else 1 / factors)
        rates = region.rates(np.where(nearing, ends, point))
        sizes = np.abs(rates)
        if (sizes[1:] < sizes[:-1] / 10).all() or (sizes[1:] > 10 * sizes[:-1]).all():
            return Reading(0.0 if sizes[2] < sizes[0] else rates[2] * np.inf)
        return Reading(
            rates[2],
            np.nan_to_num(abs(rates[2] - rates[1])) + accuracy * sizes[2],
        )

    def _declared_limits(self) -> list[tuple[Mapping[str, float], Reading]]:
        found = []
        for plan, rate in self._problem.hints.limiting_plans:
            curve = StatedCycle(Model(rate, sympy.S.One, self._problem.symbols, self._problem.lives)).curve(
                self._values
            )
            with working_digits(DIGITS):
                found.append((plan, ends.limit(curve, 1, lambda reading: reading.is_within(TOLERANCE))[0]))
        return found

    def _of_the_continuous(self) -> Findings:
        region, limits = self._region({}), self._declared_limits()
        declared = [limit for plan, limit in limits if all(plan[name] == x for name, x in self._plan.items())]
        is_finite = bool((np.abs(region.start) < FAR).all())
        own, route = self._precise_rate(region) if is_finite else UNKNOWN, "mpmath"
        if mp.isnan(own.value):
            own, route = (
                declared[0] if declared else self._own_rate(region, region.start),
                "the stated cycle, in floats",
            )
        checks = [check_value("the plan's cost rate", own, self._claim.rate)]
        if self._evaluator.problem.constraints:
            checks.append(Check("the plan meets its constraints", region.violation <= TOLERANCE))
        if len(region.start):
            checks += [
                *self._of_the_turns(region, route == "mpmath"),
                self._of_rivals(region, searches_near=not declared),
            ]
        checks += [
            Check(f"{plan} is cheaper in the limit", False)
            for plan, limit in limits
            if self._is_cheaper(limit.value)
        ]
        if self._claim.limit_rate is not None and len(region.start):
            never = min(
                (limit for plan, limit in limits if math.inf in plan.values()), default=None
            ) or self._own_rate(region, region.start * 0 + FAR)
            checks.append(check_value("the cost rate of never replacing", never, self._claim.limit_rate))
        return Findings(own.error_of(self._claim.rate), route, tuple(checks))

    @staticmethod
    def _axes(region: Region) -> Array:
        return np.unique(np.linspace(0, len(region.start) - 1, _MOST_AXES).astype(int))

    def _of_the_turns(self, region: Region, is_precise: bool) -> list[Check]:
        """Where C is smooth and free along a decision, Newton's step to its minimum must be negligible."""
        step, weights = _FLOAT_STEP, np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
        allowances = []
        for axis in () if self._evaluator.has_nested_renewals or self._is_cased else self._axes(region):
            if abs(region.start[axis]) >= FAR:
                continue
            shifts = np.outer(step * np.arange(-2, 3), np.arange(len(region.start)) == axis)
            rates = region.allowed_rates(region.moved(region.start, shifts))
            slope, bend = weights @ rates / [step, step**2]
            if not (np.isfinite(rates).all() and bend > _FLAT * abs(rates[2])):
                continue
            allowances.append(LOOSEST)
            if is_precise and not region.is_signed[axis]:
                ahead, behind = (
                    self._precise_rate(region, axis, side * _PRECISE_STEP).value for side in (1, -1)
                )
                with working_digits(DIGITS):
                    slope = float(ahead - behind) / (2 * _PRECISE_STEP)
                allowances[-1] = max(_NEAREST_MINIMUM, _SLOPE_ERROR * abs(rates[2]) / bend)
            if abs(slope / bend) > allowances[-1]:
                return [Check(f"C is lower just beside {region.names[axis]}", False)]
        distance = max(allowances, default=0)
        claim = f"C has a minimum within a relative {distance:.0e} along {len(allowances)} of the decisions"
        return [Check(claim, True)] * bool(allowances)

    @property
    def _is_cased(self) -> bool:
        cycle = sympy.Tuple(self._problem.cost, self._problem.length)
        return bool(cycle.has(sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs))

    def _is_close(self, rough_rate: float) -> bool:
        """Whether it may turn out to be cheaper than the claim."""
        return bool(rough_rate < self._rate + _ROUGH_ERROR * abs(self._rate))

    def _rival_plans(self, region: Region) -> Array:
        size, evaluator = len(region.start), self._evaluator
        count = 200 if evaluator.is_expensive else (2000 if nesting(evaluator.cycle) else 20_000) // size
        lines = region.lines(self._axes(region), max(9, min(201, count // 4)))
        points = np.vstack([lines, region.scattered(count)])
        if not evaluator.is_expensive:
            return points
        is_near = (points < 1e4 * region.typical) & ((points > region.typical / 1e4) | (region.start == 0))
        if evaluator.has_nested_renewals:
            is_near = (points < 3 * region.typical) & ((points > region.typical / 50) | (region.start == 0))
        points = points[is_near.all(axis=1) & (region.violations(points) == 0)]
        if evaluator.has_nested_renewals:  # No turn is checked for them, and a descent may not leave a bound.
            beside = [region.varied(decision.name, _STEPS_BESIDE) for decision in self._continuous]
            points = np.vstack([points[-24:], *beside])
        return np.vstack([region.start, points])

    def _of_rivals(self, region: Region, searches_near: bool) -> Check:
        size, is_expensive = len(region.start), self._evaluator.is_expensive
        points = self._rival_plans(region)
        with roughly(is_expensive):
            rates, unknown = region.survey(points)
            apart = np.flatnonzero(np.abs(np.log(np.abs(points / region.start))).max(axis=1) > 1)
            origins = [np.where(axis, 0.0, region.start) for axis in region.axes_with_a_plan_at_zero]
            if not self._evaluator.has_nested_renewals:
                origins += list(points[apart[np.argsort(rates[apart])[:2]]])
            origins += [points[np.argmin(rates)]] * is_expensive + [region.start] * searches_near
            steps = 3 if self._evaluator.has_nested_renewals else 25
            found = [(points[np.argmin(rates)], rates.min())]
            found += [region.improved(origin, steps) for origin in origins if size <= _MOST_ENTRIES_MOVED]
        if is_expensive:
            found = [
                (point, region.allowed_rates(point[None])[0]) for point, rate in found if self._is_close(rate)
            ] or found
        point, rate = min(found, key=lambda rival: rival[1])
        if self._is_cheaper(rate):
            plan = ", ".join(
                f"{name} = {x:.7g}" for name, x in list(zip(region.names, point, strict=True))[:_MOST_AXES]
            )
            return Check(f"{plan} is cheaper, at {rate:.12g}", False)
        # Constraints may leave few plans to try. That is no fault, as long as those have values.
        if (rates < np.inf).sum() < min(FEWEST_RIVALS, unknown):
            return Check("other plans could not be evaluated in floats", None)
        return Check(f"a search from {len(points) - unknown:,} other plans finds none that is cheaper", True)
