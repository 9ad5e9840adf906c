"""The plans from which a search descends."""

import itertools

import numpy as np
import sympy

from ....symbolic.calculus.steps import tells_zero_apart
from ...arithmetic.floats import Array
from ...integrate import levels
from ...integrate.quadrature import is_rough
from .chart import FAR, Chart

_SPREADS = np.array([1.5, 3.0, 6.0, 14.0, 30.0])
_NEAR_SPREADS = np.array([1.5, 3.0, 3.0, 5.0])
_LINE = np.concatenate([np.linspace(-8, 8, 97), np.linspace(9, 40, 16), np.linspace(-40, -9, 16)])
_SHORT_LINE = np.array([-8.0, -6, *np.linspace(-4.5, 4.5, 25), 6, 8])
_THROUGH_TWO = np.linspace(-1.25, 1.25, 61)
_MOST_FACES = 32
_INSIDE = (3.0, 4.5, 6.0)
MOST_STARTS = 16
_PROMISING = 0.1
"""The share by which a start may cost more than the cheapest."""


def sampled(chart: Chart, is_followed: bool, has_others: bool) -> list[Array]:
    """Fewer, where a neighbouring count has been solved, or the policy gives others."""
    evaluator = chart.evaluator
    count, spreads = 1024 * (1 + 15 * (not evaluator.cycle.has(sympy.Integral, sympy.Sum))), _SPREADS
    if evaluator.has_nested_renewals:  # They take seconds for each plan that spans very many lives.
        count, spreads = 128, _SPREADS[: 1 if has_others else 2]
    elif evaluator.is_expensive:
        count, spreads = (48, _NEAR_SPREADS[:2]) if is_followed else (192, _NEAR_SPREADS)
    points = _sample(chart.dimension, count, spreads)
    violations = chart.violations(points)
    rates = chart.screened(points) if evaluator.is_expensive else chart.rates(points)
    if np.isinf(rates).all() and violations.min() == 0 and not (rates < 0).any() and not has_others:
        raise ValueError("the cost rate is not a finite number at any plan that was tried")
    allowed = (violations == 0) & (rates < np.inf)
    ranks = [np.argsort(np.argsort(x, kind="stable")) for x in (rates, violations)]
    merit = np.where(allowed, ranks[0], len(points) + ranks[0] + 3 * ranks[1] + 1e6 * (rates == np.inf))
    minima = 2 if is_followed else 3 if chart.has_lists else 7
    kept = min(allowed.sum(), len(points) // (16 if chart.has_lists else 3), 600)
    starts = list(_far_apart(points[np.argsort(merit)[: max(kept, min(60, count // 8))]], minima))
    return starts + _with_exact_zeros(chart, starts[0])


def _sample(dimension: int, count: int, widths: Array) -> Array:
    """Seeded, so that an answer never changes. Half lie near the diagonal, where lists have their optima."""
    rng = np.random.default_rng(dimension)
    spreads = np.resize(widths, count)[:, None]
    points = spreads * rng.uniform(-1, 1, (count, dimension))
    slopes = rng.normal(size=(count, 1)) * np.linspace(-1, 1, dimension)
    near_the_diagonal = points[:, :1] + slopes + 0.1 * rng.normal(size=points.shape)
    return np.asarray(np.where(np.arange(count)[:, None] % 2 == 0, points, near_the_diagonal))


def _far_apart(points: Array, count: int) -> Array:
    """Of points in order of merit, those furthest from any better one, which lead to other minima."""
    distances = np.sqrt(((points[:, None] - points[None]) ** 2).sum(axis=2))
    to_a_better = np.where(np.tri(len(points), k=-1) > 0, distances, np.inf).min(axis=1)
    # Far out the sample is thin, so distances count in proportion to that from the centre.
    isolation = to_a_better / (1 + 0.3 * np.sqrt((points**2).sum(axis=1)))
    return np.asarray(points[np.argsort(-isolation, kind="stable")[:count]])


def most_promising(chart: Chart, starts: list[Array]) -> list[Array]:
    """Of very many that a policy gives, those that are cheap and far from a cheaper one."""
    points = np.array(starts)
    rates = chart.screened(points)
    if (is_lost := (rates == np.inf) & (chart.violations(points) == 0)).any():
        raise ValueError(
            f"the cost rate cannot be computed at a starting point, {chart.described(points[is_lost][0])}"
        )
    order = np.argsort(rates)
    is_cheap = rates[order] <= rates.min() + _PROMISING * abs(rates.min())
    return list(_far_apart(points[order[is_cheap]], MOST_STARTS // 2))


def _with_exact_zeros(chart: Chart, point: Array) -> list[Array]:
    """Where the cycle tells a decision of 0 from its neighbours, no descent from those leads there."""
    problem = chart.evaluator.problem
    cycle = sympy.Tuple(problem.cost, problem.length)
    apart = [
        columns
        for x, columns in chart.columns
        if x.is_age and x.low == 0 and tells_zero_apart(cycle, x.symbol)
    ]
    points = []
    for choice in itertools.islice(itertools.product((False, True), repeat=len(apart)), 1, _MOST_FACES):
        points.append(point.copy())
        for columns in itertools.compress(apart, choice):
            points[-1][columns] = -np.inf
    return points


def leading_elsewhere(chart: Chart, starts: list[Array], minimum: Array) -> list[Array]:
    """Without those from which C falls all the way along the line to this minimum."""
    if not starts or not np.isfinite(minimum).all():
        return starts
    lines = np.linspace(starts, minimum, 7 if is_rough() else 17)
    rates, is_inside = np.full(lines.shape[:2], np.inf), np.isfinite(lines).all(axis=2)
    with levels.at_level(chart.level):
        rates[is_inside] = chart.allowed_rates(lines[is_inside])
    return [start for start, line in zip(starts, rates.T, strict=True) if not (np.diff(line) < 0).all()]


def along_the_axes(point: Array) -> Array:
    line = (_SHORT_LINE if is_rough() else _LINE)[:: 1 if len(point) <= 8 else 4]
    points = np.tile(point, (len(point), len(line), 1))
    for axis in range(len(point)):
        points[axis, :, axis] = line
    together = point + np.linspace(-6, 6, 48 if len(line) > 32 else 8)[:, None] * (np.abs(point) < FAR - 6)
    return np.vstack([*points, together])


def just_inside(chart: Chart, point: Array) -> Array:
    """A decision that is at a bound moves in by about 5%, 1% and 0.25% of its range, and the others stay."""
    plan, plans = chart.plan_at(point), []
    is_at_a_bound = (np.abs(point) > max(_INSIDE)) & chart.is_bounded(point)
    for decision, columns in chart.columns:
        if decision.size is None and is_at_a_bound[columns].any():
            for distance in _INSIDE:
                moved = point.copy()
                moved[columns] = np.sign(point[columns]) * distance
                plans.append(plan | {decision.name: chart.plan_at(moved)[decision.name]})
    return chart.points_of(plans)


def dips_in_line(chart: Chart, minimum: Array, other: Array) -> list[Array]:
    """On the line through two minima, the dips beside the first, and the deepest."""
    is_inside = np.isfinite(minimum) & np.isfinite(other)
    points = minimum + _THROUGH_TWO[:, None] * np.where(is_inside, other - minimum, 0)
    with levels.at_level(chart.level):
        rates = chart.allowed_rates(points)
    dips = 1 + np.flatnonzero((rates[1:-1] < rates[:-2]) & (rates[1:-1] < rates[2:]))
    dips = dips[np.abs(_THROUGH_TWO[dips, None] - [0, 1]).min(axis=1) > 1.5 * np.diff(_THROUGH_TWO)[0]]
    before, after = dips[_THROUGH_TWO[dips] < 0], dips[_THROUGH_TWO[dips] > 0]
    return list(points[np.unique([*before[-1:], *after[:1], *dips[np.argsort(rates[dips])[:1]]]).astype(int)])
