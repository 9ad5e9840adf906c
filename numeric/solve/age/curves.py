"""C(T) and η(T) at ages of the user's choosing."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ....symbolic.declarations.values import at_index
from ...arithmetic import work
from ...arithmetic.floats import Array
from ...arithmetic.precise import PrecisionUnavailable, Real, mp, working_digits
from ...arithmetic.tolerances import ACCURATE, NO_GAIN
from ...evaluate.evaluator import GUARD, settled
from ...integrate.quadrature import taken
from . import newton
from .chunks import in_chunks, in_full
from .ends import Ends
from .evaluator import AgeEvaluator
from .pieces import Pieces


def curve(evaluator: AgeEvaluator, name: str, ages: Any, args: Sequence[Any]) -> Any:
    """`cost_rate`, `marginal_cost`, `cost` or `length`, with limits at 0 and inf."""
    try:
        shape = np.broadcast_shapes(np.shape(ages), *map(np.shape, args))
    except ValueError:
        fleet = np.broadcast_shapes(*map(np.shape, args))
        raise ValueError(
            f"T has shape {np.shape(ages)}, which does not broadcast with the fleet's {fleet}"
        ) from None
    result = np.empty(math.prod(shape))

    def fill(part: slice, columns: list[Any]) -> None:
        at = in_full(columns[0], (part.stop - part.start,))
        result[part] = values = values_at(evaluator, name, at, columns[1:])
        for i in np.flatnonzero(np.isnan(values))[:1]:
            index = at_index(np.unravel_index(part.start + i, shape))
            fault = "cannot be computed" if 0 < at[i] < math.inf else "has no limit that can be established"
            raise ValueError(f"the {name.replace('_', ' ')} {fault} at T = {at[i]:g}{index}")

    in_chunks(fill, [ages, *args], shape, not evaluator.is_explicit)
    return result.reshape(shape) if shape else float(result[0])


def values_at(evaluator: AgeEvaluator, name: str, ages: Array, args: Sequence[Any]) -> Array:
    """The same for flat arrays, with nan where there is none. A cost is infinite where it is stated to be."""
    values, is_inside = np.full(len(ages), math.inf), (ages > 0) & (ages < math.inf)
    constraints = evaluator.constraints if name in ("cost", "cost_rate") else None
    for end in () if is_inside.all() else (0.0, math.inf):
        if (there := ages == end).any():
            there &= Pieces(constraints, None, args, len(ages)).reaches(end)
            values[there] = Ends(evaluator, args, len(ages)).of(name, end, there)[there]
    if constraints is not None:
        is_inside &= constraints.hold(ages, args)
    if is_inside.all():
        return _inside(evaluator, name, ages, args)
    if is_inside.any():
        values[is_inside] = _inside(evaluator, name, ages[is_inside], taken(args, is_inside))
    return values


def _inside(evaluator: AgeEvaluator, name: str, ages: Array, args: Sequence[Any]) -> Array:
    found = evaluator.estimate(name, ages, args)[0].spread(len(ages))
    for i in np.flatnonzero(~found.is_within(max(ACCURATE, 100 * evaluator.accuracy))):
        refined = None
        with suppress(PrecisionUnavailable), work.allowance(work.FOR_AN_ANSWER):
            (refined,) = evaluator.refine(name, mp.mpf(ages[i]), taken(args, i))
        found.value[i] = settled(found[i], refined)
    return np.asarray(found.value)


def precise_value(evaluator: AgeEvaluator, name: str, age: Any, values: Sequence[Any], digits: int) -> Real:
    """For one asset, whose parameters are exact."""
    if 0 < age < math.inf:
        return evaluator.refine(name, age, values, digits)[0].value
    with working_digits(digits + GUARD), np.errstate(all="ignore"):
        ends = Ends(evaluator, [np.float64(float(x)) for x in values], 1, digits, values)
        return mp.convert(ends.of(name, float(age))[0])


def is_at_a_jump(evaluator: AgeEvaluator, age: float, numbers: Sequence[float]) -> bool:
    """Whether this minimum of C is a jump, a corner or the edge of what is allowed, and not a root."""
    if not (evaluator.has_jumps and 0 < age < math.inf):
        return False
    with np.errstate(all="ignore"):
        args = [np.float64(number) for number in numbers]
        if (np.abs(Pieces(evaluator.constraints, evaluator.jumps, args, 1).cuts / age - 1) < NO_GAIN).any():
            return True
        sample_at, _ = evaluator.sampler("array", args)
        sample = newton.Sample(*sample_at(age * (1 + np.array([-NO_GAIN, NO_GAIN])), *args))
        return bool(np.any(np.abs(sample.gap) > 1e-4 * np.abs(sample.cost) + sample.gap_error))
