"""The one entrance: cut the allowed ages into pieces, collect their ends and roots, and refine the best."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....symbolic.declarations.values import Value
from ...arithmetic.floats import Array
from ...arithmetic.precise import mp, working_digits
from ...evaluate.evaluator import GUARD
from ...integrate.quadrature import taken
from ...integrate.renewal_fleet import shared_renewals
from ..answer import Answer, Guarantee
from .candidates import Candidates, Rank
from .chunks import in_chunks
from .coarse import CoarseScan
from .crossing import offer_single_crossings
from .ends import Ends
from .evaluator import AgeEvaluator
from .pieces import Pieces
from .scan import Scan
from .shape import Shape, in_plain_floats
from .survey import FEWEST_IN_A_FLEET

AGE = "T"
_SCANNED_AT_ONCE = 256


def minimise(
    evaluator: AgeEvaluator,
    args: Sequence[Any],
    count: int,
    *,
    digits: int | None = None,
    with_limit: bool = True,
    near: Any = math.nan,
) -> Answer:
    """Each parameter is a scalar, or has a value for each asset. With `digits`, they are one asset's.

    Without `with_limit`, the limit of the cost rate may be left as nan where it cannot be the best.
    `near` has ages that are likely to be close to the answers.
    """
    if digits:
        evaluator.require_precision()
        with working_digits(digits + GUARD), np.errstate(all="ignore"):
            return _minimise(evaluator, [np.float64(float(x)) for x in args], 1, True, near, digits, args)
    if (
        count == 1
        and evaluator.is_quick
        and (found := in_plain_floats(evaluator, [x.item() for x in map(np.asarray, args)]))
    ):
        return Answer.of_one({AGE: found[0]}, *found[1:])

    def solve(part: slice, columns: list[Any]) -> Answer:
        with shared_renewals():
            return _minimise(evaluator, columns[:-1], part.stop - part.start, with_limit, columns[-1])

    is_light = evaluator.is_quick or evaluator.follows_its_laws or evaluator.renewals
    parts = in_chunks(solve, [*args, near], (count,), not is_light)
    if len(parts) == 1:
        return parts[0][1]
    answer = Answer.none(count)
    answer.decisions[AGE] = np.empty(count)
    for part, own in parts:
        answer.put(np.arange(part.start, part.stop), own)
    return answer


def _minimise(
    evaluator: AgeEvaluator,
    args: Sequence[Any],
    count: int,
    with_limit: bool,
    near: Any,
    digits: int | None = None,
    values: Sequence[Value] = (),
) -> Answer:
    args = taken(args, 0) if count == 1 else args
    pieces, ends = (
        Pieces(evaluator.constraints, None, args, count),
        Ends(evaluator, args, count, digits, values),
    )
    candidates = Candidates(evaluator, args, count, digits, values)
    is_proved, needs_the_limit = np.zeros(count, bool), np.ones(count, bool)
    starts_at_infinity = False
    if not evaluator.model.repeats and evaluator.model.trend:
        shape = Shape(evaluator, args, ends, count, values)
        shape.offer_roots(candidates, pieces, near)
        is_proved, starts_at_infinity = shape.is_known, shape.starts_at_infinity
        needs_the_limit = with_limit | ~(shape.rises_for_ever & (candidates.rates < math.inf))

    def limits_at(end: float, rank: Rank, wanted: Any) -> Array:
        is_allowed = pieces.reaches(end)
        limits = np.where(is_allowed, ends.of("cost_rate", end, wanted & is_allowed), math.inf)
        candidates.take(slice(None), rank, end, limits)
        return limits

    is_coarse = evaluator.is_expensive and not is_proved.any()
    initial = np.full(count, math.inf) if starts_at_infinity else limits_at(0.0, Rank.ZERO, not is_coarse)
    final = limits_at(math.inf, Rank.NEVER, needs_the_limit)
    is_proved &= (initial == initial) & ((final == final) | ~needs_the_limit)
    if is_proved.any():
        candidates.offer_cuts(np.arange(count), pieces)
    others = np.flatnonzero(~is_proved)
    guarantee, scans = Guarantee.SEARCHED if len(others) else Guarantee.PROVED, list[Scan | CoarseScan]()
    if len(others) == count >= FEWEST_IN_A_FLEET and evaluator.follows_its_laws:
        others = others[~offer_single_crossings(evaluator, args, ends, candidates)]
    for start in range(0, len(others), _SCANNED_AT_ONCE):
        assets = others[start : start + _SCANNED_AT_ONCE]
        limits = np.array([initial[assets], final[assets]], float)
        if is_coarse:
            scans.append(coarse := CoarseScan(evaluator, args, assets, limits[1], candidates))
            limits_at(0.0, Rank.ZERO, np.isin(np.arange(count), assets[coarse.may_be_best_at_zero]))
        else:
            scans.append(scan := Scan(evaluator, args, assets, limits, candidates))
            scan.offer_far_roots(ends)
    candidates.settle()
    for finished in scans:
        finished.check()
    # A root that ties with the limit must not seem to cost more.
    ages, rates = candidates.ages, np.where(final < candidates.rates, final, candidates.rates)
    if digits:
        ages, rates, final = (np.array([mp.convert(x[0])], object) for x in (ages, rates, final))
    answer = Answer({AGE: ages}, rates, final, guarantee)
    for asset, cause in candidates.refusals.items():
        answer.refuse(asset, cause)
    return answer
