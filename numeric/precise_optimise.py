"""The same minimum in mpmath: for `digits=`, and wherever floats cannot tell."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..symbolic.values import Value
from . import newton, scan
from .floats import LOG_LARGEST
from .optimise import Optimum, Unsolved, shapes
from .precise import MAX_DIGITS, PrecisionUnavailable, Real, mp, number, working_digits
from .problem import Problem

_GUARD = 10
_MOST_WORKING_DIGITS = 4 * MAX_DIGITS
_FURTHEST = 1e30


def require_precision(problem: Problem) -> None:
    if not problem.is_precise:
        source = "the renewal function of this law" if problem.renewals else "this SciPy distribution"
        raise PrecisionUnavailable(f"{source} is known in floats only, so no more digits can be had")


def minimise_precisely(
    problem: Problem, values: Sequence[Value], digits: int, furthest: float = _FURTHEST
) -> Optimum:
    """The optimum to `digits` digits. One beyond the log age `furthest` counts as infinite."""
    require_precision(problem)
    floats = [np.float64(float(value)) for value in values]
    with working_digits(digits + _GUARD), np.errstate(all="ignore"):
        args = [number(value) for value in values]
        limit, initial = (problem.scalar_rate_at(end, "precise", args) for end in (math.inf, 0.0))
        for end, rate in (("∞", limit), ("0", initial)):
            if mp.isnan(rate):
                raise Unsolved(f"the cost rate has no limit that can be found as T → {end}")
        fixed = problem.at_end("cost", 0.0, "precise", args)
        searches, lowest_seen = _searches(problem, args, floats, fixed, limit, initial)
        scanned = not math.isnan(lowest_seen)
        age, rate = mp.inf, limit
        for search, peaked in searches:
            root = _root(problem, values, search, peaked, digits, furthest)
            if root and root[1] <= rate + mp.mpf(10) ** -digits * abs(rate):
                age, rate = root[0], min(root[1], rate)
                break
            if not root and limit == mp.inf and furthest == LOG_LARGEST:
                beyond = minimise_precisely(problem, values, digits)
                return Optimum(mp.inf, beyond.cost_rate, limit, scanned)
        for point in problem.jumps("precise", args):
            for side in (0, -1, 1) if point > 0 else ():
                beside = point * (1 + side * mp.mpf(10) ** -digits / 3)
                there = problem.evaluate("cost_rate", "precise", beside, *args)
                if there < rate - mp.mpf(10) ** (2 - digits) * abs(there):
                    age, rate = beside, there
        if lowest_seen < min(rate, initial) * (1 - mp.sign(rate) * 1e3 * max(scan.TIE, problem.accuracy)):
            raise Unsolved("the cost rate is too irregular for η(T) = C(T) to find its lowest point")
        if initial < rate and not mp.almosteq(initial, rate, mp.mpf(10) ** -digits, 0):
            age, rate = mp.zero, initial
        return Optimum(age, rate, limit, scanned)


def _searches(
    problem: Problem, args: list[Real], floats: list[Any], fixed: Real, limit: Real, initial: Real
) -> tuple[list[tuple[newton.Search, bool]], float]:
    """Where a minimum may lie, best first, and the lowest cost rate that a scan saw, or nan if none was
    needed.
    """
    offset = fixed if fixed > 0 else mp.one
    trend = problem.model.trend
    rises, never_rises = (bool(flag[0]) for flag in shapes(problem, floats, 1))
    if trend and not trend.peaked and never_rises:
        # An exact parameter can differ from 1 by less than a float can.
        _, lowest, highest = problem.function("trend", "precise")(mp.zero, *args)
        rises = lowest >= 0 and highest > 0

    def may_end_rising() -> bool:
        if limit == mp.inf or problem.at_end("length", math.inf, "precise", args) == mp.inf:
            return bool(limit > 0)
        final = problem.at_end("marginal_cost", math.inf, "precise", args)
        return bool(final > limit + 1e3 * mp.eps * abs(limit))

    if trend and (rises or never_rises):
        starts_falling = initial == mp.inf or problem.at_end("marginal_cost", 0.0, "precise", args) < initial
        if not (rises and starts_falling and (trend.peaked or limit <= 0 or may_end_rising())):
            return [], math.nan
        centre, start = problem.function("start", "array")(np.float64(0), *floats)
        at = mp.mpf(float(start if abs(start - centre) < 30 else centre))
        return [(newton.Search(at, -mp.inf, mp.inf, offset), trend.peaked)], math.nan

    ends = (np.array([float(x)]) for x in (fixed, problem.at_end("length", math.inf, "precise", args)))
    minima = scan.Minima(*(column[0] for column in scan.local_minima(problem, floats, *ends)))
    if minima.blind:
        raise Unsolved("the cost rate cannot be computed in floats over ages that must be scanned")
    searches = []
    if not np.isnan(minima.low):
        at = (minima.low + minima.high) / 2 if minima.doubtful else minima.log_age
        low, high = mp.mpf(minima.low), mp.mpf(minima.high)
        searches.append(newton.Search(mp.mpf(at), low, high, offset, -mp.one, mp.one))
    if not np.isnan(minima.last_falling) and not problem.renewals and may_end_rising():
        low = mp.mpf(minima.last_falling)
        searches.append(newton.Search(low + 1, low, mp.inf, offset, -mp.one))
    return [(search, False) for search in searches], float(minima.lowest_seen)


def _at_age(function: Any, args: list[Real], age: Real) -> Any:
    return function(age, *args)


def _root(
    problem: Problem,
    values: Sequence[Value],
    search: newton.Search,
    peaked: bool,
    digits: int,
    furthest: float,
) -> tuple[Real, Real] | None:
    """T and C at a root that two precisions agree on; or None if there is no root."""
    sample_at = scan.oriented(problem, "precise")
    working, last, search_from = digits + _GUARD + 5, None, search
    while working <= _MOST_WORKING_DIGITS:
        with working_digits(working):
            args = [number(value) for value in values]
            tolerance = mp.mpf(10) ** -(digits + 4)
            rules = newton.Rules(2**12 * mp.eps, tolerance, peaked, mp.mpf(-_FURTHEST), mp.mpf(furthest))
            status, root, rate, state = newton.solve_one(
                newton.PRECISE,
                rules,
                partial(_at_age, sample_at, args),
                search_from,
                300 + 4 * digits,
            )
            if status == newton.NO_ROOT:
                return None
            # A bracket that closes on an infinite gap has found the end of a law's support.
            at_support_end = (
                state.high_gap == mp.inf and state.high - state.low < tolerance and problem.breaks
            )
            if at_support_end:
                root, rate = state.low, problem.evaluate("cost_rate", "precise", mp.exp(state.low), *args)
            if status == newton.FOUND or at_support_end:
                if last is not None and abs(root - last) < tolerance * 1e3:
                    return mp.exp(root), rate
                last, search_from = root, search._replace(at=root)
                working += _GUARD + int(mp.log10(1 + abs(root)))
                continue
            if mp.isnan(state.high_gap) and not mp.isnan(state.low_gap):
                break
            search_from = search._replace(at=root, reach=state.reach)
        working = 2 * working + int(min(abs(root), 700) / 2)
    raise Unsolved(f"mpmath cannot place the optimum, which lies near or beyond log T = {mp.nstr(root, 6)}")
