"""Fixed rules for integrals and sums inside each other, all taken to the same level.

Each integral or sum adds one axis to the arrays, so a factor is worked out only along the axes on which it
depends. Every rule is the trapezoidal one after a change of variable, and each level has half as many correct
digits again as the last. For an integral it is Takahasi and Mori's double exponential, which singular ends do
not harm. For an infinite sum, the nodes start on the whole numbers and then spread out.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ..arithmetic.estimates import Estimate, value_of
from ..arithmetic.floats import EPSILON, Array
from ..arithmetic.work import spend_on_floats
from .sums import MOST_TERMS

LEVELS = 11
_STEPS = 0.4 / 1.5 ** np.arange(-1, LEVELS - 1)
_STRETCH = 1.5
"""Less than the usual π, which leaves too few nodes for a law in the middle of the range."""
_REACH = 4.5
"""Over the step, it is the logarithm of how near a rule comes to the ends of its range."""
_LONG = 30.0
"""A range of more scales than this is laid out from each of its ends."""

_SUM_REACHES = np.log([1e2, 1e6, 1e24, 1e300])
"""An infinite sum is checked for having died out after about so many steps' worth of terms."""
_PROBES = 4.0 ** np.arange(1, 7)
_NEGLIGIBLE = 1e-15
NODES_AT_ONCE = 2**16

Body = Callable[..., Any]
"""Takes the nodes, and then the parameters. It gives an array, or an `Estimate`."""


class Total(NamedTuple):
    value: Any
    size: Any
    """What it would be if none of its terms cancelled."""


def step_at(level: float) -> float:
    return float(_STEPS[int(level)])


def nodes_at(level: int) -> int:
    return len(_exponents(level)[0])


@cache
def _exponents(level: int) -> tuple[Array, Array]:
    """The logarithms of the ratios in which the nodes divide a range, and their steps."""
    step = _STEPS[level]
    count = int(math.asinh(_REACH / step / _STRETCH) / step + 0.5)
    even = step * np.arange(-count, count + 1)
    return _STRETCH * np.sinh(even), _STRETCH * step * np.cosh(even)


@cache
def _shares(level: int) -> Array:
    """`_piece` for a range of length 1."""
    exponents, steps = _exponents(level)
    past, rest = expit(exponents), expit(-exponents)
    return np.array([past, rest, past * rest * steps])


def _piece(level: int, length: Array, scale: Array, is_endless: bool) -> tuple[Array, Array, Array]:
    """The distances of its nodes from each of its ends, and their weights."""
    exponents, steps = _exponents(level)
    if is_endless:
        past = scale * np.exp(exponents)
        return past, past + np.inf, past * steps
    if not np.count_nonzero(abs(length) > _LONG * scale):
        past, rest, weights = _shares(level)
        return length * past, length * rest, length * weights
    odds = np.exp(exponents) * np.minimum(2 * scale / np.abs(length), 1)
    share_left = 1 / (1 + odds)
    near = length / 2 * odds * share_left
    weights = near * share_left * steps
    pairs = (near, length - near), (length - near, near), (weights, weights)
    past, rest, weights = (np.concatenate([first, second[..., ::-1]], axis=-1) for first, second in pairs)
    return past, rest, weights


def _nodes(level: int, length: Any, breaks: Sequence[Any], scale: Any, is_endless: bool) -> list[Array]:
    """The same for a range that is cut at these distances from its start."""
    if not breaks:
        return list(_piece(level, length, scale, is_endless))
    cuts = np.clip(np.broadcast_arrays(length, *breaks)[1:], np.minimum(length, 0), np.maximum(length, 0))
    cuts = np.sign(length) * np.sort(np.abs(np.nan_to_num(cuts, posinf=0)), axis=0)
    starts, ends, pieces = [0 * cuts[0], *cuts], [*cuts, length], []
    for start, end in zip(starts, ends, strict=True):
        if end is length or np.any(end != start):
            past, rest, weights = _piece(level, end - start, scale, is_endless and end is length)
            pieces.append(
                np.broadcast_arrays(start + past, rest + (0 if end is length else length - end), weights)
            )
    return [_joined(column) for column in zip(*pieces, strict=True)]


def _joined(blocks: Sequence[Array]) -> Array:
    """Along their last axes."""
    shape = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
    return np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for x in blocks], axis=-1)


def _with_an_axis(args: Sequence[Any]) -> list[Any]:
    """One more, at the end of each array."""
    found = [x[..., None] if type(x) is np.ndarray else x for x in args]
    return [Estimate(*_with_an_axis([x.value, x.error])) if isinstance(x, Estimate) else x for x in found]


def _heights(body: Body, nodes: Sequence[Array], args: Sequence[Any], inner_nodes: float) -> Any:
    """In blocks that fit the processor's cache, counting the nodes of the rules inside."""
    arrays = {x.shape: x for x in map(value_of, args) if type(x) is np.ndarray}
    count, size = nodes[0].shape[-1], np.broadcast(*nodes, *arrays.values()).size
    spend_on_floats(size)
    width = max(1, int(4 * NODES_AT_ONCE * count / (size * inner_nodes + 1)))
    if width >= count or inner_nodes == 1:
        return body(*nodes, *args)
    blocks = []
    for start in range(0, count, width):
        block = [x[..., start : start + width] for x in nodes]
        blocks.append(body(*block, *args) * np.ones(block[0].shape[-1]))
    if isinstance(blocks[0], Estimate):
        return Estimate(*(_joined([getattr(x, a) for x in blocks]) for a in ("value", "error")))
    return _joined(blocks)


