"""A shortcut for a fleet whose η has no known shape, but is far quicker to work out than K and V.

No age costs less than c if K − cV is nowhere below 0 (Dinkelbach). Its slope is V′·(η − c), so it is least at
an end, or where η rises through c. So a root that is cheaper than both ends stands, if η rises through its
cost rate nowhere else. η is sampled around the laws' landmarks, and only a cycle of bounded length is sure to
be over beyond them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arithmetic.floats import Array
from ...arithmetic.tolerances import NO_GAIN
from ...evaluate.functions import edge_finder
from ...integrate.quadrature import taken
from . import newton
from .candidates import Candidates, Rank
from .ends import Ends
from .evaluator import AgeEvaluator
from .shape import Outline

_OUTWARD = np.array([8.0, 12, 20, 50, 150, 1e6])
_AROUND_LANDMARK = np.concatenate([-_OUTWARD, 1.5 * np.sinh(np.linspace(-2, 2, 33)), _OUTWARD])
_FURTHEST = 660.0
_AT_ONCE = 256
_STEPS = 8


def offer_single_crossings(
    evaluator: AgeEvaluator, args: Sequence[Any], ends: Ends, candidates: Candidates
) -> Array:
    """Gives the assets that this settles."""
    is_settled = ends.of("length", np.inf) < np.inf
    if not is_settled.any():
        return is_settled
    count, limits = len(is_settled), np.minimum(ends.of("cost_rate", 0.0), ends.of("cost_rate", np.inf))
    outline = Outline(0, 0, 0, 0, *evaluator.function("opening", "array")(np.float64(0), *args))
    search = newton.Search(outline.first_guess() + np.zeros(count), -np.inf, np.inf, outline.first_cost)
    sample_at, given = evaluator.sampler("array", args)
    status, roots, rates = newton.solve_many(evaluator.rules, sample_at, given, search, _STEPS, _STEPS)
    is_settled &= (status == newton.FOUND) & (rates + NO_GAIN * abs(rates) < limits)
    model = evaluator.model
    edges = evaluator.kept(
        "crossings", lambda: edge_finder(model.landmarks, (), model.symbols, _AROUND_LANDMARK)
    )
    for start in range(0, count, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        columns = taken(args, (part, None))
        at = np.sort(edges(*columns), axis=1).clip(-_FURTHEST, _FURTHEST)
        (marginal,) = evaluator.function("marginal_cost", "array")(np.exp(at), *columns)
        is_below, is_early = marginal < rates[part, None], at < roots[part, None]
        rises, holds_the_root = (x[:, :-1] > x[:, 1:] for x in (is_below, is_early))
        is_settled[part] &= (rises == holds_the_root).all(axis=1)
    candidates.take(slice(None), Rank.ROOT, np.exp(roots), np.where(is_settled, rates, np.nan))
    return is_settled
