"""A cycle along one decision, which is all that the checks know of a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.floats import Array
from ..arithmetic.precise import Real, mp, working_digits
from .checks import FLOAT_ACCURACY, LOOSEST, UNKNOWN, Reading

DIGITS = 25
_UNDERFLOW = 1e-300
"""The absolute error of a float that may have underflowed."""
_ENOUGH = 1e-14
"""No digits are added to a value with this relative error."""


class Cycle(NamedTuple):
    """K and V, or their slopes, and what rounding may have done to each. They are nan where unknown."""

    cost: Any
    length: Any
    cost_error: Any = 0
    length_error: Any = 0


Evaluate = Callable[[Any], Cycle]


def precise_accuracy() -> Real:
    """The relative error of one evaluation in mpmath, at the working precision."""
    return 1000 * mp.eps


@dataclass(frozen=True)
class Curve:
    """Only `floats` is needed. Where a method takes `digits`, None means floats."""

    floats: Evaluate
    """Takes an array of ages."""
    precise: Evaluate | None = None
    """Takes one age, and works at mpmath's working precision."""
    float_slopes: Evaluate | None = None
    precise_slopes: Evaluate | None = None
    """K' and V' settle what values cannot, where C is nearly flat."""
    scales: Sequence[tuple[float, float]] = ()
    """A log age and a spread for each place where the cycle is known to change."""
    special_ages: Sequence[float] = ()
    """Where it may jump, bend or dip."""
    accuracy: float = FLOAT_ACCURACY
    """Of `floats`."""
    nesting: int = 0
    """How many layers of numerical work one value takes, which decides how many are asked for."""
    precise_at_ends: bool = True
    at_zero: Reading = UNKNOWN
    """The cost rate at exactly 0, where that is an allowed plan of its own and need not be the limit."""

    @property
    def precisions(self) -> Sequence[int | None]:
        if self.precise is None:
            return [None]
        return [DIGITS * 3**step for step in range(2 if self.nesting else 5)]

    def rates(self, ages: Array) -> Reading:
        """C in floats, as arrays."""
        with np.errstate(all="ignore"):
            cost, length, cost_error, length_error = np.broadcast_arrays(*self.floats(ages), ages)[:4]
            rate = np.where((length > 0) & (length < np.inf), cost / length, np.nan)
            error = (cost_error + _UNDERFLOW + np.abs(rate) * (length_error + _UNDERFLOW)) / length
            return Reading(rate, np.where(rate == np.inf, 0.0, error + self.accuracy * np.abs(rate)))

    def rate(self, age: Real, digits: int | None) -> Reading:
        if digits is None or self.precise is None:
            return Reading(*(mp.mpf(float(part[0])) for part in self.rates(np.array([float(age)]))))
        with working_digits(digits):
            cost, length, cost_error, length_error = map(mp.convert, self.precise(age))
            if not length > 0 or mp.isnan(cost / length):
                return UNKNOWN
            rate = cost / length
            if mp.isinf(rate) and cost_error == mp.inf:
                return Reading(mp.zero, mp.inf)  # Rounding may have made the overflow.
            if mp.isinf(rate) or mp.isinf(length):
                return Reading(rate)
            if length_error > LOOSEST * length:
                return Reading(rate, mp.inf)  # The true length may be far smaller, and C far higher.
            return Reading(
                rate, (cost_error + abs(rate) * length_error) / length + precise_accuracy() * abs(rate)
            )

    def best_reading(self, age: Real) -> Reading:
        """C, with digits added while its terms cancel."""
        for digits in self.precisions:
            reading = self.rate(age, digits)
            if reading.is_within(_ENOUGH) or (
                mp.isnan(reading.value) and not self._has_cancelled(age, digits)
            ):
                break
        return reading

    def _has_cancelled(self, age: Real, digits: int | None) -> bool:
        """Whether rounding is all that keeps the length from being above 0."""
        if digits is None or self.precise is None:
            return False
        with working_digits(digits):
            cycle = self.precise(age)
        return bool(cycle.length <= 0 < cycle.length + cycle.length_error)

    def slope(self, age: Real, digits: int | None) -> Reading:
        """K'V − KV', which has the sign of C'."""
        values, slopes = (self.precise, self.precise_slopes) if digits else (self.floats, self.float_slopes)
        if values is None or slopes is None:
            return UNKNOWN
        with working_digits(digits or DIGITS), np.errstate(all="ignore"):
            at = age if digits else np.float64(float(age))
            cycle, change = (
                Cycle(*(mp.convert(x if digits else float(x)) for x in f(at))) for f in (values, slopes)
            )
            gain, loss = change.cost * cycle.length, cycle.cost * change.length
            error = (precise_accuracy() if digits else self.accuracy) * (abs(gain) + abs(loss))
            error += abs(change.cost) * cycle.length_error + change.cost_error * abs(cycle.length)
            error += abs(cycle.cost) * change.length_error + cycle.cost_error * abs(change.length)
            return Reading(gain - loss, error)
