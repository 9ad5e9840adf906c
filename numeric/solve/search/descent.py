"""From a point of a chart to the local minimum near it, with its faces held fixed.

Derivatives are differences, taken in one call on an array. They need nothing of a cycle but its values,
and an aged unit's renewal function, for one, has no derivative in closed form.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...arithmetic.floats import Array
from ...integrate import levels
from .chart import FAR, Chart

_SIXTH_ORDER = 1e-3, np.array([45.0, -9.0, 1.0]) / 60
_SECOND_ORDER = 3e-5, np.array([0.5])
"""Each has a step and its weights. The second is for a cycle whose values are expensive."""
_CURVATURE_STEP = 1e-3
_PLACED, _PLACED_AT_GREAT_COST = 1e-10, 2e-8
"""The distance from the minimum at which Newton's method stops."""
_BINDING = 1e-6
_STEP = 1e-5
_ONE_SIDED_STEP = 2e-6
_STRIDE = 0.6
_KNEE = 1e-2


class Face:
    """The cost rate and the slacks as functions of the free coordinates, scaled to be near 1 at `point`."""

    def __init__(self, chart: Chart, point: Array, level: int | None, rate: float) -> None:
        """A nested cycle is taken at this `level`. `rate` is about the cost rate at the point."""
        self.chart, self._point, self.free = chart, point, np.abs(point) < FAR
        self.start = point[self.free]
        self.level, self.rate = level, rate
        _, sizes, self.equations = chart.slacks(point[None])
        scales = np.abs(np.append(self.rate, sizes))
        self._scales = np.where((scales > 0) & (scales < np.inf), scales, 1.0)[:, None]

    def whole(self, coordinates: Array) -> Array:
        points = np.tile(self._point, (len(coordinates), 1))
        points[:, self.free] = coordinates
        return points

    def values(self, coordinates: Array, fewer_levels: int = 0) -> Array:
        """A row of cost rates, and then a row for each slack."""
        level = self.level and max(self.level - fewer_levels, 0)
        return np.asarray(self.chart.for_a_descent(self.whole(coordinates), level) / self._scales)

    def slopes(self, at: Array, step: float, weights: Array, fewer_levels: int) -> tuple[Array, Array]:
        """The values, and their slopes by central differences."""
        shifts = step * np.arange(1, len(weights) + 1)[:, None, None] * np.eye(len(at))
        values = self.values(
            np.vstack([at, at + np.array([shifts, -shifts]).reshape(-1, len(at))]), fewer_levels
        )
        ahead, behind = np.moveaxis(values[:, 1:].reshape(len(values), 2, len(weights), len(at)), 1, 0)
        return values[:, 0], np.einsum("rwd,w->rd", ahead - behind, weights) / step

    def curvature(self, at: Array, weights: Array) -> Array:
        """Of the weighted sum of the rows, from second differences along each axis and each diagonal."""
        axes, (first, second) = _CURVATURE_STEP * np.eye(len(at)), np.triu_indices(len(at), 1)
        shifts = np.vstack([axes, axes[first] + axes[second]])
        heights = weights @ np.nan_to_num(self.values(np.vstack([at, at + shifts, at - shifts]), 2))
        bends = (heights[1:].reshape(2, -1).sum(axis=0) - 2 * heights[0]) / _CURVATURE_STEP**2
        matrix = np.diag(bends[: len(at)])
        matrix[first, second] = matrix[second, first] = (bends[len(at) :] - bends[first] - bends[second]) / 2
        return matrix


def descended(chart: Chart, point: Array) -> Array:
    """By sequential quadratic programming. It may end where a constraint fails."""
    if not chart.evaluator.is_expensive:
        return _descended(chart, point, np.full(len(point), 2 * FAR))
    # Far plans take such a cycle long, so it moves in stages. Renewal functions cannot be had far out at all.
    stays_near = chart.evaluator.has_nested_renewals
    reach = np.where(chart.is_bounded(point) & stays_near, 2 * FAR, _STRIDE)
    for _ in range(5 if stays_near else 8):
        start, point = point, _descended(chart, point, reach)
        if not (np.abs(point - start) > 0.999 * reach).any():
            return point
        reach = reach * (1 if stays_near else 2)
    raise ValueError("the cost rate keeps falling far from every starting point")


