"""Check a claimed best age on a curve."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arithmetic.precise import Real, mp, working_digits
from . import ends, rivals
from .checks import FEWEST_RIVALS, ROUNDING, TOLERANCE, Check, Findings, Reading, check_value, shown
from .curve import DIGITS, Curve

_MOST_UNSEEN = 100
"""Of the ages that floats cannot evaluate, so many are read in mpmath."""
_WIDEST_STEP = 2e-3
"""From a minimum to the ages that show C to rise, relative to the age."""
_STEP_PER_ERROR = 1e4
"""The narrowest such step, as a multiple of the error of C."""
_SMOOTH_BEND = 1e-4
"""A second difference above this share of the step times C is a kink or a jump."""


class Claim(NamedTuple):
    age: Real
    rate: Real
    limit_rate: Real | None = None


def check_age(curve: Curve, claim: Claim) -> Findings:
    """Is the claimed rate C at the claimed age, is that a minimum and the least, and is the limit right?"""
    with working_digits(DIGITS):
        claim = Claim(*(None if part is None else mp.convert(part) for part in claim))
        if not claim.age >= 0 or mp.isnan(claim.rate):
            check = Check(f"T = {claim.age} at {claim.rate} is no answer", False)
            return Findings(np.inf, _route(curve), (check,))
        if 0 < claim.age < mp.inf:
            return _inside(curve, claim)
        return _at_an_end(curve, claim)


def _route(curve: Curve, is_precise: bool = True) -> str:
    return "mpmath" if curve.precise and is_precise else "the stated cycle, in floats"


def _inside(curve: Curve, claim: Claim) -> Findings:
    if mp.isnan(curve.best_reading(claim.age).value):
        curve = replace(curve, precise=None)
    age = _cheaper_side(curve, claim)
    own = curve.best_reading(age)
    noise = _zero_level(curve, age)
    if abs(own.value) < noise and abs(claim.rate) < noise:
        value = Check("C(T*) is 0, but for rounding", True)
        own = Reading(claim.rate, noise)
    else:
        value = check_value("C(T*)", own, claim.rate)
    turn, distance = _check_turn(curve, age)
    others = _check_others(curve, claim, own)
    return Findings(max(own.error_of(claim.rate), distance), _route(curve), (value, turn, *others))


def _at_an_end(curve: Curve, claim: Claim) -> Findings:
    if claim.age == 0 and curve.at_zero.admits(claim.rate):
        checks = check_value("C(0)", curve.at_zero, claim.rate), *_check_others(curve, claim, curve.at_zero)
        return Findings(curve.at_zero.error_of(claim.rate), _route(curve, is_precise=False), checks)
    direction = 1 if claim.age else -1
    own, is_precise = ends.limit(
        curve, direction, lambda found: found.admits(claim.rate), floats_suffice=False
    )
    value = check_value(f"C as T → {'∞' if claim.age else 0}", own, claim.rate)
    others = _check_others(curve, claim, own)
    return Findings(own.error_of(claim.rate), _route(curve, is_precise), (value, *others))


def _zero_level(curve: Curve, age: Real) -> float:
    """A minimum of 0 has no relative error, so the cost rate on either side gives the scale."""
    rates, errors = curve.rates(float(age) * np.array([0.9, 1.1]))
    size = float(np.min(np.abs(rates) - errors))
    return ROUNDING * size if size < np.inf else 0.0


def _cheaper_side(curve: Curve, claim: Claim) -> Real:
    """An age within rounding of a jump stands for its cheaper side."""
    if curve.best_reading(claim.age).admits(claim.rate):
        return claim.age
    beside = (claim.age * (1 + side * mp.mpf(ROUNDING)) for side in (-1, 1))
    return next((age for age in beside if curve.best_reading(age).admits(claim.rate)), claim.age)


def _check_turn(curve: Curve, age: Real) -> tuple[Check, float]:
    """Whether C rises on both sides, and the relative distance to the minimum.

    Where that is lost in rounding, mpmath adds digits, and floats look further out.
    """
    nearest = max(2 * TOLERANCE, _STEP_PER_ERROR * curve.accuracy)
    wider = [width for width in nearest * 30.0 ** np.arange(4) if width < _WIDEST_STEP]
    widths = [nearest] if curve.precise else wider
    for digits, width in itertools.product(curve.precisions, widths):
        with working_digits(digits or DIGITS):
            left, here, right = (curve.rate(age * (1 + side * mp.mpf(width)), digits) for side in (-1, 0, 1))
            rises = [
                _rise(curve, age, -width, here, left, digits),
                _rise(curve, age, width, here, right, digits),
            ]
            distance = _distance(left, here, right, width)
        if -1 in rises:
            side = "below" if rises[0] == -1 else "above"
            return Check(f"C is lower just {side} T*", False), max(distance, width / 2)
        if any(mp.isnan(reading.error) for reading in (left, here, right)):
            return Check("C could not be evaluated on both sides of T*", None), 0.0
        if rises == [1, 1]:
            # At a jump or a kink no parabola fits.
            is_smooth = left.value + right.value - 2 * here.value < _SMOOTH_BEND * width * abs(here.value)
            return Check(f"C has a minimum within a relative {width:.0e} of T*", True), distance * is_smooth
    return Check("C is level beside T*, and no lower on either side", True), 0.0


def _rise(curve: Curve, age: Real, step: float, here: Reading, there: Reading, digits: int | None) -> int:
    """1 if C rises on that side of the age, −1 if it falls, and 0 if that cannot be seen."""
    if here.is_below(there) or there.is_below(here):
        return 1 if here.is_below(there) else -1
    slope = curve.slope(age * (1 + mp.mpf(step) / 2), digits)
    return int(mp.sign(slope.value * step)) if abs(slope.value) > slope.error else 0


def _distance(left: Reading, here: Reading, right: Reading, width: float) -> float:
    """To the vertex of the parabola through three values, or 0 if they show none."""
    bend = left.value + right.value - 2 * here.value
    if not 10 * here.error < bend < mp.inf:
        return 0.0
    return float(width * abs(left.value - right.value) / (2 * bend))


def _check_others(curve: Curve, claim: Claim, own: Reading) -> list[Check]:
    """The other ages, both ends, and the claimed limit."""
    bar = (Reading(claim.rate) if mp.isnan(own.error) else own).widened()
    checks = [_check_rivals(curve, bar)]

    def is_no_cheaper(found: Reading) -> bool:
        return not found.is_below(bar)

    def is_as_claimed(found: Reading) -> bool:
        if claim.limit_rate is None:
            return is_no_cheaper(found)
        return found.is_within(TOLERANCE) and found.admits(claim.limit_rate)

    if curve.at_zero.is_below(bar):
        checks.append(Check(f"T = 0 is cheaper, at {shown(curve.at_zero.value)}", False))
    first = ends.limit(curve, -1, is_no_cheaper)[0] if claim.age or own is curve.at_zero else own
    last = ends.limit(curve, 1, is_as_claimed)[0] if claim.age < mp.inf else own
    for name, found in (("0", first), ("∞", last)):
        if found.is_below(bar):
            checks.append(Check(f"C is lower as T → {name}, where it tends to {shown(found.value)}", False))
    if claim.limit_rate is not None:
        checks.append(check_value("the cost rate of never replacing", last, claim.limit_rate))
    return checks


def _check_rivals(curve: Curve, bar: Reading) -> Check:
    """Floats name the suspects, and each is read again as precisely as can be."""
    found = rivals.cheapest(curve)
    if found.tried < FEWEST_RIVALS:
        return Check("other ages could not be evaluated in floats", None)
    suspects = found.ages[found.rates < float(bar.value - bar.error)]
    readings = {age: curve.best_reading(mp.mpf(age)) for age in suspects}
    undecided = [age for age, reading in readings.items() if mp.isnan(reading.error)]
    # One quadrature may have stepped over a spike that the other saw.
    undecided += [
        age for age in suspects if curve.nesting and np.isclose(curve.special_ages, age, 0.5, 0).any()
    ]
    if curve.precise and not curve.nesting:
        unseen = found.unseen[:: 1 + len(found.unseen) // _MOST_UNSEEN]
        readings |= {age: curve.rate(mp.mpf(age), DIGITS) for age in unseen}
    for age, reading in readings.items():
        if reading.is_below(bar):
            return Check(f"T = {age:.9g} is cheaper, at {shown(reading.value)}", False)
    if undecided or len(suspects) == rivals.MOST_MINIMA:
        return Check(f"T = {[*undecided, *suspects][0]:.9g} seems cheaper, which could not be settled", None)
    return Check(f"a search from {found.tried:,} other ages finds none that is cheaper", True)
