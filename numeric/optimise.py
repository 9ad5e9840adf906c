"""The global minimum of C over [0, ∞], in floats, for one asset or a fleet."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ..symbolic.values import at_index
from . import newton, scan
from .floats import EPSILON, LOG_LARGEST, LOG_SMALLEST, Array
from .problem import Problem
from .quadrature import taken
from .scan import TIE

_CHUNK = 32_768
_SCAN_CHUNK = 256
_SMALLEST_SHARED = 1024
_WORKERS = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


class Optimum(NamedTuple):
    T: Any
    cost_rate: Any
    limit_rate: Any
    scanned: bool
    """The answer rests on a scan of ages, and not on a proof of η's shape."""


class Unsolved(ValueError):
    """Neither floats nor mpmath could settle an answer."""


def minimise(problem: Problem, args: Sequence[Any], fleet: tuple[int, ...]) -> Optimum:
    if not fleet and problem.is_explicit and problem.model.trend:
        try:
            if found := _one_quickly(problem, args):
                return found
        except (ArithmeticError, ValueError):
            pass
    count = math.prod(fleet)
    results = np.empty((3, count))
    scanned: list[bool] = []

    def work(part: slice, columns: list[Any]) -> None:
        size = part.stop - part.start
        found, open_, used_scan = _many(problem, columns, size)
        results[:, part] = found
        scanned.append(used_scan)
        for i in np.flatnonzero(open_):
            results[:, part.start + i] = _rescued(
                problem, taken(columns, i), np.unravel_index(part.start + i, fleet)
            )

    in_chunks(work, args, fleet, not (problem.is_explicit and problem.model.trend))
    ages, rates, limits = results.reshape(3, *fleet) if fleet else results[:, 0].tolist()
    return Optimum(ages, rates, limits, any(scanned))