def _descended(chart: Chart, point: Array, reach: Array) -> Array:
    from scipy.optimize import minimize

    if not (np.abs(point) < FAR).any():
        return point
    with levels.at_level(chart.level):
        face = Face(chart, point, chart.level, chart.rates(point[None])[0])
    is_expensive = chart.evaluator.is_expensive

    @_remembered
    def around(at: Array) -> Array:
        """The values at a point, and then beside it. Together they cost little more than the point alone."""
        axes = np.eye(len(at))
        steps = _ONE_SIDED_STEP * axes if is_expensive else _STEP * np.vstack([axes, -axes])
        return face.values(np.vstack([at, at + steps]))

    def values(at: Array) -> Array:
        return np.asarray(np.clip(np.nan_to_num(around(at)[:, 0], nan=-1e6), -1e6, 1e6))

    @_remembered
    def slopes(at: Array) -> Array:
        if is_expensive:
            found = (around(at)[:, 1:] - around(at)[:, :1]) / _ONE_SIDED_STEP
        else:
            found = np.subtract(*np.split(around(at)[:, 1:], 2, axis=1)) / (2 * _STEP)
        return np.where(np.isfinite(found), found, 0.0)

    constraints = [
        {
            "type": kind,
            "fun": lambda at, r=rows: values(at)[1:][r],
            "jac": lambda at, r=rows: slopes(at)[1:][r],
        }
        for kind, rows in (("eq", face.equations), ("ineq", ~face.equations))
        if rows.any()
    ]
    # The logarithm of a cost rate is far nearer to a parabola than the rate is.
    gain, reach = 30.0 if is_expensive else len(face.start), reach[face.free]
    # Newton's method finishes a rough descent, unless renewal functions are too rough for that.
    tolerance = 1e-8 if chart.evaluator.has_nested_renewals else 1e-6 if is_expensive else 1e-11
    found = minimize(
        lambda at: gain * np.arcsinh(values(at)[0] / _KNEE),
        face.start,
        jac=lambda at: gain * slopes(at)[0] / np.hypot(values(at)[0], _KNEE),
        method="SLSQP",
        bounds=np.clip(np.transpose([face.start - reach, face.start + reach]), 1 - FAR, FAR - 1),
        constraints=constraints,
        options={"ftol": tolerance, "maxiter": 100 + 5 * len(face.start)},
    )
    return np.asarray(face.whole(found.x[None])[0])


def _remembered(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    cached = lru_cache(maxsize=2)(lambda key: function(np.array(key)))
    return lambda at: cached(tuple(at))


def polished(face: Face) -> Array | None:
    """By Newton's method on the Karush–Kuhn–Tucker conditions. None if that does not converge here."""
    at, is_expensive = face.start, face.chart.evaluator.is_expensive
    curvature, size = None, np.nan
    step_length, stencil = _SECOND_ORDER if is_expensive else _SIXTH_ORDER
    for number in range(8 if len(at) else 0):
        is_coarse = number == 0 and face.level is not None
        values, slopes = face.slopes(at, step_length, stencil, fewer_levels=is_coarse)
        if curvature is None:
            binding = np.append(False, face.equations | (values[1:] < _BINDING))
        normals, slacks = slopes[binding], values[binding]
        if not np.isfinite(slopes[0]).all() or not np.isfinite(normals).all():
            return None
        if curvature is None:
            weights = np.eye(len(slopes))[0]
            weights[binding] = -np.linalg.lstsq(normals.T, slopes[0])[0]
            curvature = face.curvature(at, weights)
        system = np.block([[curvature, normals.T], [normals, np.zeros((len(slacks), len(slacks)))]])
        step = np.linalg.lstsq(system, -np.append(slopes[0], slacks), rcond=1e-10)[0][: len(at)]
        at, size, last_size = at + step, np.abs(step).max(), size
        if not size < 0.3:
            return None
        # The next step would be shorter again by the same ratio. A binding constraint must hold to rounding.
        is_placed = is_expensive and not binding.any() and size**2 < _PLACED_AT_GREAT_COST * last_size
        if not is_coarse and (is_placed or size < (_PLACED_AT_GREAT_COST if is_expensive else _PLACED)):
            return np.asarray(face.whole(at[None])[0])
    return None if size > 1e-6 else np.asarray(face.whole(at[None])[0])


def by_values(face: Face) -> Array:
    """By Nelder and Mead's simplex, which jumps and corners do not mislead."""
    from scipy.optimize import minimize

    at = face.start

    def rate(coordinates: Array) -> Any:
        with levels.at_level(face.level):
            return min(face.chart.allowed_rates(face.whole(coordinates[None]))[0], 1e300)

    for size in (0.05, 1e-4)[: 2 * bool(len(at))]:
        simplex = np.vstack([at, at + size * np.eye(len(at))])
        options = {
            "initial_simplex": simplex,
            "xatol": 1e-12,
            "fatol": np.inf,
            "maxfev": 400 * min(len(at), 5),
        }
        at = minimize(rate, at, method="Nelder-Mead", options=options).x
    return np.asarray(face.whole(at[None])[0])
