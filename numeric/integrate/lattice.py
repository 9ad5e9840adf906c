"""Renewal processes on an even grid: a rough route that shares nothing with the collocation solver."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arithmetic.floats import Array

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
Survival = Callable[[Array], Array]


def jumps(survival: Survival, step: float, cells: int) -> Array:
    """The chance that a life which starts anywhere in a cell ends 0, 1, 2, ... cells later.

    It keeps the mean.
    """
    averages = survival(step * (np.arange(cells)[:, None] + (_ROOTS + 1) / 2)) @ _WEIGHTS / 2
    # A life far shorter than a cell shows only in the first cell, and only on a finer scale.
    ends = step * 0.25 ** np.arange(25)
    averages[0] = np.maximum(
        survival(ends[:, None] * (5 + 3 * _ROOTS) / 8) @ _WEIGHTS @ ends * 0.375 / step, 1e-15
    )
    return np.asarray(-np.diff(averages, prepend=1.0))


def later(chances: Array) -> Array:
    """The matrix whose entry (x, y) is the chance of a jump from cell x to cell y."""
    padded = np.concatenate([np.zeros(len(chances) - 1), chances])
    return np.lib.stride_tricks.sliding_window_view(padded, len(chances))[::-1]


def visits(chances: Array, first: Array) -> Array:
    """The expected number of renewals in each cell, when the first has the distribution `first`."""
    from scipy.linalg import solve_triangular

    return np.asarray(
        solve_triangular(np.eye(len(chances)) - later(chances), first, trans="T", check_finite=False)
    )


def renewal_count(survival: Survival, age: float, cells: int) -> float:
    step = age / cells
    first = -np.diff(survival(step * np.arange(1, cells + 1)), prepend=1.0)
    return float(visits(jumps(survival, step, cells), first).sum())


def choice_costs(new: Survival, used: Survival, interval: float, cells: int, prices: Any) -> Array:
    """The cost of a cycle of block replacement with a choice at failure, for all thresholds on the grid.

    Entry (a, b) fits new units in the first a cells, used ones up to cell b, and is idle after that.
    """
    preventive, failure, second_hand, idle = prices
    step, index = interval / cells, np.arange(cells)
    first = -np.diff(new(step * (index + 1)), prepend=1.0)
    new_jumps, used_jumps = jumps(new, step, cells), jumps(used, step, cells)
    renewals = visits(new_jumps, first)
    before = index[:, None] < np.arange(cells + 1)
    arrivals = np.vstack([first, first + np.cumsum(renewals[:, None] * later(new_jumps), axis=0)]) * ~before.T
    waiting = idle * (interval - step * (index + 0.5))
    onward = np.cumsum(np.pad(later(used_jumps) * waiting, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
    values = (
        later(visits(used_jumps, np.eye(cells)[0])) @ ((second_hand + onward) * before)
        + waiting[:, None] * ~before
    )
    costs = preventive + failure * np.append(0.0, np.cumsum(renewals))[:, None] + arrivals @ values
    return np.where(np.triu(np.ones_like(costs)) > 0, costs, np.inf)
