"""The stated cycle over the continuous decisions of one plan, with the counts held fixed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...symbolic.calculus.lists import Entry
from ...symbolic.calculus.piecewise import with_switches
from ...symbolic.calculus.steps import tells_zero_apart
from ...symbolic.calculus.variables import T
from ...symbolic.declarations.values import Entries, Value
from ...symbolic.engine.problem import Problem
from ..arithmetic.floats import Array
from ..evaluate.plans import PlanEvaluator
from .checks import ROUNDING
from .stated import defined

FAR = 1e150
"""Stands for an infinite decision."""

_DIFFERENCE_STEP = 1e-7
_PENALTY = 1e6
"""Stands in a descent for a scaled value that is unknown or larger."""
_EACH = sympy.Symbol("each entry", integer=True)


def in_floats(values: Sequence[Value]) -> list[Any]:
    return [Entries(map(float, x)) if type(x) is Entries else np.float64(float(x)) for x in values]


class StatedPlans(PlanEvaluator):
    """With no closed form of the engine's, and with the decisions' bounds among its constraints."""

    def __init__(self, problem: Problem) -> None:
        bounds = []
        for decision in problem.decisions:
            value = decision.symbol if decision.size is None else Entry(decision.symbol, _EACH)
            own = decision.within_bounds(value)
            bounds += [bound for bound in own if not decision.whole or len(bound.free_symbols) > 1]
        super().__init__(replace(problem, constraints=(*problem.constraints, *bounds)))

    def robust(self, expr: Expr) -> Expr:
        return defined(self.problem.model, with_switches(expr, T))

    @cached_property
    def cycle(self) -> sympy.Tuple:
        return sympy.Tuple(*map(self.robust, (self.problem.cost, self.problem.length)))


class Region:
    """A point has the continuous decisions in a row, with a list spread out. `start` is the plan itself."""

    def __init__(self, evaluator: StatedPlans, numbers: Sequence[Any], plan: Mapping[str, Any]) -> None:
        self.evaluator, self._numbers, self._plan = evaluator, numbers, plan
        self._continuous = [decision for decision in evaluator.problem.decisions if not decision.whole]
        columns = [np.ravel(plan[decision.name]).astype(float) for decision in self._continuous]
        self._ends = np.cumsum([len(column) for column in columns], dtype=int)
        self.start = np.clip(np.concatenate([[], *columns]), -FAR, FAR)
        self.names = [
            decision.name + ("" if decision.size is None else f"[{i + 1}]")
            for decision, column in zip(self._continuous, columns, strict=True)
            for i in range(len(column))
        ]
        self.is_signed = np.repeat(
            np.array([not d.low.is_nonnegative for d in self._continuous], bool), list(map(len, columns))
        )
        ordinary = np.abs(self.start[(self.start != 0) & (np.abs(self.start) < FAR)])
        marks = evaluator.problem.model.landmarks
        unknown = [*numbers, *[np.nan] * len(evaluator.problem.decisions)]
        centres = np.exp(
            evaluator.values("centres", lambda: [mark.centre for mark in marks], unknown, 1)
        ).ravel()
        self.longest_scale = float(np.fmax.reduce(centres, initial=0.0))
        self.typical = float(np.nanmedian([*ordinary, *centres])) if len(ordinary) + len(centres) else 1.0

    @property
    def axes_with_a_plan_at_zero(self) -> list[Array]:
        """Masks of the decisions whose value of exactly 0 the cycle tells from its neighbours."""
        cycle = sympy.Tuple(self.evaluator.problem.cost, self.evaluator.problem.length)
        names = (x.name for x in self._continuous if x.is_age and tells_zero_apart(cycle, x.symbol))
        return [np.array(self.names) == name for name in names]

    def arguments(self, points: Array) -> list[Any]:
        blocks = dict(zip(self._continuous, np.split(points, self._ends, axis=1), strict=False))

        def value(decision: Any) -> Any:
            if decision.whole:
                return np.float64(self._plan[decision.name])
            return blocks[decision] if decision.size is not None else blocks[decision][:, 0]

        return [*self._numbers, *map(value, self.evaluator.problem.decisions)]

    def cycles(self, points: Array) -> Array:
        return self.evaluator.values(
            "plain", lambda: self.evaluator.cycle, self.arguments(points), len(points)
        )

    def rates(self, points: Array) -> Array:
        return self.evaluator.rates(self.arguments(points), len(points))

    def violations(self, points: Array) -> Array:
        return self.evaluator.violations(self.arguments(points), len(points))

    @property
    def violation(self) -> float:
        """That of the plan itself."""
        return float(self.violations(self.start[None])[0])

    def survey(self, points: Array) -> tuple[Array, int]:
        """The `allowed_rates`, and how many allowed plans have no value."""
        allowed = (self.violations(points) <= ROUNDING) & ((points >= 0) | self.is_signed).all(axis=1)
        rates = np.full(len(points), np.inf)
        if allowed.any():
            rates[allowed] = self.rates(points[allowed])
        is_unknown = np.isnan(rates)
        return np.where(is_unknown, np.inf, rates), int(is_unknown.sum())

    def allowed_rates(self, points: Array) -> Array:
        """inf where a constraint fails or there is no value."""
        return self.survey(points)[0]

    def moved(self, origin: Array, steps: Array) -> Array:
        """By a relative step; or by an absolute one from 0, and where the sign may change."""
        is_linear = (origin == 0) | self.is_signed
        with np.errstate(over="ignore"):
            return np.where(
                is_linear, origin + steps * (self.typical + np.abs(origin)), origin * np.exp(steps)
            )

    def varied(self, name: str, steps: Array) -> Array:
        """The plan with one decision moved by each step. A list moves as a whole."""
        return self.moved(self.start, np.outer(steps, [own.partition("[")[0] == name for own in self.names]))

    def improved(self, origin: Array, most_steps: int) -> tuple[Array, float]:
        """The cheapest allowed point that a local descent meets, and its cost rate."""
        from scipy.optimize import minimize

        is_held = (origin == 0) & np.any(self.axes_with_a_plan_at_zero, axis=0)
        free = np.flatnonzero((np.abs(origin) < FAR) & ~is_held)
        best = [origin, self.allowed_rates(origin[None])[0]]
        scale = abs(self.rates(origin[None])[0]) or 1.0
        sizes, equations = self.evaluator.slacks(self.arguments(origin[None]), 1)[1:]
        memory: dict[bytes, Array] = {}

        def with_slopes(steps: Array) -> Array:
            """The cost rate and the slacks in the first column, and their slopes in the others."""
            if steps.tobytes() not in memory:
                shifts = np.zeros((1 + len(free), len(origin)))
                shifts[:, free] = steps + np.vstack([0 * steps, _DIFFERENCE_STEP * np.eye(len(free))])
                points = self.moved(origin, shifts)
                rates, slacks = (
                    self.rates(points),
                    self.evaluator.slacks(self.arguments(points), len(points))[0],
                )
                if rates[0] < best[1] and self.violations(points[:1])[0] <= ROUNDING:
                    best[:] = points[0], rates[0]
                table = np.vstack(
                    [rates / scale, slacks / np.where((sizes > 0) & (sizes < np.inf), sizes, 1)]
                )
                table[:, 1:] = np.nan_to_num(
                    (table[:, 1:] - table[:, :1]) / _DIFFERENCE_STEP, posinf=0, neginf=0
                )
                memory[steps.tobytes()] = np.clip(np.nan_to_num(table, nan=_PENALTY), -_PENALTY, _PENALTY)
            return memory[steps.tobytes()]

        constraints = [
            {
                "type": kind,
                "fun": lambda x, r=rows: with_slopes(x)[1:, 0][r],
                "jac": lambda x, r=rows: with_slopes(x)[1:, 1:][r],
            }
            for kind, rows in (("eq", equations), ("ineq", ~equations))
            if rows.any()
        ]
        if len(free) and np.isfinite(scale):
            gain = float(len(free))
            minimize(
                lambda steps: gain * with_slopes(steps)[0, 0],
                np.zeros(len(free)),
                jac=lambda steps: gain * with_slopes(steps)[0, 1:],
                method="SLSQP",
                bounds=[(0 if origin[i] == 0 and not self.is_signed[i] else -30, 30) for i in free],
                constraints=constraints,
                options={"ftol": ROUNDING, "maxiter": most_steps},
            )
        return best[0], float(best[1])

    def lines(self, axes: Array, points: int) -> Array:
        """Plans that differ from `start` in one decision, over many powers of 10."""
        values = self.typical * np.exp(np.sinh(np.linspace(-3.6, 3.6, points)))
        found = []
        for axis in axes:
            own = np.concatenate([values, [0], -values]) if self.is_signed[axis] else np.append(values, 0)
            found.append(np.where(np.arange(len(self.start)) == axis, own[:, None], self.start))
        return np.vstack(found)

    def scattered(self, count: int) -> Array:
        """Seeded plans: near the claim, around the typical age, and far from both."""
        rng = np.random.default_rng(len(self.start) + 2024)
        spreads = rng.choice([0.3, 1.0, 2.5, 6.0], (count, 1))
        steps = spreads * rng.standard_normal((count, len(self.start)))
        is_ordinary = (self.start != 0) & (np.abs(self.start) < FAR) & (rng.random((count, 1)) < 0.4)
        signs = np.where(self.is_signed, rng.choice([-1.0, 1.0], steps.shape), 1.0)
        return np.asarray(np.where(is_ordinary, self.start, signs * self.typical) * np.exp(steps))