def _weighted(heights: Any, weights: Array) -> tuple[Array, Array | None]:
    """The terms, and their errors if the heights have any."""
    if not isinstance(heights, Estimate):
        return heights * weights, None
    terms = heights.value * weights
    return terms, np.abs(weights) * heights.error + 0 * terms


def _summed(terms: Array) -> Any:
    """Along the last axis. It is short, so `sum` would take several times as long."""
    return np.einsum("...i->...", terms)


def _added(terms: Array, errors: Array | None, weights: Array) -> Total:
    """Terms that floats have lost count as 0 if those beside them have died out."""
    size = _summed(np.abs(terms))
    if not np.isfinite(size if errors is None else size + errors.sum(axis=-1)).all():
        is_lost = ~np.isfinite(terms if errors is None else terms + errors)
        terms, is_missed = np.where(is_lost, 0.0, terms), is_lost & (weights != 0)
        sizes, is_an_edge = np.abs(terms), is_missed[..., 1:] | is_missed[..., :-1]
        size, beside = sizes.sum(axis=-1), ((sizes[..., 1:] + sizes[..., :-1]) * is_an_edge).sum(axis=-1)
        size = np.where(is_missed.any(axis=-1) & ~(beside < 1e3 * _NEGLIGIBLE * size), np.nan, size)
        errors = None if errors is None else np.where(is_lost, 0.0, errors)
    value = _summed(terms) + 0 * size
    return Total(value if errors is None else Estimate(value, errors.sum(axis=-1) + 4 * EPSILON * size), size)


def integral(
    body: Body, inner_depth: int, is_endless: bool, level: int, layout: Sequence[Any], args: Sequence[Any]
) -> Total:
    """`layout` is the lower limit, the length, a typical distance, and the distances to any breaks.

    The body takes each node three times: itself, and as its distances from the two limits.
    """
    if not np.count_nonzero(value_of(layout[1])):
        return Total(*np.zeros((2, *np.shape(value_of(layout[1])))))
    low, length, scale, *breaks = _with_an_axis(list(map(value_of, layout)))
    past, rest, weights = _nodes(level, length, breaks, scale, is_endless)
    nodes = [low + past if np.count_nonzero(low) else past, past, rest]
    heights = _heights(body, nodes, _with_an_axis(args), nodes_at(level) ** inner_depth)
    if weights.ndim > 2 and type(heights) is np.ndarray:  # Inside another, where no size is asked for.
        value = np.einsum("...i,...i", heights, weights)
        if np.isfinite(value).all():
            return Total(value, np.abs(value))
    return _added(*_weighted(heights, weights), weights)


def finite_sum(body: Body, inner_depth: int, level: int, layout: Sequence[Any], args: Sequence[Any]) -> Total:
    """`layout` has the first index and the last."""
    first, last = _with_an_axis(list(map(value_of, layout)))
    counts = np.floor(last - first + 1 + 1e-9)
    steps = np.arange(max(1.0, np.max(counts, initial=0, where=counts <= MOST_TERMS)))
    weights = np.where(counts <= MOST_TERMS, steps < counts, np.nan)
    heights = _heights(body, [first + steps], _with_an_axis(args), nodes_at(level) ** inner_depth)
    # An index is as likely to matter as its neighbour, so a term that is lost spoils the sum.
    terms, errors = _weighted(heights, weights)
    terms = np.where(weights == 0, 0.0, terms)
    errors = None if errors is None else np.where(weights == 0, 0.0, errors)
    value, size = _summed(terms), _summed(np.abs(terms))
    return Total(value if errors is None else Estimate(value, errors.sum(axis=-1) + 4 * EPSILON * size), size)


@cache
def _indices(level: int, reach: int) -> tuple[Array, Array]:
    """From 0, with their weights; and after them a few probes."""
    step = _STEPS[level]
    onset = math.log(_REACH / step)
    whole = np.arange(int((onset + _SUM_REACHES[reach]) / step))
    growth = step * whole - onset
    # The first term may be all that counts, however short a way the terms last.
    extra = np.exp(growth - np.exp(-growth)) * (whole > 0)
    indices, weights = whole + extra / step, 1 + extra * (1 + np.exp(-growth))
    probes = np.round(indices[-1] * _PROBES)
    return np.append(indices, probes), np.append(weights, probes * step)


def infinite_sum(
    body: Body, inner_depth: int, level: int, layout: Sequence[Any], args: Sequence[Any], reach: int = 0
) -> Total:
    """`layout` has the first index. The terms must be smooth in it, or the levels will not agree."""
    (first, *others), (indices, weights) = _with_an_axis([value_of(layout[0]), *args]), _indices(level, reach)
    heights = _heights(body, [first + indices], others, nodes_at(level) ** inner_depth)
    terms, errors = _weighted(heights, weights)
    added = ..., slice(-len(_PROBES))
    total = _added(terms[added], None if errors is None else errors[added], weights[added])
    is_alive = np.abs(terms[..., -len(_PROBES) - 2 :]) > _NEGLIGIBLE * total.size[..., None]
    if not np.count_nonzero(is_alive):
        return total
    if reach == len(_SUM_REACHES) - 1:
        return Total(total.value + np.where(is_alive.any(axis=-1), np.nan, 0), total.size)
    if terms.ndim == 1 or errors is not None:
        return infinite_sum(body, inner_depth, level, layout, args, reach + 1)
    rows = is_alive.reshape(len(terms), -1).any(axis=1)
    first, *others = (
        x[rows] if np.ndim(x) == terms.ndim - 1 and len(x) > 1 else x for x in (layout[0], *args)
    )
    total.value[rows], total.size[rows] = infinite_sum(body, inner_depth, level, [first], others, reach + 1)
    return total
