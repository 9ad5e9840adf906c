"""Find every local minimum of C when the shape of η is not known."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import newton
from .compile import edge_finder
from .floats import LOG_LARGEST, LOG_SMALLEST, Array
from .newton import Sample
from .problem import Problem
from .quadrature import taken

_AROUND_LANDMARK = np.sinh(np.linspace(-4.5, 4.5, 73)) * 1.5
_FAR = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0, 1500.0])
_EVERYWHERE = np.arange(-40.0, 40.0, 0.2)
_REFINEMENTS = 45
_MOST_CELLS_PER_ASSET = 2000

TIE = 1e-12
"""Cost rates this close are equal to floats. The earlier minimum is then the lower: C rises after it."""


class Minima(NamedTuple):
    """For each asset, the best local minimum (nan if there is none), and how the scan ended."""

    log_age: Array
    rate: Array
    low: Array
    high: Array
    doubtful: Array
    """Floats could not place the minimum between `low` and `high`."""
    last_falling: Array
    """The last log age at which floats could tell the sign of C', if C was falling there; else nan."""
    lowest_seen: Array
    blind: Array
    """Floats broke down over ages that might hold the minimum."""


class _Points(NamedTuple):
    asset: Array
    at: Array
    gap: Array
    rate: Array
    marginal: Array
    cost: Array
    length: Array

    def pick(self, index: Any) -> "_Points":
        return _Points(*(column[index] for column in self))


def oriented(problem: Problem, kind: Any) -> Callable[..., Sequence[Any]]:
    """The sample function, with the sign of the gap made that of C' even where V falls."""
    sample_at = problem.function("sample", kind)
    if problem.model.length_slope.is_nonnegative:
        return sample_at

    def turned(*args: Any) -> Sequence[Any]:
        gap, slope, size, cost, length, length_slope = sample_at(*args)
        sign = 1 - 2 * (length_slope < 0)
        return gap * sign, slope * sign, size, cost, length, length_slope * sign

    return turned


def grid(problem: Problem, args: Sequence[Any], count: int) -> Array:
    """Log ages for each asset: dense where its laws change, and sparser out to the ends of the floats."""

    def finder() -> Any:
        model = problem.model
        return edge_finder(model.landmarks, problem.breaks, model.symbols, _AROUND_LANDMARK, _EVERYWHERE)

    columns = taken(args, np.arange(count)[:, None])
    edges = problem.kept("grid", finder)(*columns)
    breaks = edges[:, edges.shape[1] - len(problem.breaks) :]
    ends = [edges.min(axis=1, keepdims=True) - _FAR, edges.max(axis=1, keepdims=True) + _FAR]
    edges = np.hstack([edges, breaks - 1e-13, breaks + 1e-13, *ends])
    top: Any = LOG_LARGEST
    if problem.renewals:
        from .renewal import horizon

        top = np.minimum(top, horizon(problem, columns))
    return np.sort(np.broadcast_to(np.clip(edges, LOG_SMALLEST + 40, top), (count, edges.shape[1])), axis=1)


def _points(problem: Problem, args: Sequence[Any], asset: Array, at: Array) -> tuple[_Points, Array]:
    """Sample.

    Give the points at which floats can tell the sign of C', and V at all of them (nan if broken).
    """
    sample = Sample(
        *np.broadcast_arrays(*oriented(problem, "array")(np.exp(at), *taken(args, asset)), at)[:-1]
    )
    if (sample.length < 0).any():
        raise ValueError(f"the cycle length is negative at T = {np.exp(at[sample.length < 0].max()):.6g}")
    certain = (np.abs(sample.gap) > sample.size * problem.accuracy * 4) | np.isinf(sample.gap)
    rate = sample.cost / sample.length
    marginal = rate + sample.gap / sample.length
    columns = np.broadcast_arrays(asset, at, sample.gap, rate, marginal, sample.cost, sample.length)
    sound = ~np.isnan(rate + sample.size * 0 + sample.gap) | (np.isinf(sample.gap) & ~np.isnan(rate))
    sound &= (sample.cost < np.inf) | (sample.gap > 0)
    return _Points(*columns).pick(certain & sound), np.where(
        sound | (sample.cost == np.inf), sample.length, np.nan
    )


