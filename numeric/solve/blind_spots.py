"""Where the cost rate has no values along a line, and whether the optimum may lie there."""

from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.floats import Array

FAR_ABOVE = 100.0
"""A cost rate that is so many times the best is taken not to come back to it, unless it is heading there."""

_ARRIVED = 0.01
"""A cost rate has run its course if it is within this share of its limit, or of itself a log unit before."""

CANNOT_BE_COMPUTED = (
    "the cost rate cannot be computed at {}, so the optimum may lie there; check that the cycle is defined "
    "there, and that none of its factors overflows"
)


class BlindSpot(NamedTuple):
    place: int
    """One that lies in it."""
    is_fallen_into: bool


def may_hide_the_best(rate: Any, slope: Any, best: Any, limit: Any = np.nan) -> Any:
    """Whether what lies beyond the last value may, given its outward slope in the logarithm of a decision.

    `limit` is that of the cost rate further on, or nan. One of 0 can only be beaten by a profit.
    """
    has_arrived = np.where(
        np.isnan(limit),
        np.abs(slope) <= _ARRIVED * np.abs(rate),
        (np.abs(rate - limit) <= _ARRIVED * np.abs(rate)) | (limit == 0) | (limit == -np.inf),
    )
    heads_for = np.where(np.isnan(limit), np.where(slope < 0, -np.inf, rate), limit)
    return ~has_arrived & (np.minimum(rate, heads_for) <= FAR_ABOVE * np.abs(best))


def blind_spots(at: Array, rates: Array, best: float, limit: float = np.nan) -> list[BlindSpot]:
    """Each run with no finite value that may hide the best, as seen from either side.

    `limit` is the cost rate beyond the last place. A run of one only thins the line out.
    """
    found, is_lost = [], ~(rates < np.inf)
    for way, far_side in ((1, limit), (-1, np.nan)):
        for last in np.flatnonzero(np.isfinite(rates) & np.roll(is_lost, -way) & np.roll(is_lost, -2 * way)):
            if 0 <= last - way < len(at) and 0 <= last + 2 * way < len(at):
                slope = (rates[last] - rates[last - way]) / abs(at[last] - at[last - way])
                if may_hide_the_best(rates[last], slope, best, far_side):
                    found.append(BlindSpot(int(last + 2 * way), slope < 0))
    return found
