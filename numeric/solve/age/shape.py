"""Where η has a known shape, C has at most one local minimum, and Newton's method finds it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.floats import EPSILON, LOG_LARGEST, LOG_SMALLEST, Array
from ...arithmetic.kinds import FLOATS
from ...arithmetic.precise import mp, precisely
from ...evaluate.functions import compiled
from ...evaluate.limits import UNKNOWN
from ...integrate.quadrature import taken
from . import newton
from .candidates import Candidates, Open
from .ends import Ends
from .evaluator import AgeEvaluator
from .pieces import Pieces

_FIRST_STRIDE = 1e-4
"""A search that starts on the root itself has no secant to bear its slope out."""

_FREE_STEPS = 3

_EARLY = 32.0
"""In log age, how far before the centre η is close to its limit at 0."""


class Outline(NamedTuple):
    """What the parameters alone settle. A limit may be nan."""

    is_known: Any
    lowest: Any
    highest: Any
    """Of the signs of the slopes of η's terms."""
    curvature: Any
    """η is convex in log T if this is 0 or more."""
    centre: Any
    start: Any
    first_cost: Any
    first_length: Any

    @property
    def rises(self) -> Any:
        """It may fall after, if it is peaked. It may fall before, while the gap sinks further below −K(0)."""
        has_a_trough = (self.curvature >= 0) & (self.first_cost > 0) & (self.first_length == 0)
        return (self.is_known == 1) & (self.highest > 0) & ((self.lowest >= 0) | has_a_trough)

    def first_guess(self, where: Callable[..., Any] = np.where) -> Any:
        """The log age at which to seek the root: the estimate of it, unless that is nan or absurd."""
        return where(abs(self.start - self.centre) < 30, self.start, self.centre) + _FIRST_STRIDE

    def never_rises(self, peaked: bool) -> Any:
        return (self.is_known == 1) & (self.highest <= 0) & ((self.lowest == 0) | (not peaked))


def in_plain_floats(evaluator: AgeEvaluator, args: Sequence[float]) -> tuple[float, float, float] | None:
    """T, C and the limit for one asset, in the usual case of a fixed cost and a root that is plain to see."""
    if evaluator.is_explicit:
        return _in_plain_floats(evaluator, args)
    with np.errstate(all="ignore"):
        return _in_plain_floats(evaluator, args)


def _in_plain_floats(evaluator: AgeEvaluator, args: Sequence[float]) -> tuple[float, float, float] | None:
    try:
        outline = Outline(*evaluator.function("outline", "float")(0.0, *args))
        if not (outline.rises and 0 < outline.first_cost < math.inf and outline.first_length == 0):
            return None
        cost, length = evaluator.function(("cost", "length", math.inf), "float")(0.0, *args)
        if length == math.inf:
            (limit,) = evaluator.function(("marginal_cost", math.inf), "float")(0.0, *args)
        else:
            limit = cost / length
        search = newton.Search(outline.first_guess(FLOATS.where), -math.inf, math.inf, outline.first_cost)
        sample_at, given = evaluator.sampler("float", args, 1)
        status, root, rate = newton.solve_one(
            FLOATS,
            evaluator.rules,
            lambda T: sample_at(T, *given),
            search,
            12,
            _FREE_STEPS * (not evaluator.rules.peaked),
        )
    except (ArithmeticError, ValueError):
        return None
    return (math.exp(root), rate, limit) if status == newton.FOUND and rate < limit else None


