"""Integrals over (0, T], for many upper limits and many assets at once.

Panels are laid in log age, so that a power-law singularity at 0 and a long tail are both smooth, and are
split until each is resolved. Limits that share their parameters share their panels. SciPy's `quad` takes no
arrays, and its `tanhsinh` integrates each limit afresh and is not told where a narrow law lies.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..arithmetic.estimates import Estimate, value_of
from ..arithmetic.floats import EPSILON, Array
from ..arithmetic.work import spend_on_floats


class _Rule(NamedTuple):
    nodes: Array
    sums: Array
    """Weights for the integral, then for the two highest Legendre coefficients, which show what is
    unresolved.
    """
    tolerance: float


def _gauss(points: int, tolerance: float) -> _Rule:
    roots, weights = legendre.leggauss(points)
    sums = legendre.legvander(roots, points - 1)[:, [0, -2, -1]] * weights[:, None] * [0.5, 1, 1]
    return _Rule((roots + 1) / 2, sums, tolerance)


_EXACT, _ROUGH = _gauss(20, 1e-10), _gauss(16, 1e-4)
_BOUNDED = _gauss(20, 1e-13)
"""Those coefficients overstate the error by far. Where they are reported as its bound, they must be small."""

_rule = ContextVar("rule", default=_EXACT)
_ROUNDS = 60
_MOST_PANELS_PER_ROW = 4000
_PANELS_AT_ONCE = 1024
_ROWS_AT_ONCE = 4096
_FIRST, _LAST = -670.0, 690.0
_REMOTE = -100.0
_FIRST_OVERFLOW = 60.0
"""The log age at which t¹¹ nears the largest float."""
_SMALLEST_AGE = float(np.finfo(float).tiny)
"""Its reciprocal is finite, which the integral of a tail needs."""

AROUND_LANDMARK = np.array([-5.0, -2.0, -0.5, 0.75, 1.75, 2.75, 4.0, 8.0, 16.0, 40.0])
_DOUBLING = 35.0 + np.array([5, 15, 35, 75, 150, 300])
EVERYWHERE = np.concatenate([10 - _DOUBLING[::-1], np.arange(-25.0, 35.0, 1.5), _DOUBLING])
_OUTWARD = np.array([1.0, 3.0, 8.0, 20.0, 50.0, 120.0, 300.0])

_EXPLODED = 1e100
_OVERFLOWN = 1e240
"""The least that an integral is taken to be, once its integrand has surely overflown."""

Integrand = Callable[..., Any]
"""Takes the ages, then the parameters. It gives an array, or an `Estimate`."""


@contextmanager
def roughly(is_wanted: bool = True) -> Iterator[None]:
    """For a search that checks its answer afterwards. The error is usually below 1e-6."""
    token = _rule.set(_ROUGH if is_wanted else _rule.get())
    try:
        yield
    finally:
        _rule.reset(token)


def is_rough() -> bool:
    return _rule.get() is _ROUGH


def integrate(integrand: Integrand, upper: Any, args: Sequence[Any], edges: Callable[..., Array]) -> Any:
    """∫ integrand(t, *args) dt from 0 to `upper`, which may be inf. It is nan where that cannot be resolved.

    `edges` takes the parameters as columns, and gives the log ages at which panels should start.
    """
    return _integrated(integrand, upper, args, edges, _rule.get()).value


def estimate(
    integrand: Integrand, upper: Estimate, args: Sequence[Any], edges: Callable[..., Array]
) -> Estimate:
    """The same, with the errors of the integrand, the quadrature and the upper limit."""
    total = _integrated(integrand, upper.value, args, edges, _BOUNDED)
    is_finite = (upper.value + upper.error > 0) & (upper.value < np.inf)
    end = np.where(is_finite, np.where(upper.value > 0, upper.value, upper.error), _SMALLEST_AGE)
    shift = upper.error + EPSILON * end * (1 + np.abs(np.log(end)))
    height = np.nan_to_num(np.abs(integrand(end, *args).value), posinf=0) if np.any(is_finite) else 0
    # An upper limit that has overflown may still fall short of the integrand's mass.
    moved = np.where(is_finite, height * shift, np.where(upper.error < 1 / _OVERFLOWN, 0, np.inf))
    error = total.error + moved + np.where(upper.is_exactly(0), 0, _SMALLEST_AGE)
    return Estimate(total.value, np.where(np.isinf(total.value), total.error, error))


def _integrated(
    integrand: Integrand, upper: Any, args: Sequence[Any], edges: Callable[..., Array], rule: _Rule
) -> Estimate:
    owners = np.broadcast_shapes(*(np.shape(arg) for arg in args))
    shape = np.broadcast_shapes(np.shape(upper), owners)
    if not all(shape) or not np.any(upper):
        return Estimate(np.zeros(shape)[()])
    owners = (1,) * (len(shape) - len(owners)) + owners
    order = sorted(range(len(shape)), key=lambda axis: owners[axis] == 1)
    limits = np.broadcast_to(upper, shape).transpose(order).reshape(int(np.prod(owners)), -1)
    columns = [
        np.broadcast_to(arg, owners).reshape(-1, 1) if np.size(arg) > 1 else np.ravel(arg)[0] for arg in args
    ]
    result = np.empty((2, *limits.shape))
    step = max(1, _ROWS_AT_ONCE // (1 + limits.shape[1] // 16))
    for start in range(0, len(limits), step):
        rows = slice(start, start + step)
        part = taken(columns, rows)
        result[:, rows] = _rows(integrand, np.log(limits[rows]), part, edges(*part), rule)
    stored = [shape[axis] for axis in order]
    return Estimate(*(x.reshape(stored).transpose(np.argsort(order))[()] for x in result))


def taken(args: Sequence[Any], index: Any) -> list[Any]:
    """The parameters of some assets. One that all assets share stays a scalar."""
    return [arg[index] if type(arg) is np.ndarray and arg.ndim else arg for arg in args]


def _rows(integrand: Integrand, limits: Array, args: list[Any], edges: Array, rule: _Rule) -> Array:
    """The integrals, and then their errors."""
    count, wanted = limits.shape
    empty, invalid, infinite = limits == -np.inf, np.isnan(limits), limits == np.inf
    edges = np.clip(_graded(np.nan_to_num(edges)), _FIRST, _LAST)
    edges = np.broadcast_to(edges, (count, edges.shape[-1]))
    top = edges.max(axis=1, keepdims=True)
    if (limits > top).any():
        edges = np.hstack([edges, np.minimum(top + _OUTWARD, _LAST), np.full((count, 1), _LAST)])
    if infinite.any():
        end, remainder, its_error = _far_end(integrand, args, np.sort(edges, axis=1))
        limits = np.where(infinite, end, limits)
    limits = np.where(empty | invalid, edges.min(axis=1, keepdims=True), limits)
    points = np.hstack([limits, np.minimum(edges, limits.max(axis=1, keepdims=True))])
    ranking = np.argsort(points, axis=1)
    points = np.take_along_axis(points, ranking, axis=1)
    found = np.empty((2, *points.shape))
    np.put_along_axis(found, ranking[None], _running(integrand, args, points, ranking < wanted, rule), axis=2)
    totals, errors = found[:, :, :wanted]
    errors = np.where(np.isinf(totals) & (errors < np.inf), 1 / _OVERFLOWN, errors)
    if infinite.any():
        diverges = infinite & np.isinf(remainder)
        is_slight = np.abs(remainder) <= 0.01 * np.abs(totals)
        totals = np.where(infinite, np.where(is_slight | diverges, totals + remainder, np.nan), totals)
        errors = np.where(diverges, 0.0, errors + infinite * np.nan_to_num(its_error, nan=np.inf))
    return np.where(empty, 0.0, np.where(invalid, np.nan, [totals, errors]))


def _graded(edges: Array) -> Array:
    """Add a panel before each that is far narrower than the last, whose nodes would miss the early tail."""
    ordered = np.sort(edges, axis=-1)
    # The nodes of the panel from 0 end as those of a panel of width 4 do.
    widths = np.diff(ordered, prepend=ordered[..., :1] - 4)
    is_abrupt = (widths[..., :-1] > 12 * widths[..., 1:]) & (widths[..., 1:] > 0)
    if not is_abrupt.any():
        return edges
    added = ordered[..., :-1] - 8 * widths[..., 1:] * is_abrupt
    return np.hstack([edges, added[:, is_abrupt.any(axis=0)]])


def _far_end(integrand: Integrand, args: list[Any], edges: Array) -> tuple[Array, Array, Array]:
    """The last log age at which the integrand is known; the integral beyond, as a power law; its error."""

    def height(log_ages: Array) -> Array:
        ages = np.exp(log_ages)
        return np.asarray(value_of(integrand(ages, *args)) * ages)

    ages = np.exp(edges)
    found = Estimate.of(integrand(ages, *args))
    heights = found.value * ages + np.zeros_like(edges)
    is_sound = found.is_within(1e-8) | (found.least_size > _OVERFLOWN)
    peak = np.max(np.abs(heights), axis=1, keepdims=True, initial=0, where=is_sound & np.isfinite(heights))
    heights = np.where(is_sound | (found.error * ages <= EPSILON * peak), heights, np.nan)
    heights = np.where(edges > _overflow(height, edges, heights), np.nan, heights)
    last = edges.shape[1] - 1 - np.argmax(~np.isnan(heights[:, ::-1]), axis=1)[:, None]
    end, final = np.take_along_axis(edges, last, axis=1), np.take_along_axis(heights, last, axis=1)
    decay, earlier_decay = np.hsplit(np.log(height(end - np.array([1.0, 2.0])) / final) / [1, 2], 2)
    remainder = np.where(final == 0, 0.0, np.where(decay > 1e-7, final / decay, final * np.inf))
    # An integrand that is lost at an ordinary age, and still rising, may yet turn.
    is_cut_short = (last < edges.shape[1] - 1) & (end < _FIRST_OVERFLOW / 2) & (np.abs(final) < _EXPLODED)
    remainder = np.where(is_cut_short & np.isinf(remainder), np.nan, remainder)
    # A decay that still changes goes on changing for as long as the tail lasts.
    drift = 4 * np.abs(earlier_decay / decay - 1) * (1 + 1 / decay)
    error = np.where(final == 0, 0.0, np.abs(remainder) * np.fmin(drift, 1e3))
    # An integrand that is lost before it has shown any mass may have it all further on.
    error = np.where((peak == 0) & (last < edges.shape[1] - 1), np.inf, error)
    # There is no need to integrate up to a divergence.
    return np.where(np.isinf(remainder), edges[:, :1], end), remainder, error


def _overflow(height: Callable[[Array], Array], edges: Array, heights: Array) -> Array:
    """The last edge before a denominator overflows, or inf. The integrand then drops to 0 without fading."""

    def last_alive(values: Array) -> Array:
        return np.asarray(values.shape[1] - 1 - np.argmax(np.abs(values[:, ::-1]) > 0, axis=1)[:, None])

    def at(values: Array, place: Array) -> Array:
        return np.take_along_axis(values, np.minimum(place, values.shape[1] - 1), axis=1)

    place = last_alive(heights)
    low, high, final = at(edges, place), at(edges, place + 1), np.abs(at(heights, place))
    matters = final > 1e-14 * np.fmax.reduce(np.abs(heights), axis=1, keepdims=True)
    drops = matters & (at(heights, place + 1) == 0) & (high > _FIRST_OVERFLOW)
    if not drops.any():
        return np.full_like(low, np.inf)
    for _ in range(4):
        between = low + (high - low) * np.linspace(0, 1, 33)
        closer = height(between) + np.zeros_like(between)
        step = last_alive(closer)
        low, high = at(between, step), at(between, step + 1)
    is_abrupt = (np.abs(at(closer, step)) > 1e-30 * final) & (low > _FIRST_OVERFLOW)
    return np.where(drops & is_abrupt, at(edges, place), np.inf)


def _running(integrand: Integrand, args: list[Any], points: Array, is_wanted: Array, rule: _Rule) -> Array:
    """The integral from 0 to each of a row's sorted log ages, and then its error."""
    width = points.shape[1]
    places = np.where(is_wanted, np.arange(width), width - 1)
    next_wanted = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    starts = np.hstack([np.full((len(points), 1), -np.inf), points[:, :-1]])
    slot = np.flatnonzero(points > starts)
    low, high = starts.ravel()[slot], points.ravel()[slot]
    totals, sizes, errors, unresolved = np.zeros((4, points.size))
    for round_ in range(_ROUNDS):
        value, error, noise = _panels(integrand, args, slot // width, low, high, rule)
        lost = ~(noise < np.inf) & (high <= _REMOTE)
        if lost.any():
            value[lost] = error[lost] = noise[lost] = 0.0
            unresolved[slot[lost]] = _share_lost(integrand, args, slot[lost] // width, high[lost])
        size = np.where(np.isfinite(value), np.abs(value), 0.0)
        # A panel need only be accurate beside the first wanted total that it goes into.
        scale = np.cumsum((sizes + np.bincount(slot, size, points.size)).reshape(points.shape), axis=1)
        scale = np.maximum(scale, 1e-4 * np.take_along_axis(scale, next_wanted, axis=1))
        scale = np.maximum(scale, scale[:, -1:] * 1e-280).ravel()[slot]
        from_zero = low == -np.inf
        unseen = from_zero & (scale == 0) & (high > _FIRST) & ~lost
        is_unresolved = error > rule.tolerance * scale + 4 * noise + 1e-305
        again = (is_unresolved & np.isfinite(value) & (high - low > 1e-14)) | unseen
        crowded = len(slot) > _MOST_PANELS_PER_ROW * len(points) + 8 * points.size
        stuck = again & ((from_zero & (high <= _FIRST)) | (round_ == _ROUNDS - 1) | crowded)
        again &= ~stuck
        totals += np.bincount(slot, np.where(again, 0.0, value), points.size)
        sizes += np.bincount(slot, np.where(again, 0.0, size), points.size)
        bound = np.where(np.isinf(value), noise, error + noise)
        errors += np.bincount(slot, np.where(again, 0.0, bound), points.size)
        if stuck.any():
            # What lies below the smallest float may be far more than the last panel shows.
            unresolved += np.bincount(slot, stuck * np.where(from_zero, 1e3 * size, error), points.size)
        if not again.any():
            break
        slot, low, high = slot[again], low[again], high[again]
        middle = np.where(low == -np.inf, np.maximum(high - 3.0 * 2**round_, _FIRST), (low + high) / 2)
        slot, low, high = np.tile(slot, 2), np.concatenate([low, middle]), np.concatenate([middle, high])
    totals, sizes, errors, unresolved = (
        np.cumsum(x.reshape(points.shape), axis=1) for x in (totals, sizes, errors, unresolved)
    )
    is_unknown = unresolved > 10 * max(rule.tolerance, _EXACT.tolerance) * sizes
    totals = np.where(is_unknown & np.isfinite(totals), np.nan, totals)
    return np.array([totals, errors + unresolved + 8 * EPSILON * sizes])


def _share_lost(integrand: Integrand, args: list[Any], row: Array, high: Array) -> Array:
    """A generous guess at each row's integral up to the last of its panels on which the integrand failed."""
    last = np.full(row.max() + 1, -np.inf)
    np.maximum.at(last, row, high)
    ages = np.exp(last[row, None])
    heights = np.abs(value_of(integrand(ages, *taken(args, row))) * ages)[:, 0]
    return np.asarray(np.nan_to_num(1e3 * heights, nan=np.inf))


def _panels(
    integrand: Integrand, args: list[Any], row: Array, low: Array, high: Array, rule: _Rule
) -> tuple[Array, Array, Array]:
    """The integral over each, its own error, and that which it has from the integrand."""
    sums, noise = np.empty((len(row), 3)), np.zeros(len(row))
    for start in range(0, len(row), _PANELS_AT_ONCE):
        part = slice(start, start + _PANELS_AT_ONCE)
        a, b = low[part, None], high[part, None]
        stretch = b - a
        ages = np.exp(a + stretch * rule.nodes)
        weights = stretch + np.zeros_like(ages)
        # From 0, the substitution t = b·s⁴ takes the edge off a power law.
        from_zero = low[part] == -np.inf
        ages[from_zero] = np.maximum(np.exp(b[from_zero]) * rule.nodes**4, _SMALLEST_AGE)
        weights[from_zero] = 4 / rule.nodes
        spend_on_floats(ages.size)
        heights = integrand(ages, *taken(args, row[part]))
        # In this order nothing overflows at the largest ages.
        sums[part] = (value_of(heights) * ages * weights) @ rule.sums
        if isinstance(heights, Estimate):
            overflown = np.where(heights.error < 1e-10 / _OVERFLOWN, 0, np.inf)
            errors = np.where(np.isinf(heights.value), overflown, heights.error)
            noise[part] = (errors * ages * weights) @ rule.sums[:, 0]
    return sums[:, 0], np.abs(sums[:, 1]) + np.abs(sums[:, 2]), np.where(np.isnan(sums[:, 0]), np.nan, noise)
