"""How fine the rules of `cubature` must be: the level rises until that no longer matters.

Left alone, each nest finds its own level. A search sets one for the whole cycle instead. It can then drop a
plan as soon as that is surely too expensive, and its differences are those of one smooth function.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.estimates import Estimate
from ..arithmetic.floats import EPSILON, Array
from ..arithmetic.tolerances import NEGLIGIBLE
from .cubature import LEVELS, Total, nodes_at, step_at

_STEPS_IN_A_SPREAD = 3.0
"""A law that is narrower than the step by more than this could slip between the nodes."""
_HOPELESS = 1e-3
"""A change from level to level that is above this share, and still growing, will not die out."""
_MARGIN = 3.0
"""A value is surely not the lowest if it is so many of its errors above another."""
_FAR_ABOVE = 1e3
"""Nor is it if two levels make it so many times as large, however they differ."""
MOST_NODES = 4e7
"""For one value."""


class Effort(NamedTuple):
    first_level: int
    most_levels: int
    tolerance: float
    """For the error of a value, as a share of the sum of its terms' sizes."""
    bearable: float
    """The same, once the nodes have run out."""
    most_nodes: float

    def levels(self, depth: int, least: int = 0) -> list[int]:
        """For so many integrals and infinite sums inside each other. It takes two levels to tell an error."""
        levels = range(max(self.first_level, least), LEVELS)[: self.most_levels + 3 * (depth == 1)]
        budgets = (MOST_NODES if level <= max(2, levels[0] + 1) else self.most_nodes for level in levels)
        return [
            level for level, most in zip(levels, budgets, strict=True) if nodes_at(level) ** depth <= most
        ]


FOR_A_SCREENING = Effort(0, 5, 1e-4, 0.1, 4e5)
FOR_A_SURVEY = Effort(1, 4, 1e-4, 0.1, 4e5)
FOR_NEWTON = Effort(1, LEVELS, 1e-8, 1e-8, MOST_NODES)
FOR_AN_ANSWER = Effort(2, LEVELS, 1e-11, 1e-8, MOST_NODES)


class Converged(NamedTuple):
    estimate: Estimate
    levels: Array
    """For each row, the lowest that meets the tolerance, or else the last that was tried."""
    last_level: int


Ceilings = Callable[[Array], Any]
"""From the most that each row may be, gives the value above which it needs no more digits."""

fixed_level: ContextVar[int | None] = ContextVar("level", default=None)


@contextmanager
def at_level(level: int | None) -> Iterator[None]:
    """Each nest takes this level, or more for a narrow law, and seeks no error. None leaves it free."""
    token = fixed_level.set(level)
    try:
        yield
    finally:
        fixed_level.reset(token)


@lru_cache(maxsize=64)
def least_level(spread: float) -> int:
    """The first whose nodes cannot miss a law with this spread."""
    return next(
        (level for level in range(1, LEVELS) if step_at(level) <= _STEPS_IN_A_SPREAD * spread), LEVELS
    )


def converged(
    totals: Callable[[int, Array], Total],
    count: int,
    levels: list[int],
    effort: Effort,
    ceilings: Ceilings | None = None,
    is_together: Callable[[int], bool] = lambda level: False,
) -> Converged:
    """`totals` gives those of some of `count` rows at a level. The error is inf where it stays too large.

    A row also stops rising once it is surely above its ceiling.
    """
    found, rows = Estimate(np.full(count, np.nan), np.full(count, np.inf)), np.arange(count)
    changes, sizes = np.full((2, count), np.nan)
    enough, is_excused, level = np.zeros(count, int), np.zeros(count, bool), 0
    for number, level in enumerate(levels):
        values, sizes[rows] = totals(level, rows)
        earlier = found.value[rows]
        change, allowed = np.abs(values - earlier), effort.tolerance * sizes[rows] + NEGLIGIBLE
        # Changes that shrink fast go on doing so.
        errors = change * np.fmin(30 * change / changes[rows], 1) + 8 * EPSILON * sizes[rows]
        is_growing = (change > changes[rows]) & (change > _HOPELESS * sizes[rows])
        found.value[rows], found.error[rows], changes[rows] = values, errors, change
        enough[rows] = level - (change <= allowed)
        is_open = ~(errors <= allowed) & (np.isfinite(values) | (number < 2)) & (~is_growing | (number < 3))
        if ceilings:
            most = np.broadcast_to(ceilings(found.value + _MARGIN * found.error), count)[rows]
            is_hopeless = np.minimum(values, earlier) > _FAR_ABOVE * np.abs(most)
            is_excused[rows] = (values - _MARGIN * errors > most) | is_hopeless
            is_open &= ~is_excused[rows]
        if not is_open.any():
            break
        rows = rows if is_together(level) else rows[is_open]
    found.error[~(found.error <= effort.bearable * sizes + NEGLIGIBLE) & ~is_excused] = np.inf
    return Converged(found, enough, level)


def by_levels(
    rates: Callable[[Array], Array], count: int, depth: int, effort: Effort, ceilings: Ceilings | None = None
) -> Converged:
    """The same for the cost rates of a whole cycle, whose nests are at most so deep."""

    def totals(level: int, rows: Array) -> Total:
        with at_level(level):
            values = rates(rows)
        return Total(values, np.abs(values))

    return converged(totals, count, effort.levels(depth), effort, ceilings)
