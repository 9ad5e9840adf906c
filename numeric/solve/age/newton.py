"""Solve ηV = K in log T, by Newton's method inside a bracket.

The steps are taken on φ = log(1 + gap/K(0)). Since gap + K(0) = ∫η'V, φ is nearly linear in log T for any η
that grows like a power, so a few steps suffice from anywhere. One pair of rules serves floats, arrays
and mpmath numbers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.floats import LOG_LARGEST, LOG_SMALLEST, Array
from ...integrate.quadrature import taken

RUNNING, FOUND, NO_ROOT, UNDECIDED = 0, 1, 2, 3
_MOST_STEPS = 150
_PROBE = 500
"""A step too short to test the slope with is lengthened to so many tolerances."""


class Sample(NamedTuple):
    """The optimality condition at one age. C' has the sign of gap·length_slope."""

    gap: Any
    """ηV − K."""
    gap_slope: Any
    """Its derivative in log T, which is T·η'·V."""
    gap_error: Any
    cost: Any
    length: Any
    length_slope: Any
    """The derivative of V in log T."""


@dataclass(frozen=True)
class Rules:
    """What is asked of the root, and what is known of the function."""

    tolerance: Any
    """The largest acceptable error in log T."""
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


def _judge(xp: Any, rules: Rules, search: Search, sample: Sequence[Any]) -> tuple[Any, Any, Any]:
    """From the sample at `search.at`: whether one more Newton step lands on the root, that step, and φ."""
    gap, slope, noise = sample[0], sample[1], sample[2]
    phi = xp.log1p(gap / search.offset)
    phi_slope = xp.divide(slope, gap + search.offset)
    step = xp.divide(-phi, phi_slope)
    distance = abs(step)
    if not xp.any(is_near := distance + abs(phi) < rules.tolerance**0.5):
        return is_near, step, phi
    moved = search.at - search.previous_at
    # The derived slope is believed only when the secant bears it out: in a flat tail it can be all rounding.
    mismatch = abs(xp.divide(phi - search.previous_phi, moved * phi_slope) - 1)
    error = distance * mismatch
    found = (
        is_near
        & (noise < slope * rules.tolerance)
        & (mismatch < 0.1)
        & (error * distance < abs(moved) * (rules.tolerance * 1e-2))
        & (error < rules.tolerance * 50)
    )
    return found, step, phi


def _advance(
    xp: Any, rules: Rules, search: Search, sample: Sequence[Any], step: Any, phi: Any
) -> tuple[Any, Search]:
    """Narrow the bracket of a search that has not converged. Give its status and its next state."""
    at, low, high, offset, low_gap, high_gap, previous_at, _, reach = search
    gap, slope, noise = sample[0], sample[1], sample[2]
    moved = at - previous_at
    distance, stride, blunt = abs(step), abs(moved), (noise < slope * rules.tolerance) ^ True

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

    probe = rules.tolerance * _PROBE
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
    lost = closed | (target == at) | ((abs(gap) <= noise) & (noise < math.inf) & blunt & (right ^ True))
    status = xp.where(jump, FOUND, xp.where(absent, NO_ROOT, xp.where(lost, UNDECIDED, RUNNING)))
    reach = xp.where(newton, reach, reach * 2)
    return status, Search(target, low, high, offset, low_gap, high_gap, at, phi, reach)


def _rate_after(step: Any, sample: Sequence[Any]) -> Any:
    """C at the root, to second order, from the sample one short step before it."""
    gap, _, _, cost, length, length_slope = sample
    return (cost + 0.5 * step * gap * (length_slope / length)) / length


def solve_one(
    xp: Any,
    rules: Rules,
    sample_at: Callable[[Any], Sequence[Any]],
    search: Search,
    steps: int = _MOST_STEPS,
    free_steps: int = 0,
) -> tuple[int, Any, Any]:
    """Give the status, log T, and the cost rate there.

    Where the root is unique, the first `free_steps` steps can skip the upkeep of a bracket: most searches
    have converged by then.
    """
    for number in range(steps):
        at = search.at
        sample = sample_at(xp.exp(at))
        found, step, phi = _judge(xp, rules, search, sample)
        if found:
            return FOUND, at + step, _rate_after(step, sample)
        if number < free_steps and rules.tolerance * _PROBE < abs(step) < 1:
            search = Search(
                at + step, search.low, search.high, search.offset, previous_at=at, previous_phi=phi
            )
            continue
        status, search = _advance(xp, rules, search, sample, step, phi)
        if status:
            return status, at, sample[3] / sample[4] if status == FOUND else math.nan
    return UNDECIDED, search.at, math.nan


def solve_many(
    rules: Rules,
    sample_at: Callable[..., Sequence[Any]],
    args: Sequence[Any],
    search: Search,
    free_steps: int = 0,
    steps: int = _MOST_STEPS,
) -> tuple[Array, Array, Array]:
    """The same for arrays, dropping each element as it finishes."""
    count = len(search.at)
    statuses, roots, rates = np.full(count, UNDECIDED), np.full(count, np.nan), np.full(count, np.nan)
    active = np.arange(count)
    for number in range(steps if count else 0):
        sample = sample_at(np.exp(search.at), *args)
        found, step, phi = _judge(np, rules, search, sample)
        if found.any():
            # Writing every element is cheaper than picking out the finished; the rest are overwritten later.
            places = slice(None) if len(active) == count else active
            statuses[places], roots[places] = np.where(found, FOUND, UNDECIDED), search.at + step
            rates[places] = _rate_after(step, sample)
            going = np.flatnonzero(~found)
            if not len(going):
                break
            active, step, phi = active[going], step[going], phi[going]
            args, sample, search = taken(args, going), taken(sample, going), Search(*taken(search, going))
        if number < free_steps:
            target = np.clip(search.at + np.fmax(np.fmin(step, 2.0), -2.0), rules.first, rules.last)
            search = search._replace(at=target, previous_at=search.at, previous_phi=phi)
            continue
        at = search.at
        status, search = _advance(np, rules, search, sample, step, phi)
        if status.any():
            done, going = np.flatnonzero(status), np.flatnonzero(status == RUNNING)
            statuses[active[done]], roots[active[done]] = status[done], at[done]
            rates[active[done]] = np.broadcast_to(sample[3] / sample[4], at.shape)[done]
            if not len(going):
                break
            active, args, search = active[going], taken(args, going), Search(*taken(search, going))
    return statuses, roots, rates
