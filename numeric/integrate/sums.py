"""Sums over a whole index, for many limits and many assets at once.

Limits that share their parameters share their terms. An infinite sum is added up until its terms have died
out, or else is finished by the Euler–Maclaurin formula; it is nan where neither settles it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arithmetic.estimates import Estimate, PreciseEstimate, value_of
from ..arithmetic.floats import EPSILON, LOG_SMALLEST, Array
from ..arithmetic.precise import PrecisionUnavailable, Real, mp
from ..arithmetic.work import spend, spend_on_floats
from .crossings import lowest_between
from .quadrature import taken

MOST_TERMS = 2**22
_TERMS_AT_ONCE = 2**18
_DIRECT_TERMS = 1024
_MOST_DIRECT_TERMS = 4096
_NEGLIGIBLE = 1e-17
"""Of a sum, for all the terms that are left."""

_WIDTHS = 16
"""How far to each side of a peak its terms are added."""

_FURTHEST_PLAIN_PEAK = 1e6
"""An exponent's terms are as large as the index, and cancel. Only terms that carry their error show that."""

_PROBES = 2 ** np.append(np.arange(0.25, 12, 0.25), np.arange(12, 41, 2))

Summand = Callable[..., Any]
"""Takes the index, and then the parameters. It gives plain numbers, or an `Estimate`."""


def _is_spread(value: Any) -> bool:
    return type(value) is np.ndarray and value.size > 1


def _columns(args: Sequence[Any], shape: tuple[int, ...]) -> list[Any]:
    return [np.broadcast_to(x, shape).reshape(-1, 1) if _is_spread(x) else np.ravel(x)[0] for x in args]


def _terms(summand: Summand, indices: Array, args: Sequence[Any], rows: int) -> tuple[Array, Array]:
    """Their values and their errors."""
    shape = rows, indices.shape[-1]
    spend_on_floats(rows * indices.shape[-1])
    terms = Estimate.of(summand(indices, *args))
    return np.broadcast_to(terms.value, shape), np.broadcast_to(terms.error, shape)


def finite_sum(summand: Summand, first: Any, last: Any, args: Sequence[Any]) -> Estimate:
    """0 where `last` is below `first`."""
    owners = np.broadcast_shapes(np.shape(first), *map(np.shape, args))
    owner, counts = np.broadcast_arrays(
        np.arange(math.prod(owners)).reshape(owners), np.floor(np.subtract(last, first) + 1 + 1e-9)
    )
    shape, owner, counts = owner.shape, owner.ravel(), counts.ravel()
    result = np.where([counts <= MOST_TERMS] * 2, 0.0, np.nan)
    counts = np.where((counts > 0) & (counts <= MOST_TERMS), counts, 0).astype(int)
    longest, places = np.zeros((2, math.prod(owners)), int)
    np.maximum.at(longest, owner, counts)
    start, *columns = _columns([first, *args], owners) if all(owners) else [first]
    for rows in _batches(longest):
        steps = np.arange(float(longest[rows].max()))
        terms, errors = _terms(summand, taken([start], rows)[0] + steps, taken(columns, rows), len(rows))
        places[:], places[rows] = -1, np.arange(len(rows))
        wanted = np.flatnonzero((places[owner] >= 0) & (counts > 0))
        result[:, wanted] = _partial_sums(terms, errors)[:, places[owner[wanted]], counts[wanted] - 1]
    return _in_shape(result, shape)


def _partial_sums(terms: Array, errors: Array) -> Array:
    """Along each row; and then their errors."""
    totals = terms.cumsum(axis=1)
    is_infinite = np.logical_or.accumulate(np.isinf(terms) & (errors == 0), axis=1)
    errors = (errors + EPSILON / 2 * np.where(np.isinf(totals), 0, np.abs(totals))).cumsum(axis=1)
    errors[is_infinite & (errors < np.inf)] = 0  # A true infinity outweighs the rounding of the rest.
    return np.array([totals, errors])


def _in_shape(result: Array, shape: tuple[int, ...]) -> Estimate:
    """From a row of sums and a row of errors. How far a sum has overflown is not known."""
    totals, errors = (row.reshape(shape)[()] for row in result)
    return Estimate(totals, np.where(np.isinf(totals) & (errors != 0), np.inf, errors))


