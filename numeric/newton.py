"""Solve ηV = K in log T, by Newton's method inside a bracket.

The steps are taken on φ = log(1 + gap/K(0)). Since gap + K(0) = ∫η'V, φ is nearly linear in log T for any η
that grows like a power, so a few steps suffice from anywhere. One rule, `_advance`, serves floats, arrays
and mpmath numbers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .floats import LOG_LARGEST, LOG_SMALLEST, Array
from .precise import mp
from .quadrature import taken

RUNNING, FOUND, NO_ROOT, UNDECIDED = 0, 1, 2, 3
_MOST_STEPS = 150


def _choose(condition: bool, yes: Any, no: Any) -> Any:
    return yes if condition else no


def _scalar_arithmetic(exp: Any, log1p: Any, nan: Any) -> SimpleNamespace:
    return SimpleNamespace(
        where=_choose,
        exp=exp,
        log1p=lambda x: log1p(x) if x > -1 else nan,
        divide=lambda x, y: x / y if y else nan,
        minimum=min,
        maximum=max,
    )


FLOATS = _scalar_arithmetic(math.exp, math.log1p, math.nan)
PRECISE = _scalar_arithmetic(mp.exp, lambda x: mp.log1p(x) if x < 1 else mp.log(1 + x), mp.nan)


class Sample(NamedTuple):
    """The optimality condition at one age. C' has the sign of gap·length_slope."""

    gap: Any
    """ηV − K."""
    gap_slope: Any
    """Its derivative in log T, which is T·η'·V."""
    size: Any
    """The sum of the magnitudes of its terms, which sets its rounding error."""
    cost: Any
    length: Any
    length_slope: Any
    """The derivative of V in log T."""


@dataclass(frozen=True)
class Rules:
    """What is asked of the root, and what is known of the function."""

    accuracy: Any
    """The relative error of the gap's terms."""
    tolerance: Any
    """The largest acceptable doubt in log T."""
    peaked: bool = False
    """η rises and then falls, so the gap does too, and only its first root is a minimum."""
    first: Any = LOG_SMALLEST
    last: Any = LOG_LARGEST


class Search(NamedTuple):
    """The state of one search, or of many in arrays. Positions are log ages."""

    at: Any
    low: Any
    high: Any
    offset: Any
    """K(0), or some positive stand-in for it."""
    low_gap: Any = -math.inf
    high_gap: Any = math.inf
    previous_at: Any = math.nan
    previous_phi: Any = math.nan
    reach: Any = 4.0


def _advance(xp: Any, rules: Rules, search: Search, sample: Sequence[Any]) -> tuple[Any, Any, Search]:
    """Take in the sample at `search.at`. Give the status, the Newton step, and the next state."""
    at, low, high, offset, low_gap, high_gap, previous_at, previous_phi, reach = search
    gap, slope, size = sample[0], sample[1], sample[2]
    noise = size * rules.accuracy
    phi = xp.log1p(gap / offset)
    phi_slope = xp.divide(slope, gap + offset)
    step = xp.divide(-phi, phi_slope)
    moved = at - previous_at
    distance, stride = abs(step), abs(moved)

    # The derived slope is believed only when the secant bears it out: in a flat tail it can be all rounding.
    mismatch = abs(xp.divide(phi - previous_phi, moved * phi_slope) - 1)
    error = distance * mismatch
    sharp = noise < slope * rules.tolerance
    found = (
        sharp
        & (mismatch < 0.1)
        & (error * distance < stride * (rules.tolerance * 1e-3))
        & (error < rules.tolerance * 50)
        & (distance + abs(phi) < rules.tolerance**0.4)
    )

    right = (gap > noise) | (gap == math.inf)
    left = (gap < -noise) | ((gap == -math.inf) & (sample[3] < math.inf))
    if rules.peaked:
        right, left = right | (slope < 0), left & (slope >= 0)
    # Where the formulas break down, retreat towards the side that is known.
    broken = (gap != gap) | ((sample[3] == math.inf) & (gap < 0))
    right, left = right | (broken & (low > -math.inf)), left | (broken & (low == -math.inf))
    low, low_gap = xp.where(left, at, low), xp.where(left, gap, low_gap)
    high, high_gap = xp.where(right, at, high), xp.where(right, gap, high_gap)
    width = high - low

    # A step too short to test the slope with is lengthened into a probe.
    probe = rules.tolerance * 500
    target = at + xp.where(distance < probe, xp.where(gap > 0, -probe, probe), step)
    newton = (slope > 0) & (target > low) & (target < high) & (distance < reach)
    newton = newton & ((width == math.inf) | (distance < probe) | (distance * 2 < stride) | (moved != moved))
    halved = xp.where(high == math.inf, at + reach, xp.where(low == -math.inf, at - reach, low + width / 2))
    target = xp.minimum(xp.maximum(xp.where(newton, target, halved), rules.first), rules.last)

    closed = width < rules.tolerance * 1e-3 * (1 + abs(at) * 0.01)
    jump = closed & (high_gap > 0) & (high_gap - low_gap < math.inf)
    absent = (low >= rules.last) & (low_gap < 0)
    if rules.peaked:
        absent = absent | ((width < 1e-3) & (high_gap < 0))
    lost = (
        closed | (target == at) | ((abs(gap) <= noise) & (size < math.inf) & (sharp ^ True) & (right ^ True))
    )
    status = xp.where(found | jump, FOUND, xp.where(absent, NO_ROOT, xp.where(lost, UNDECIDED, RUNNING)))
    reach = xp.where(newton, reach, reach * 2)
    return (
        status,
        xp.where(found, step, 0.0),
        Search(target, low, high, offset, low_gap, high_gap, at, phi, reach),
    )


def _rate_after(step: Any, sample: Sequence[Any]) -> Any:
    """C at the root, to second order, from the sample one short step before it."""
    gap, _, _, cost, length, length_slope = sample
    return (cost + 0.5 * step * gap * (length_slope / length)) / length


def solve_one(
    xp: Any, rules: Rules, sample_at: Callable[[Any], Sequence[Any]], search: Search, steps: int = _MOST_STEPS
) -> tuple[int, Any, Any, Search]:
    """Give the status, log T, the cost rate there, and the last state."""
    for _ in range(steps):
        at = search.at
        sample = sample_at(xp.exp(at))
        status, step, search = _advance(xp, rules, search, sample)
        if status:
            return status, at + step, _rate_after(step, sample) if status == FOUND else math.nan, search
    return UNDECIDED, search.at, math.nan, search


def solve_many(
    rules: Rules, sample_at: Callable[..., Sequence[Any]], args: Sequence[Any], search: Search
) -> tuple[Array, Array, Array]:
    """The same for arrays, dropping each element as it finishes."""
    count = len(search.at)
    statuses, roots, rates = np.full(count, UNDECIDED), np.full(count, np.nan), np.full(count, np.nan)
    active = np.arange(count)
    for _ in range(_MOST_STEPS if count else 0):
        at = search.at
        sample = Sample(*sample_at(np.exp(at), *args))
        status, step, search = _advance(np, rules, search, sample)
        done = np.flatnonzero(status)
        if len(done):
            finished = active[done]
            statuses[finished], roots[finished] = status[done], (at + step)[done]
            rates[finished] = _rate_after(step, sample)[done]
            if len(done) == len(active):
                break
            going = np.flatnonzero(status == RUNNING)
            active, args = active[going], taken(args, going)
            search = Search(*(part[going] if np.ndim(part) else part for part in search))
    return statuses, roots, rates
