"""Coordinates in which the continuous decisions of one asset are free of their bounds.

Each runs over the whole line, and its ends are the faces of the region: a bound, 0 or ∞.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ....symbolic.declarations.values import Entries
from ....symbolic.engine.problem import Unknown
from ...arithmetic.floats import Array
from ...evaluate.plans import PlanEvaluator
from ...integrate import levels
from ...integrate.quadrature import roughly, taken
from ..answer import Plan

FAR = 45.0
"""A coordinate this far from the centre stands for a face."""


class Chart:
    def __init__(self, evaluator: PlanEvaluator, args: Sequence[Any]) -> None:
        self.evaluator, self.args = evaluator, list(args)
        self.decisions = evaluator.problem.decisions
        unknown = [*args, *[np.nan] * len(self.decisions)]
        sizes = evaluator.values(
            "sizes", lambda: [1 if d.size is None else d.size for d in self.decisions], unknown, 1
        )
        self.widths = sizes[:, 0].astype(int)
        ends = np.cumsum(self.widths)
        self.columns = list(zip(self.decisions, map(slice, ends - self.widths, ends), strict=True))
        """Each decision, with the places of its coordinates."""
        self.dimension = int(self.widths.sum())
        self.has_lists = any(decision.size is not None for decision in self.decisions)
        marks = evaluator.problem.model.landmarks
        centres = evaluator.values("centres", lambda: [mark.centre for mark in marks], unknown, 1)
        self._scale = float(np.exp(np.mean(centres))) if marks and np.isfinite(centres).all() else 1.0
        self.level: int | None = None
        """For a nested cycle, the level that gave the cheapest plan of the last screening four digits."""
        self._fixed_bounds: dict[str, Array] = {}
        for decision in self.decisions:
            if not (
                evaluator.problem.decided_in(decision.low) or evaluator.problem.decided_in(decision.high)
            ):
                self._fixed_bounds[decision.name] = self.bounds(decision, [], 1)

    def bounds(self, decision: Unknown, earlier: list[Any], count: int) -> Array:
        """Its low and its high bound, each as a column."""
        if decision.name in self._fixed_bounds:
            return self._fixed_bounds[decision.name]
        later = [np.nan] * (len(self.decisions) - len(earlier))
        args = [*self.args, *earlier, *later]
        return self.evaluator.values(decision, lambda: [decision.low, decision.high], args, count)[:, :, None]

    def plans(self, points: Array) -> list[Array]:
        """The decisions at each row of coordinates."""
        values: list[Array] = []
        for decision, columns in self.columns:
            (low, high), u = self.bounds(decision, values, len(points)), points[:, columns]
            if np.isfinite(low).all() and np.isfinite(high).all():
                found = np.where(u > 0, high - (high - low) * expit(-u), low + (high - low) * expit(u))
                found = np.where(high >= low, found, np.nan)
            elif np.isfinite(low).all():
                found = low + self._scale * np.exp(u)
            elif np.isfinite(high).all():
                found = high - self._scale * np.exp(-u)
            else:
                found = np.sinh(u)
            values.append(found[:, 0] if decision.size is None else found)
        return values

    def plan_at(self, point: Array) -> Plan:
        """A face that is only approached counts as reached."""
        on_faces = np.where(np.abs(point) >= FAR, point * np.inf, point)
        values = (value[0] for value in self.plans(on_faces[None]))
        return {
            decision.name: float(value) if decision.size is None else Entries(value.tolist())
            for decision, value in zip(self.decisions, values, strict=True)
        }

    def described(self, point: Array) -> str:
        entries = {name: np.ravel(value) for name, value in self.plan_at(point).items()}
        return ", ".join(f"{name} = {' '.join(f'{x:.6g}' for x in row)}" for name, row in entries.items())

    def is_bounded(self, point: Array) -> Array:
        """For each coordinate, whether both of its faces are finite."""
        values = self.plans(point[None])
        bounds = (self.bounds(decision, values[:place], 1) for place, decision in enumerate(self.decisions))
        return np.repeat([np.isfinite(pair).all() for pair in bounds], self.widths)

    def points_of(self, plans: Sequence[Mapping[str, Any]]) -> Array:
        """The coordinates of each. A decision that a plan leaves out is put at the centre."""
        points = np.zeros((len(plans), self.dimension))
        for place, (decision, columns) in enumerate(self.columns):
            if rows := [row for row, plan in enumerate(plans) if decision.name in plan]:
                values = [plans[row][decision.name] for row in rows]
                if decision.size is not None:
                    values = [np.resize(entries, self.widths[place]) for entries in values]
                bounds = self.bounds(decision, self.plans(points[rows])[:place], len(rows))
                points[rows, columns] = self._coordinates(
                    np.array(values, float).reshape(len(rows), -1), *bounds
                )
        return points

    def _coordinates(self, values: Array, low: Array, high: Array) -> Any:
        if np.isfinite(low).all() and np.isfinite(high).all():
            return np.where(high > low, logit(np.clip((values - low) / (high - low), 0, 1)), -np.inf)
        if np.isfinite(low).all():
            return np.minimum(np.log(np.maximum(values - low, 0) / self._scale), FAR)
        if np.isfinite(high).all():
            return -np.minimum(np.log(np.maximum(high - values, 0) / self._scale), FAR)
        return np.clip(np.arcsinh(values), -FAR, FAR)

    def rates(self, points: Array) -> Array:
        """inf where the cost rate has no value."""
        return np.asarray(
            np.fmin(self.evaluator.rates([*self.args, *self.plans(points)], len(points)), np.inf)
        )

    def for_a_descent(self, points: Array, level: int | None) -> Array:
        """A row of cost rates, with no regard for rounding, and then a row for each slack."""
        args = [*self.args, *self.plans(points)]
        with levels.at_level(level):
            rates = np.fmin(self.evaluator.plain_rates(args, len(points)), np.inf)
        return np.vstack([rates, self.evaluator.slacks(args, len(points))[0]])

    def slacks(self, points: Array) -> tuple[Array, Array, Array]:
        plans = self.plans(points) if self.evaluator.problem.constraints else []
        return self.evaluator.slacks([*self.args, *plans], len(points))

    def violations(self, points: Array) -> Array:
        if not self.evaluator.problem.constraints:
            return np.zeros(len(points))
        with levels.at_level(None):  # What is allowed must not depend on how roughly plans are priced.
            return self.evaluator.violations([*self.args, *self.plans(points)], len(points))

    def allowed_rates(self, points: Array, tolerance: float = 1e-13) -> Array:
        """inf also where a constraint fails."""
        rates, allowed = np.full(len(points), np.inf), self.violations(points) <= tolerance
        if allowed.any():
            rates[allowed] = self.rates(points[allowed])
        return rates

    def screened(self, points: Array, ceiling: float = np.inf, tolerance: float = 1e-13) -> Array:
        """As `allowed_rates`, for choosing the cheapest below the ceiling.

        A nested cycle gets about four digits where it may be that, and elsewhere just enough to rule it out.
        """
        rates, allowed = np.full(len(points), np.inf), self.violations(points) <= tolerance
        if self.evaluator.depth and allowed.any():
            found, enough, _ = self._by_levels(points[allowed], levels.FOR_A_SCREENING, ceiling)
            rates[allowed] = np.where(found.error < np.inf, found.value, np.inf)
            if ceiling == np.inf:
                self.level = int(enough[np.argmin(rates[allowed])]) if rates.min() < np.inf else None
        if self.evaluator.depth and min(ceiling, rates.min(initial=np.inf)) < np.inf:
            return rates
        with roughly(self.evaluator.is_expensive):
            return self.allowed_rates(points, tolerance)

    def told_apart(self, points: Array) -> Array:
        """The rates of a nested cycle, to eight digits for any that may be the lowest; nan if unknown."""
        found = self._by_levels(points, levels.FOR_NEWTON).estimate
        return np.where(found.error < np.inf, found.value, np.nan)

    def level_for_newton(self, point: Array) -> tuple[int | None, float]:
        """For a nested cycle, a level that is seen to give over eight digits, if any; and the cost rate."""
        if self.evaluator.depth:
            found, _, level = self._by_levels(point[None], levels.FOR_NEWTON)
            if found.error[0] < np.inf:
                return level, found.value[0]
        return None, self.rates(point[None])[0]

    def _by_levels(self, points: Array, effort: levels.Effort, ceiling: float = np.inf) -> levels.Converged:
        args, evaluator = [*self.args, *self.plans(points)], self.evaluator
        return levels.by_levels(
            lambda rows: evaluator.plain_rates(taken(args, rows), len(rows)),
            len(points),
            evaluator.depth,
            effort,
            lambda highs: np.fmin.reduce(highs, initial=ceiling),
        )