def _is_blind(lengths: Array, final_length: Array) -> Array:
    """Whether the ages at which floats broke down cover a share of V that could matter.

    That is any share up to the last sound age, and after it too if V has a finite limit.
    """
    broken = np.isnan(lengths)
    reached = np.fmax.accumulate(lengths, axis=1)
    # A breakdown at the very start is harmless if it ends before V is a measurable share of its largest
    # value.
    before = np.where(np.isnan(reached[:, :-1]), 1e-30 * np.fmin(reached[:, -1:], 1.0), reached[:, :-1])
    skipped = broken[:, :-1] & (lengths[:, 1:] > before * (1 + 1e-9))
    short = (final_length < np.inf) & (reached[:, -1] < final_length * (1 - 1e-9))
    return np.asarray(skipped.any(axis=1) | short | broken.all(axis=1))


def _may_hide_a_minimum(points: _Points, lowest: Array, accuracy: float) -> Array:
    """By the mean value theorem ΔK/ΔV is η somewhere in a cell.

    Outside its end values, η has a bump there.
    """
    left, right = points.pick(slice(-1)), points.pick(slice(1, None))
    cost, length = right.cost - left.cost, right.length - left.length
    bounds = left.marginal * length, right.marginal * length
    excess = np.maximum(cost - np.maximum(*bounds), np.minimum(*bounds) - cost)
    floor = (np.minimum(left.cost, right.cost) - excess) / np.maximum(left.length, right.length)
    matters = (floor < lowest[left.asset]) | (floor < 0)
    bump = excess > max(1e-9, 100 * accuracy) * np.abs(right.cost)
    return np.asarray((left.asset == right.asset) & bump & matters & (right.at - left.at > 1e-11))


def local_minima(problem: Problem, args: Sequence[Any], fixed_cost: Array, final_length: Array) -> Minima:
    count = len(fixed_cost)
    points, lengths = _points(problem, args, np.arange(count)[:, None], grid(problem, args, count))
    lowest = np.full(count, np.inf)
    for _ in range(_REFINEMENTS):
        np.minimum.at(lowest, points.asset, points.rate)
        cells = np.flatnonzero(_may_hide_a_minimum(points, lowest, problem.accuracy))
        if not len(cells) or len(points.at) > _MOST_CELLS_PER_ASSET * count * 10:
            break
        extra, _ = _points(problem, args, points.asset[cells], (points.at[cells] + points.at[cells + 1]) / 2)
        if not len(extra.at):
            break
        points = _Points(*(np.concatenate(pair) for pair in zip(points, extra, strict=True)))
        points = points.pick(np.lexsort((points.at, points.asset)))

    same_asset = points.asset[:-1] == points.asset[1:]
    cells = np.flatnonzero(same_asset & (points.gap[:-1] < 0) & (points.gap[1:] > 0))
    left, right = points.pick(cells), points.pick(cells + 1)
    offset = np.where(fixed_cost[left.asset] > 0, fixed_cost[left.asset], np.abs(left.cost) - left.gap)
    share = np.nan_to_num(np.clip(left.gap / (left.gap - right.gap), 0.05, 0.95), nan=0.5)
    search = newton.Search(
        left.at + share * (right.at - left.at), left.at, right.at, offset, left.gap, right.gap
    )
    rules = newton.Rules(problem.accuracy, problem.tolerance)
    status, roots, rates = newton.solve_many(
        rules, oriented(problem, "array"), taken(args, left.asset), search
    )
    doubtful = status != newton.FOUND
    rates = np.where(doubtful, np.minimum(left.rate, right.rate), rates)

    best = np.full(count, np.inf)
    np.minimum.at(best, left.asset, rates)
    winners = np.flatnonzero(rates <= best[left.asset] + TIE * np.abs(best[left.asset]))[::-1]

    def per_asset(asset: Array, values: Array, missing: Any = np.nan) -> Array:
        result = np.full(count, missing)
        result[asset] = values
        return result

    final = points.pick(np.flatnonzero(np.append(~same_asset, True))) if len(points.at) else points
    asset = left.asset[winners]
    return Minima(
        log_age=per_asset(asset, roots[winners]),
        rate=per_asset(asset, rates[winners]),
        low=per_asset(asset, left.at[winners]),
        high=per_asset(asset, right.at[winners]),
        doubtful=per_asset(asset, doubtful[winners], False),
        last_falling=per_asset(final.asset, np.where(final.gap < 0, final.at, np.nan)),
        lowest_seen=lowest,
        blind=_is_blind(lengths, np.where(bool(problem.renewals), np.inf, final_length)),
    )
