"""What a check reports, and when two numbers count as equal."""

import math
from typing import Any, NamedTuple

from ..arithmetic.precise import Real, mp

TOLERANCE = 1e-9
"""The relative error that a claimed cost rate may have."""
ROUNDING = 1e-12
"""What rounding may do to a well-conditioned value in floats, relative to its size."""
FLOAT_ACCURACY = 1e-13
"""The relative error of one evaluation in floats, quadrature included."""
LOOSEST = 1e-6
"""A value with a larger relative error confirms nothing."""
FEWEST_RIVALS = 20
"""A search that could evaluate fewer plans than this shows nothing."""
_SMALLEST = 1e-320
"""An absolute error that is always allowed, since subnormal floats have few digits."""


class Check(NamedTuple):
    claim: str
    passed: bool | None
    """None if the check could not be made."""


class Findings(NamedTuple):
    relative_error: float
    route: str
    checks: tuple[Check, ...]


class Proof(NamedTuple):
    """What ball arithmetic showed: a bound, a cheaper plan, or what stood in the way."""

    lower_bound: float | None = None
    claim: str = ""
    boxes: int = 0
    cheaper: str = ""
    obstacle: str = ""


class Reading(NamedTuple):
    """A value, and how far off it may be. It is nan if it could not be had."""

    value: Any
    error: Any = 0

    def is_within(self, share: float) -> bool:
        return bool(self.error <= share * abs(self.value) + _SMALLEST)

    def is_below(self, other: "Reading") -> bool:
        return bool(self.value + self.error < other.value - other.error)

    def widened(self) -> "Reading":
        """With the tolerance that a claim is allowed."""
        if not mp.isfinite(self.value):
            return self
        return Reading(self.value, self.error + TOLERANCE * abs(self.value) + _SMALLEST)

    def admits(self, claimed: Real) -> bool:
        """A value beyond the range of floats counts as the float that it rounds to."""
        return float(self.value) == claimed or bool(abs(self.value - claimed) <= self.widened().error)

    def error_of(self, claimed: Real) -> float:
        if float(self.value) == claimed or mp.isnan(self.value):
            return 0.0
        error = float(abs(self.value - claimed) / (abs(self.value) or 1))
        return math.inf if math.isnan(error) else error


UNKNOWN = Reading(mp.nan, mp.nan)


def shown(value: Real, digits: int = 12) -> str:
    return str(mp.nstr(mp.convert(value), digits)).removeprefix("+")


def check_value(name: str, found: Reading, claimed: Real) -> Check:
    if mp.isnan(found.value) or mp.isnan(found.error):
        return Check(f"{name} could not be established from the stated cycle", None)
    if not found.admits(claimed):
        return Check(f"{name} is {shown(found.value)}, not {shown(claimed)}", False)
    if not found.is_within(LOOSEST):
        return Check(f"{name} is known only as {shown(found.value)} ± {shown(found.error, 2)}", None)
    return Check(f"{name} is {shown(found.value)}", True)