def _batches(lengths: Array) -> list[Array]:
    """The rows that have any terms, in groups of like length that fit in memory."""
    if len(lengths) == 1:
        return [np.zeros(1, int)] * bool(lengths[0])
    classes = np.ceil(np.log2(np.maximum(lengths, 1))).astype(int)
    batches = []
    for power in np.unique(classes[lengths > 0]):
        rows = np.flatnonzero((classes == power) & (lengths > 0))
        batches += np.array_split(rows, min(len(rows), 1 + (len(rows) << power) // _TERMS_AT_ONCE))
    return batches


def infinite_sum(
    summand: Summand, tail: Summand, exponents: Summand, first: Any, args: Sequence[Any]
) -> Estimate:
    """`tail` integrates the summand from a lower limit to ∞. `exponents` gives those of its exponentials."""
    shape = np.broadcast_shapes(np.shape(first), *map(np.shape, args))
    result = np.empty((2, int(np.prod(shape))))
    columns = _columns([first, *args], shape) if all(shape) else []
    for begin in range(0, result.shape[1], 2048):
        rows = np.arange(begin, min(begin + 2048, result.shape[1]))
        start, *others = taken(columns, rows)
        start = start + np.zeros((len(rows), 1))
        peaks = _far_peaks(exponents, start, others)
        near, far = np.flatnonzero(np.isnan(peaks[0])), np.flatnonzero(peaks[0] < np.inf)
        result[:, rows] = np.nan
        result[:, rows[near]] = _to_infinity(summand, tail, start[near], taken(others, near))
        if len(far):
            centres, widths = peaks[:, far, None]
            result[:, rows[far]] = _around_a_peak(summand, centres, widths, taken(others, far))
    return _in_shape(result, shape)


def _far_peaks(exponents: Summand, first: Array, args: list[Any]) -> Array:
    """Where and how widely the terms peak past the direct ones: nan if they do not, inf if unknown."""
    peaks = np.full((2, len(first)), np.nan)
    probes = first + _DIRECT_TERMS * np.append(1, _PROBES)
    found = [np.broadcast_to(heights, probes.shape) for heights in exponents(probes, *args)]
    for heights in found:
        # Terms that have underflown while their exponent does not fall may peak between any two samples.
        here, later = heights[:, :-1], heights[:, 1:]
        peaks[:, np.any((here < LOG_SMALLEST) & (here > -np.inf) & (later >= here), axis=1)] = np.inf
    if len(found) != 1:
        return peaks
    place = np.argmax(np.nan_to_num(found[0], nan=-np.inf), axis=1)
    rows = np.flatnonzero((place > 0) & (place < len(_PROBES)))
    if len(rows):

        def depths(indices: Array) -> Array:
            return np.asarray(-exponents(indices, *taken(args, rows))[0])

        centre, depth = lowest_between(depths, probes[rows, place[rows] - 1], probes[rows, place[rows] + 1])
        step = np.sqrt(centre)
        bend = depths(centre[:, None] + step[:, None] * [-1, 1]).sum(axis=1) - 2 * depth
        width = step / np.sqrt(bend)
        is_clear = centre - _WIDTHS * (width + 4) > first[rows, 0]
        peaks[:, rows[is_clear]] = np.round(centre[is_clear]), width[is_clear]
    return peaks


def _around_a_peak(summand: Summand, centre: Array, width: Array, args: list[Any]) -> tuple[Array, Array]:
    """A smooth bell is added up as well by every few of its terms, as a sum with twice the stride shows."""
    stride = np.ceil(width / 4)
    terms, noise = _terms(
        summand, centre + stride * np.arange(-4.0 * _WIDTHS, 4 * _WIDTHS + 1), args, len(centre)
    )
    total, coarse = terms.sum(axis=1), 2 * terms[:, ::2].sum(axis=1)
    if not noise.any():
        total = np.where(centre[:, 0] < _FURTHEST_PLAIN_PEAK, total, np.nan)
    beyond = np.abs(terms[:, [0, -1]]).sum(axis=1) * centre[:, 0]
    error = np.abs(total - coarse) * (stride[:, 0] > 1) + noise.sum(axis=1) + beyond
    return stride[:, 0] * total, stride[:, 0] * (error + 8 * EPSILON * np.abs(terms).sum(axis=1))


def _to_infinity(summand: Summand, tail: Summand, first: Array, args: list[Any]) -> tuple[Array, Array]:
    (totals, sizes, errors), rows, done = np.zeros((3, len(first))), np.arange(len(first)), 0

    def terms_at(steps: Array, rows: Array) -> tuple[Array, Array]:
        return _terms(summand, first[rows] + steps, taken(args, rows), len(rows))

    while len(rows) and done < _MOST_DIRECT_TERMS:
        terms, noise = terms_at(np.arange(done, done := max(16, 4 * done), dtype=float), rows)
        totals[rows] += terms.sum(axis=1)
        sizes[rows] += np.abs(terms).sum(axis=1)
        errors[rows] += noise.sum(axis=1)
        has_died = np.abs(terms[:, -4:]).sum(axis=1) * done <= _NEGLIGIBLE * sizes[rows]
        if has_died.any():
            later, dead = np.round(done * _PROBES), rows[has_died]
            revives = np.abs(terms_at(later, dead)[0]) * later > _NEGLIGIBLE * sizes[dead, None]
            has_died[has_died] = ~revives.any(axis=1)
        has_died &= sizes[rows] > 0
        errors[rows[has_died]] += done * noise[has_died, -1]
        rows = rows[~has_died & np.isfinite(totals[rows])]
        if done >= _DIRECT_TERMS and len(rows):
            near, noise = terms_at(np.arange(done - 3.0, done + 3), rows)
            first_order, third, fifth = (np.diff(near, n, axis=1)[:, (5 - n) // 2] for n in (1, 3, 5))
            area = Estimate.of(tail(first[rows] + done - 0.5, *taken(args, rows))).spread((len(rows), 1))[
                :, 0
            ]
            rest = area.value + first_order / 24 - 17 * third / 5760 + 367 * fifth / 967680
            # Where the terms bend sharply just here, the formula is tried again further on.
            is_rough = np.abs(fifth) > 1e-11 * (sizes[rows] + np.abs(area.value)) + 32 * noise.max(axis=1)
            totals[rows] += np.where(is_rough, 0.0, rest)
            errors[rows] += np.where(is_rough, 0.0, area.error + 1e-3 * np.abs(fifth))
            rows = rows[is_rough]
    totals[rows] = np.nan
    return totals, errors + 8 * EPSILON * sizes


def precise_sum(
    summand: Summand, tail: Summand, exponents: Summand, first: Real, last: Real, args: Sequence[Real]
) -> Estimate:
    if last - first > MOST_TERMS and last < mp.inf:
        raise PrecisionUnavailable("a sum has too many terms")

    def term_at(index: Real) -> Any:
        spend()
        return summand(index, *args)

    def size_at(step: int) -> Real:
        return abs(value_of(term_at(first + step)))

    if last == mp.inf:
        with np.errstate(all="ignore"):
            centre, width = _far_peaks(exponents, np.full((1, 1), float(first)), list(map(np.float64, args)))
        if not np.isnan(centre[0]):
            return _precisely_around_a_peak(term_at, first, centre[0], width[0])
    count = int(mp.floor(last - first + 1e-9)) + 1 if last < mp.inf else 20 * mp.dps
    total, size, error = mp.zero, mp.zero, mp.zero
    for k in range(count):
        term = PreciseEstimate.of(term_at(first + k))
        total, size = total + term.value, size + abs(term.value)
        error += term.error + mp.eps * size
        if not mp.isfinite(total):
            return PreciseEstimate(total, mp.zero if term.is_exactly(mp.inf) else mp.inf)
        if last == mp.inf and size and k % 4 == 3 and abs(term.value) * k <= mp.eps * size:
            later = (round(k * factor) for factor in _PROBES[:24:2])
            if not any(size_at(j) * j > mp.eps * size for j in later):
                return PreciseEstimate(total, error + k * term.error)
    if last < mp.inf:
        return PreciseEstimate(total, error)
    area = PreciseEstimate.of(tail(first + count, *args))
    if not mp.isfinite(area.value):
        return area  # type: ignore[no-any-return]
    tolerance = mp.eps * (size + abs(area.value))
    rest, remainder = mp.sumem(
        lambda k: value_of(term_at(k)), [first + count, mp.inf], tolerance, integral=area.value, error=True
    )
    is_settled = remainder <= 1e3 * tolerance + error
    return PreciseEstimate(total + rest if is_settled else mp.nan, error + area.error + remainder)


def _precisely_around_a_peak(term_at: Summand, first: Real, centre: float, width: float) -> Estimate:
    if centre == np.inf:
        raise PrecisionUnavailable("the terms of a sum peak too far out")
    stride = max(1, int(width / np.sqrt(mp.dps)))
    steps = 2 * int(2 * np.sqrt(mp.dps) * width / stride)
    indices = (mp.mpf(centre) + stride * step for step in range(-steps, steps + 1))
    terms = [PreciseEstimate.of(term_at(index) if index >= first else 0) for index in indices]
    total, coarse = sum(terms[1:], terms[0]), 2 * mp.fsum(term.value for term in terms[::2])
    beyond = centre * (abs(terms[0].value) + abs(terms[-1].value))
    return PreciseEstimate(
        stride * total.value, stride * (total.error + beyond + abs(total.value - coarse) * (stride > 1))
    )