class Shape:
    """Offers the roots of the assets whose η has a known shape."""

    def __init__(
        self, evaluator: AgeEvaluator, args: Sequence[Any], ends: Ends, count: int, values: Sequence[Any]
    ) -> None:
        """`values` are the exact parameters, where digits are asked for."""
        self._evaluator, self._args, self._ends = evaluator, args, ends
        outline = Outline(*evaluator.function("outline", "array")(np.float64(0), *args))
        if values:
            # An exact parameter can differ from 1 by less than a float can.
            shape = evaluator.kept("precise shape", self._precise_shape)(*precisely(values))
            outline = Outline(*(np.array([float(mp.sign(x))]) for x in shape), *outline[len(shape) :])
        if values or not evaluator.is_quick or np.isnan(outline.first_cost + outline.first_length).any():
            outline = outline._replace(first_cost=ends.of("cost", 0.0), first_length=ends.of("length", 0.0))
        zeros = np.zeros(count)
        self._outline = outline._replace(is_known=outline.is_known + zeros, centre=outline.centre + zeros)
        self._rises = self._outline.rises
        self.is_known = self._rises | self._never_rises()
        self.is_known &= (self._outline.first_length >= 0) & (self._outline.first_cost > -math.inf)
        self.rises_for_ever = np.zeros(count, bool)
        """C does, after its root."""

    def _precise_shape(self) -> Any:
        return compiled(self._evaluator.slopes.shape, self._evaluator.model.symbols, "precise")

    def _never_rises(self) -> Array:
        never_rises: Array = self._outline.never_rises(self._evaluator.rules.peaked)
        if never_rises.any() and not self._evaluator.is_explicit and self._evaluator.constraints is None:
            # η does not show an integral that diverges at 0, so one value of C is needed.
            ages, args = np.exp(self._outline.centre[never_rises]), taken(self._args, never_rises)
            never_rises[never_rises] = np.isfinite(self._evaluator.estimate("cost_rate", ages, args)[0].value)
        return never_rises

    @property
    def starts_at_infinity(self) -> bool:
        """Whether every asset has a fixed cost in a cycle of no length, and nothing else decides C at 0."""
        evaluator, outline = self._evaluator, self._outline
        is_plain = evaluator.model.barrier == 0 and 0.0 not in evaluator.declared_ends
        return bool(is_plain and np.all((outline.first_cost > 0) & (outline.first_length == 0)))

    def offer_roots(self, candidates: Candidates, pieces: Pieces, near: Any) -> None:
        """`near` has ages that are likely to be close to them."""
        starts, peaked = self._outline.first_guess(), self._evaluator.rules.peaked
        if np.ndim(near):
            starts = np.where((near > 0) & (near < np.inf), np.log(near) + _FIRST_STRIDE, starts)
        fixed = np.asarray(self._outline.first_cost, float)
        offsets = np.where((fixed > 0) & (fixed < np.inf), fixed, 1.0)[()]
        hopeful = self.is_known & self._rises
        if not pieces.cuts.size:
            hopeful &= pieces.is_allowed[:, 0]
            hopeful &= self._falls_at_zero(hopeful) & (peaked or self._may_end_rising(hopeful))
            search = newton.Search(np.clip(starts, LOG_SMALLEST, LOG_LARGEST), -np.inf, np.inf, offsets)
            return self._search(candidates, hopeful, search, 0 if peaked else _FREE_STEPS)
        for low, high, is_allowed in zip(*(x.T for x in (*pieces.ends, pieces.is_allowed)), strict=True):
            inside = hopeful & is_allowed
            first, last = (self._gaps(inside, at) for at in (low + 1e-13, high - 1e-13))
            inside &= np.where(low > -np.inf, ~(first > 0), self._falls_at_zero(inside & (low == -np.inf)))
            if not peaked:
                inside &= np.where(
                    high < np.inf, ~(last < 0), self._may_end_rising(inside & (high == np.inf))
                )
            margin = np.minimum((high - low) / 4, 0.1)
            search = newton.Search(np.clip(starts, low + margin, high - margin), low, high, offsets)
            search = search._replace(low_gap=np.fmax(first, -np.inf), high_gap=np.fmin(last, np.inf))
            self._search(candidates, inside, search, 0)

    def _gaps(self, wanted: Array, log_ages: Array) -> Array:
        """nan where its sign is not sure."""
        gaps, assets = np.full(len(wanted), np.nan), np.flatnonzero(wanted & np.isfinite(log_ages))
        if len(assets):
            gaps[assets] = self._evaluator.signed_gaps(np.exp(log_ages[assets]), taken(self._args, assets))
        return gaps

    def _search(self, candidates: Candidates, wanted: Array, search: newton.Search, free_steps: int) -> None:
        assets, peaked = np.flatnonzero(wanted), self._evaluator.rules.peaked
        if not len(assets):
            return
        search = search if wanted.all() else newton.Search(*taken(search, assets))
        has_none = candidates.offer_roots(assets, search, peaked, free_steps) & (search.high == np.inf)
        for row in np.flatnonzero(has_none):
            # It may lie beyond the range of floats, which matters only to more digits or if C has no limit.
            is_alone = np.arange(len(wanted)) == assets[row]
            if candidates.digits or self._ends.of("cost_rate", math.inf, is_alone)[assets[row]] == np.inf:
                own = newton.Search(*taken(search, row))
                candidates.open.append(Open(assets[row], np.exp(own.at), UNKNOWN, own, peaked=peaked))

    def _falls_at_zero(self, wanted: Array) -> Array:
        """With no fixed cost, or a length that starts above 0, C may rise from the very start."""
        has_a_length = wanted & (self._outline.first_length > 0)
        falls = (self._outline.first_cost > 0) & ~has_a_length
        if (wanted := has_a_length).any():
            rate, ages = self._ends.of("cost_rate", 0.0, wanted), np.exp(self._outline.centre - _EARLY)
            # η rises, so an early value bounds its limit, which might have to be extrapolated.
            falls |= wanted & (self._evaluator.estimate("marginal_cost", ages, self._args)[0].high < rate)
            falls |= wanted & ~(self._ends.of("marginal_cost", 0.0, wanted & ~falls) >= rate)
        return np.asarray(falls)

    def _may_end_rising(self, wanted: Array) -> Array:
        is_unbounded = self._ends.of("marginal_cost", math.inf, wanted) == np.inf
        self.rises_for_ever |= wanted & is_unbounded
        return np.asarray(is_unbounded | may_end_rising(self._ends, wanted & ~is_unbounded))


def may_end_rising(ends: Ends, wanted: Array) -> Array:
    """Whether η may end above C. If V grows without bound they have the same limit, and either may."""
    if not wanted.any():
        return wanted
    limit, length = (ends.of(name, math.inf, wanted) for name in ("cost_rate", "length"))
    is_bounded = wanted & (length < np.inf) & (limit < np.inf)
    final = ends.of("marginal_cost", math.inf, is_bounded)
    rounding = 4 * (EPSILON if limit.dtype == float else 1e3 * mp.eps)
    return np.asarray(wanted & ~(is_bounded & (final <= limit + rounding * abs(limit))))
