"""Local minima of a search: ranked, moved onto any face that is as cheap, and made exact."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from ...arithmetic import work
from ...arithmetic.floats import LOG_SMALLEST, Array
from ...arithmetic.precise import PrecisionUnavailable
from ...arithmetic.tolerances import ACCURATE, NO_GAIN, TIE
from ...integrate import levels
from ...integrate.quadrature import roughly
from ..blind_spots import CANNOT_BE_COMPUTED, blind_spots
from . import descent
from .chart import FAR, Chart

BESIDE_A_FACE = 12.0
RIVAL = 1e-4
"""A face that roughly costs this share more than the best is worth no more digits."""
SLIGHT_VIOLATION = 1e-7
"""A descent may end so far outside a constraint. Newton's method then brings it back."""


class Found(NamedTuple):
    rate: float
    point: Array


def cheapest(points: Array, rates: Array) -> Found:
    return Found(rates.min(), points[np.argmin(rates)])


def priced(chart: Chart, points: Array) -> Found:
    """The cheapest, with all its digits."""
    return cheapest(points, chart.allowed_rates(points, SLIGHT_VIOLATION))


def settled(chart: Chart, point: Array) -> Found:
    """For the best plan that is known. No other may stand in for it."""
    found = priced(chart, point[None])
    if found.rate == np.inf:
        raise ValueError(
            f"the cost rate is lowest near {chart.described(point)}, and cannot be settled there"
        )
    return found


def require_no_blind_spot(chart: Chart, best: Found, points: Array, rates: Array) -> None:
    """Of the plans along each axis through the best."""
    is_allowed = chart.violations(points) == 0
    for axis in range(chart.dimension if (rates[is_allowed] == np.inf).any() else 0):
        line = np.flatnonzero(is_allowed & np.delete(points == best.point, axis, axis=1).all(axis=1))
        line = line[np.unique(points[line, axis], return_index=True)[1]]
        for spot in blind_spots(points[line, axis], rates[line], best.rate):
            if _is_lost(chart, point := points[line[spot.place]], spot.is_fallen_into):
                raise ValueError(CANNOT_BE_COMPUTED.format(chart.described(point)))


def _is_lost(chart: Chart, point: Array, is_fallen_into: bool) -> bool:
    """Whether floats are at fault: the cost rate is not truly infinite, nor undefined.

    It is undefined past the end of a life, and as good as that once R underflows, unless C falls on.
    """
    evaluator, args = chart.evaluator, [*chart.args, *chart.plans(point[None])]
    end_of_a_life = np.inf if is_fallen_into else -LOG_SMALLEST
    with roughly(evaluator.is_expensive):
        if not np.isnan(evaluator.rates(args, 1)[0]) or evaluator.most_hazard(args) >= end_of_a_life:
            return False
    with suppress(PrecisionUnavailable), work.allowance(work.FOR_A_LOOK):
        return bool(evaluator.refine([*chart.args, *chart.plan_at(point).values()]).value < np.inf)
    return True


def tie_of(chart: Chart) -> float:
    evaluator = chart.evaluator
    return NO_GAIN if evaluator.has_nested_renewals else ACCURATE if evaluator.is_expensive else TIE


def ranked(chart: Chart, minima: list[Found]) -> list[Found]:
    """The cheapest first. Those that rough values cannot tell apart get more digits."""
    minima = sorted(minima, key=lambda found: found.rate)
    close = [found for found in minima if found.rate < minima[0].rate + RIVAL * abs(minima[0].rate)]
    if chart.evaluator.depth and len(close) > 1:
        rates = chart.told_apart(np.array([found.point for found in close]))
        # One whose digits cannot be had keeps its place, so that it is refused and not passed over.
        close = [
            Found(rate if rate < np.inf else x.rate, x.point) for rate, x in zip(rates, close, strict=True)
        ]
        minima[: len(close)] = sorted(close, key=lambda found: found.rate)
    return minima


def _as_cheap_as(chart: Chart, found: Found, tie: float) -> float:
    """The highest rate that ties. A descent may have gained a little by breaking a constraint a little."""
    return float(found.rate + (tie + 100 * chart.violations(found.point[None])[0]) * abs(found.rate))


