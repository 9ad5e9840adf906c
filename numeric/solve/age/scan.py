"""Where η has no known shape, the local minima of C are read off a survey of it."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from ...arithmetic.estimates import Estimate
from ...arithmetic.floats import LOG_LARGEST, Array
from ...arithmetic.tolerances import NO_GAIN, ORDINARY, ROUGH, SOUND
from ...evaluate.evaluator import cautious
from ...evaluate.limits import UNKNOWN
from ...integrate.crossings import lowest_between
from ...integrate.quadrature import taken
from ..blind_spots import FAR_ABOVE
from . import newton
from .candidates import Candidates, Open, Rank
from .ends import Ends
from .evaluator import AgeEvaluator
from .pieces import Pieces
from .shape import may_end_rising
from .survey import Points, Survey

_BLUR = 1e-4
"""In log age, the most by which a minimum that was placed by its values may be off."""

_BESIDE_A_MINIMUM = 1 + np.array([-1e-9, 1e-9, -_BLUR, _BLUR])
_STILL_FALLING = 1e-6


class Scan:
    """Offers the cuts and the local minima of some assets. `limits` are those of C at 0 and at ∞."""

    def __init__(
        self,
        evaluator: AgeEvaluator,
        args: Sequence[Any],
        assets: Array,
        limits: Array,
        candidates: Candidates,
    ) -> None:
        self._evaluator, self._assets, self._candidates = evaluator, assets, candidates
        self._args, self._limits = taken(args, assets), limits
        self._pieces = Pieces(evaluator.constraints, evaluator.jumps, self._args, len(assets))
        candidates.offer_cuts(assets, self._pieces)
        survey = Survey(evaluator, self._args, self._pieces, limits, candidates.ceilings()[assets])
        self._points = survey.points
        for row, cause in survey.refusals.items():
            candidates.refuse(assets[row], cause)
        self._offer_roots()
        self._offer_lowest_values()
        ceilings = candidates.ceilings()
        candidates.open = [x for x in candidates.open if not self._floor_of(x) > ceilings[x.asset]]

    def _floor_of(self, candidate: Open) -> float:
        """For one that floats give no value, the least that the samples on either side let it cost."""
        if candidate.rate.low > -inf or candidate.asset not in self._assets:
            return -inf
        points, at = self._points, np.log(candidate.age)
        own = points.pick(self._assets[points.asset] == candidate.asset)
        place = np.searchsorted(own.at, at)
        beside = own.pick(slice(max(place - 1, 0), place + 1))
        is_close = (np.abs(beside.at - at) < ROUGH) & (candidate.search is None)
        if is_close.any():  # A side with no sample so close is a blind spot, which the survey has judged.
            return float(np.min(beside.low[is_close] - SOUND * np.abs(beside.low[is_close])))
        return float(min(np.where(beside.low > 0, beside.low / FAR_ABOVE, -inf), default=-inf))

    def _margin(self, rates: Array) -> Array:
        share = max(NO_GAIN, 1e3 * self._evaluator.accuracy)
        return np.where(np.isfinite(rates), share * np.abs(rates), 0) + 1e-290

    def _share_a_piece(self, left: Points, right: Points) -> Array:
        is_shared = left.asset == right.asset
        if self._pieces.cuts.size:
            is_shared &= np.equal(*(self._pieces.index(x.asset, np.exp(x.at)) for x in (left, right)))
        return np.asarray(is_shared)

    def _offer_roots(self) -> None:
        """Wherever C' turns from − to +."""
        points = self._points.signed
        cells = np.flatnonzero((points.gap[:-1] < 0) & (points.gap[1:] > 0))
        cells = cells[self._share_a_piece(points.pick(cells), points.pick(cells + 1))]
        left, right = points.pick(cells), points.pick(cells + 1)
        share = np.nan_to_num(np.clip(left.gap / (left.gap - right.gap), 0.05, 0.95), nan=0.5)
        start, offset = left.at + share * (right.at - left.at), np.abs(left.cost) - left.gap
        if len(cells):
            search = newton.Search(start, left.at, right.at, offset, left.gap, right.gap)
            self._candidates.offer_roots(self._assets[left.asset], search)

    def _rates(self, rows: Array, ages: Array) -> Estimate:
        """At a row of ages for each of these assets."""
        allowed = self._pieces.only_allowed(rows[:, None], ages)
        return self._evaluator.estimate("cost_rate", allowed, taken(self._args, rows[:, None]))[0].spread(
            ages.shape
        )

    def _offer_lowest_values(self) -> None:
        """A local minimum that is cheaper than any root lies at a cusp, or where floats lose the slope."""
        points, ceilings = self._points, self._candidates.ceilings()[self._assets]
        rates, highs = points.rate[1:-1], points.high[1:-1]
        is_lowest = (rates <= points.rate[:-2]) & (rates < points.rate[2:])
        rows = 1 + np.flatnonzero(is_lowest & (highs > -inf))
        left, here, right = points.pick(rows - 1), points.pick(rows), points.pick(rows + 1)
        depth = np.minimum(left.low, right.low) - here.high
        is_unsigned = np.isnan(left.gap + here.gap + right.gap) & (depth > self._margin(here.rate))
        floor = here.high - is_unsigned * (np.maximum(left.rate, right.rate) - here.rate)
        is_missed = np.fmin(floor, here.high) + self._margin(here.high) < ceilings[here.asset]
        is_missed &= self._share_a_piece(left, right)
        if not is_missed.any():
            return
        own, low, high = here.asset[is_missed], np.exp(left.at[is_missed]), np.exp(right.at[is_missed])
        ages, _ = lowest_between(lambda at: cautious(self._rates(own, at)), low, high)
        found = self._rates(own, ages[:, None])[:, 0]
        for place, (row, age) in enumerate(zip(own, ages, strict=True)):
            at, rate = np.log(age), found[place]
            search = newton.Search(at, at - _BLUR, at + _BLUR, 1.0, -1.0, 1.0)
            self._candidates.open.append(Open(self._assets[row], age, rate, search, is_optional=True))
        self._candidates.offer(self._assets[own], Rank.CUT, ages, found)

    def _outermost(self, points: Points, way: int) -> Points:
        """The last point of each asset, or with −1 the first."""
        return points.pick(np.diff(points.asset[::way], append=-1)[::way] != 0)

    def offer_far_roots(self, ends: Ends) -> None:
        """Where C falls for as long as its slope can be told, and yet may rise in the end."""
        candidates, evaluator = self._candidates, self._evaluator
        last = self._outermost(self._points.signed, 1)
        last = last.pick((last.gap < 0) & self._pieces.reaches(inf)[last.asset])
        assets, limits = self._assets[last.asset], self._limits[1, last.asset]
        ceilings = candidates.ceilings()[assets]
        lowest = self._points.lowest(len(self._assets))[last.asset]
        is_needed = (lowest + self._margin(lowest) < ceilings) & ~np.isnan(limits)
        is_hidden = candidates.digits or (last.at < LOG_LARGEST - 1)
        is_plain = evaluator.model.is_plain and evaluator.is_precise and not evaluator.renewals
        wanted = np.zeros(len(candidates.ages), bool)
        wanted[assets] = is_plain & is_hidden & (limits <= ceilings) & (limits > 0)
        for row in np.flatnonzero(is_needed | may_end_rising(ends, wanted)[assets]):
            search = newton.Search(last.at[row] + 1, last.at[row], inf, abs(last.cost[row]) or 1.0, -1.0)
            candidates.open.append(
                Open(assets[row], np.exp(last.at[row]), UNKNOWN, search, not is_needed[row])
            )

    def check(self) -> None:
        """Refuse an answer that the survey does not bear out."""
        candidates, points = self._candidates, self._points
        ages, best = (x[self._assets].astype(float) for x in (candidates.ages, candidates.rates))
        lowest = points.lowest(len(best))
        is_beaten = lowest + self._margin(lowest) < best
        for way, end, limits in zip((-1, 1), ("0", "∞"), self._limits, strict=True):
            for row in np.flatnonzero(np.isnan(limits)):
                own = points.pick((points.asset == row) & points.is_within(SOUND)).pick(
                    slice(None, None, way)
                )
                if len(own.at) < 2:
                    continue
                best_at = own.at[np.argmin(own.high)] if is_beaten[row] else np.log(ages[row])
                is_falling = own.high[-1] < own.low[-2] - _STILL_FALLING * abs(own.rate[-1])
                if is_falling or way * best_at >= min(way * own.at[-1], ORDINARY):
                    cause = f"the cost rate falls, or is lowest, towards T = {end}"
                    candidates.refuse(self._assets[row], f"{cause}, where its limit cannot be established")
        for row in np.flatnonzero(is_beaten):
            age = np.exp(points.at[(points.asset == row) & (points.high == lowest[row])][0])
            cause = f"the cost rate is lowest near T = {age:.6g}, and has no minimum there that can be placed"
            source = self._evaluator.only_in_floats
            candidates.refuse(self._assets[row], f"{cause}, and {source}" if source else cause)
        self._refuse_poles(np.flatnonzero((best < 0) & (ages > 0) & (ages < inf)), ages, best)

    def _refuse_poles(self, rows: Array, ages: Array, rates: Array) -> None:
        """At a true minimum, C a billionth away is far closer to it than C a ten-thousandth away."""
        if not len(rows):
            return
        rises = self._rates(rows, ages[rows, None] * _BESIDE_A_MINIMUM).value - rates[rows, None]
        near, far = np.fmin.reduce(rises[:, :2], axis=1), np.fmin.reduce(rises[:, 2:], axis=1)
        is_a_pole = (rates[rows] == -inf) | (
            (near > 0.3 * far) & (near > -SOUND * rates[rows]) & (near < inf)
        )
        for row in rows[is_a_pole]:
            cause = f"the cost rate has no lowest value: it falls without bound near T = {ages[row]:.6g}"
            self._candidates.refuse(self._assets[row], cause)