def in_chunks(
    work: Callable[[slice, list[Any]], None], args: Sequence[Any], fleet: tuple[int, ...], costly: bool
) -> None:
    """Call `work` on pieces of a fleet that fit the cache, on all cores: NumPy releases the GIL.

    A fleet that fits in one piece is shared out only if its work is `costly` enough to repay the threads.
    """
    count = math.prod(fleet)
    spread = [np.broadcast_to(arg, fleet) if type(arg) is np.ndarray else np.float64(arg) for arg in args]
    pieces = max(1, -(-count // _CHUNK), min(_WORKERS, count // _SMALLEST_SHARED) * costly)
    size = max(1, -(-count // pieces))

    def run(start: int) -> None:
        part = slice(start, min(start + size, count))
        with np.errstate(all="ignore"):
            work(
                part,
                [_piece(arg, part) for arg in spread],
            )

    starts = range(0, count, size)
    if len(starts) < 2 or _WORKERS < 2:
        for start in starts:
            run(start)
        return
    pool = ThreadPoolExecutor(_WORKERS)
    try:
        list(pool.map(run, starts))
    finally:
        pool.shutdown(cancel_futures=True)


def _piece(values: Any, part: slice) -> Any:
    if not values.ndim:
        return values
    return values.reshape(-1)[part] if values.flags.c_contiguous else values.flat[part]


def _rescued(problem: Problem, args: Sequence[Any], index: tuple[Any, ...]) -> list[float]:
    from .precise_optimise import minimise_precisely

    try:
        return [
            float(x) for x in minimise_precisely(problem, [float(arg) for arg in args], 15, LOG_LARGEST)[:3]
        ]
    except ValueError as error:
        raise Unsolved(f"floats cannot settle the optimum{at_index(index)}, and {error}") from None


def _one_quickly(problem: Problem, args: Sequence[float]) -> Optimum | None:
    """The usual case in plain floats: η rises without doubt and there is an interior root."""
    known, lowest, highest = problem.function("trend", "float")(0.0, *args)
    fixed = problem.at_end("cost", 0.0, "float", args)
    if not (known and lowest >= 0 and highest > 0 and fixed > 0) or problem.at_end(
        "length", 0.0, "float", args
    ):
        return None
    limit = problem.scalar_rate_at(math.inf, "float", args)
    centre, start = problem.function("start", "float")(0.0, *args)
    search = newton.Search(start if abs(start - centre) < 30 else centre, -math.inf, math.inf, fixed)
    sample_at = problem.function("sample", "float")
    status, root, rate, _ = newton.solve_one(
        newton.FLOATS, problem.rules, lambda T: sample_at(T, *args), search, 12
    )
    return Optimum(math.exp(root), rate, limit, False) if status == newton.FOUND and rate < limit else None


def shapes(problem: Problem, args: Sequence[Any], count: int) -> tuple[Array, Array]:
    """For each asset, whether η is proven to rise (perhaps to fall after), and whether never to rise."""
    trend = problem.model.trend
    if not trend:
        return np.zeros(count, bool), np.zeros(count, bool)
    known, lowest, highest = problem.function("trend", "array")(np.float64(0), *args)
    rises = (known == 1) & (lowest >= 0) & (highest > 0)
    never_rises = (known == 1) & (highest <= 0) & ((lowest == 0) | (not trend.peaked))
    return np.broadcast_to(rises, count), np.broadcast_to(never_rises, count)


def _many(
    problem: Problem, args: Sequence[Any], count: int
) -> tuple[tuple[Array, Array, Array], Array, bool]:
    """Ages, rates and limits; which of them floats left open; and whether a scan was needed."""
    limit, _, final_length = problem.rate_at(math.inf, args, count)
    initial, fixed, first_length = problem.rate_at(0.0, args, count)
    if (first_length < 0).any():
        raise ValueError(f"the cycle length is negative as T goes to 0, where it is {first_length.min():g}")
    ages, rates, open_ = np.full(count, np.inf), limit.copy(), np.isnan(limit) | np.isnan(initial)
    rises, never_rises = shapes(problem, args, count)

    def final_excess(index: Any) -> Array:
        """Whether η ends above C, so that C is rising as T → ∞."""
        final = problem.at_end("marginal_cost", math.inf, "array", taken(args, index))
        return np.asarray(
            ~(final <= limit[index] + 4 * EPSILON * np.abs(limit[index])) | (limit[index] == np.inf)
        )

    def offer(index: Any, log_ages: Array, offered: Array) -> None:
        wins = offered <= rates[index] + max(TIE, problem.accuracy) * np.abs(rates[index])
        ages[index], rates[index] = (
            np.where(wins, np.exp(log_ages), ages[index]),
            np.where(wins, offered, rates[index]),
        )

    hopeful = rises.copy()
    if problem.model.trend and not problem.model.trend.peaked and rises.any():
        hopeful &= final_excess(slice(None)) | (final_length == np.inf)
    if (unusual := hopeful & ((fixed <= 0) | (first_length > 0))).any():
        # With no fixed cost, or a length that starts above 0, C may rise from the very start.
        first_marginal = problem.at_end("marginal_cost", 0.0, "array", taken(args, unusual))
        hopeful[unusual] = (first_length[unusual] > 0) & (first_marginal < initial[unusual])
    if hopeful.any():
        index = slice(None) if hopeful.all() else np.flatnonzero(hopeful)
        columns = taken(args, index)
        centre, start = problem.function("start", "array")(np.float64(0), *columns)
        start = np.clip(np.where(np.abs(start - centre) < 30, start, centre), LOG_SMALLEST, LOG_LARGEST)
        offset = np.where(fixed[index] > 0, fixed[index], 1.0)
        search = newton.Search(np.broadcast_to(start, offset.shape), -np.inf, np.inf, offset)
        status, roots, found = newton.solve_many(
            problem.rules,
            problem.function("sample", "array"),
            columns,
            search,
            0 if problem.rules.peaked else 3,
        )
        offer(index, roots, np.where(status == newton.FOUND, found, np.nan))
        open_[index] |= (
            (status == newton.UNDECIDED)
            | ((status == newton.FOUND) & np.isnan(found))
            | ((status == newton.NO_ROOT) & (limit[index] == np.inf))
        )

    unknown = np.flatnonzero(~(rises | never_rises))
    for begin in range(0, len(unknown), _SCAN_CHUNK):
        index = unknown[begin : begin + _SCAN_CHUNK]
        minima = scan.local_minima(problem, taken(args, index), fixed[index], final_length[index])
        offer(index, minima.log_age, minima.rate)
        open_[index] |= minima.blind | (minima.doubtful & (ages[index] != np.inf))
        best = np.fmin(rates[index], initial[index])
        # Something cheaper than every root is a jump, where C' need not change sign; mpmath sorts that out.
        open_[index] |= minima.lowest_seen < best - 1e3 * max(TIE, problem.accuracy) * np.abs(best)
        open_[index] |= (best == np.inf) & (minima.lowest_seen < np.inf)
        cut_short = (ages[index] == np.inf) & (minima.last_falling < LOG_LARGEST - 1)
        if cut_short.any() and not problem.renewals:
            index = index[cut_short]
            unbounded = (final_length[index] == np.inf) & (limit[index] > 0)
            # Without mpmath, a root past the end of the scan can be let go only if C has reached its limit.
            worth_seeking = problem.is_precise | ~np.isclose(
                minima.lowest_seen[cut_short], limit[index], rtol=1e-9, atol=0
            )
            open_[index] |= (final_excess(index) | (unbounded & problem.is_precise)) & worth_seeking

    at_once = initial < rates - max(TIE, problem.accuracy) * np.where(np.isfinite(rates), np.abs(rates), 0.0)
    if at_once.any():
        ages[at_once], rates[at_once] = 0.0, initial[at_once]
    return (ages, np.minimum(rates, limit), limit), open_, bool(len(unknown))