def exact(chart: Chart, start: Array) -> Found:
    face = descent.Face(chart, start, *chart.level_for_newton(start))
    tie = tie_of(chart) if face.level is None else levels.FOR_NEWTON.tolerance
    ceiling = _as_cheap_as(chart, Found(face.rate, start), tie)
    for refine in (descent.polished, descent.by_values):
        point = refine(face)
        rate = np.inf if point is None else chart.allowed_rates(point[None])[0]
        if point is not None and rate <= ceiling:
            is_compared = chart.evaluator.is_expensive and refine is descent.polished
            return Found(rate, point) if is_compared else onto_faces(chart, Found(rate, point))
    return settled(chart, start)


def into_a_corner(chart: Chart, best: Found) -> Found:
    """Along a constraint, a face may be as cheap only once the other decisions have followed."""
    point = np.where(np.abs(best.point) > BESIDE_A_FACE, best.point * np.inf, best.point)
    point = np.where(np.abs(best.point) >= FAR, best.point, point)
    if not chart.evaluator.problem.constraints or np.array_equal(point, best.point):
        return best
    if not chart.rates(point[None])[0] <= best.rate + 1e-4 * abs(best.rate):
        return best
    if not all(np.isfinite(values).all() for values in chart.plans(point[None])):
        return best
    point = descent.descended(chart, point)
    corner = exact(chart, point) if priced(chart, point[None]).rate < np.inf else best
    return corner if corner.rate <= _as_cheap_as(chart, best, TIE) else best


def onto_faces(chart: Chart, found: Found) -> Found:
    """Move to each face that is as cheap, and descend again on it."""
    is_expensive = chart.evaluator.is_expensive
    for _ in range(2 * chart.dimension):
        trials = _faces_near(chart, found.point)
        if is_expensive:
            ceiling = found.rate + RIVAL * abs(found.rate)
            trials = trials[chart.screened(trials, ceiling, SLIGHT_VIOLATION) <= ceiling]
            found = settled(chart, found.point) if len(trials) else found
        rates = chart.allowed_rates(trials, SLIGHT_VIOLATION)
        least = min(found.rate, rates.min(initial=np.inf))
        as_cheap = np.flatnonzero(rates <= least + tie_of(chart) * abs(found.rate))
        if not len(as_cheap) or found.rate == -np.inf:
            break
        with roughly(is_expensive):
            end = descent.descended(chart, trials[as_cheap[0]])
        found = priced(chart, np.array([end, trials[as_cheap[0]]]))
    return found


def _faces_near(chart: Chart, point: Array) -> Array:
    """The faces themselves, and then points that approach them, along one axis or several far ones."""
    free, stays_near = np.abs(point) < FAR, chart.evaluator.has_nested_renewals
    if stays_near:
        free &= np.abs(point) > 4
    axes = np.eye(len(point), dtype=bool)[free]
    signs = [np.sign(point)] if stays_near else [1.0, -1.0]
    exact = np.reshape([np.where(x, sign * np.inf, point) for sign in signs for x in axes], (-1, len(point)))
    plans = [np.reshape(values, (len(exact), -1)) for values in chart.plans(exact)] if len(exact) else []
    # An infinite sum need not be continuous at a face: with no time between inspections, each term is 0.
    is_continuous = not any(sympy.oo in total.limits[0] for total in chart.evaluator.cycle.atoms(sympy.Sum))
    trials = list(exact[np.isfinite(np.hstack(plans)).all(axis=1)]) if plans and is_continuous else []
    for sign in () if stays_near else (1, -1):
        far = free & (sign * point > 10)
        if far.sum() > 1:
            trials.append(point + far * sign * (FAR - np.abs(point[far]).min()))
    trials += [np.where(axis, sign * FAR, point) for sign in (1, -1) for axis in axes if not stays_near]
    return np.reshape(trials, (-1, len(point)))


def falls_off_the_ray(chart: Chart, point: Array, approached: Array, limit: float) -> bool:
    """Where several decisions go to their ends, the limit may depend on how fast each goes."""
    if approached.sum() < 2 or chart.evaluator.is_expensive:
        return False
    axes = np.eye(len(point))[approached]
    further = point + FAR * np.sign(point) * approached
    rates = chart.allowed_rates(further + np.vstack([axes, -axes]))
    return bool(rates.min() < limit - 1e-6 * abs(limit))
