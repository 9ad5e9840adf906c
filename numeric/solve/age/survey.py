"""Sample C over the allowed ages: more finely where a minimum may hide, and in mpmath where floats fail."""

from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import sympy

from ...arithmetic import work
from ...arithmetic.estimates import Estimate
from ...arithmetic.floats import LOG_LARGEST, LOG_SMALLEST, Array
from ...arithmetic.kinds import ARRAYS
from ...arithmetic.precise import PrecisionUnavailable
from ...arithmetic.tolerances import ACCURATE, NO_GAIN, ORDINARY, ROUGH, SOUND, TIE
from ...evaluate.evaluator import Estimates, in_floats
from ...evaluate.functions import edge_finder
from ...evaluate.renewal import law_behind
from ...integrate.quadrature import taken
from ..blind_spots import CANNOT_BE_COMPUTED, FAR_ABOVE, may_hide_the_best
from .evaluator import AgeEvaluator
from .pieces import Pieces

_AROUND_LANDMARK = np.sinh(np.linspace(-4.5, 4.5, 73)) * 1.5
_FAR = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0, 1500.0])
_EVERYWHERE = np.arange(-40.0, 40.0, 0.2)
_BESIDE_A_CUT = (-ROUGH / 10, -1e-13, 1e-13, ROUGH / 10)
"""In log age. The outer two stand in for a cut at which the cycle has no value."""

_MOST_SPLITS = 45
_NARROWEST_CELL = 1e-11
_WIDEST_GAP = 0.7
"""In log age, between samples in mpmath."""
_MOST_POINTS_PER_ASSET = 20_000

_STRIDE = 6
FEWEST_IN_A_FLEET = 8
"""For fewer assets, a second call costs more than the ages that it saves."""

_EXPLODED = 1e100


class Look(Enum):
    """What mpmath makes of an age that floats lose."""

    SOUND = auto()
    NOT_REAL = auto()
    FAILED = auto()


class Points(NamedTuple):
    """Samples, by asset and then by age."""

    asset: Array
    at: Array
    """The log age."""
    rate: Array
    low: Array
    high: Array
    """The ends of the rate's error bar."""
    gap: Array
    """It has the sign of C', and is nan where that is not sure."""
    gap_error: Array
    cost: Array
    length: Array
    """Those of the gap's cycle."""
    is_backward: Array
    """The stated length is negative."""

    @classmethod
    def of(cls, asset: Any, at: Any, estimates: Estimates) -> Self:
        rate, stated_length, gap, cost, length = estimates
        is_signed = (gap.least_size > 0) & np.isfinite(rate.value)
        signed = np.where(is_signed, gap.value, np.nan)
        is_backward = (stated_length.high < 0) & (np.abs(rate.value) < np.inf)
        columns = rate.value, rate.low, rate.high, signed, gap.error, cost.value, length.value, is_backward
        return cls(*map(np.ravel, np.broadcast_arrays(asset, at, *columns)))

    def pick(self, index: Any) -> Self:
        if type(index) is np.ndarray and index.dtype == bool:  # Places are quicker to apply than a mask.
            index = slice(None) if index.all() else np.flatnonzero(index)
        return type(self)(*(column[index] for column in self))

    def joined(self, other: "Points") -> Self:
        both = type(self)(*map(np.append, self, other))
        return both.pick(np.lexsort((both.at, both.asset)))

    @property
    def signed(self) -> Self:
        return self.pick(~np.isnan(self.gap))

    def is_within(self, share: float) -> Array:
        return np.asarray((self.high - self.low <= 2 * share * np.abs(self.rate)) & np.isfinite(self.rate))

    def lowest(self, count: int) -> Array:
        """For each asset, a cost rate that some point attains."""
        lowest = np.full(count, np.inf)
        np.minimum.at(lowest, self.asset, self.high)
        return lowest


def grid(evaluator: AgeEvaluator, args: Sequence[Any], count: int, cuts: Array | None = None) -> Array:
    """Log ages for each asset: dense where its laws change, and sparser out to the ends of the floats."""
    model, columns = evaluator.model, taken(args, np.arange(count)[:, None])
    finder = partial(
        edge_finder, model.landmarks, evaluator.peaks, model.symbols, _AROUND_LANDMARK, _EVERYWHERE
    )
    edges = evaluator.kept("grid", finder)(*columns)
    blocks = [edges, edges.min(axis=1, keepdims=True) - _FAR, edges.max(axis=1, keepdims=True) + _FAR]
    if model.landmarks and not model.is_plain:
        blocks.append(_EVERYWHERE[None])
    if cuts is None:
        cuts = Pieces(evaluator.constraints, evaluator.jumps, args, count).cuts
    at_cuts = np.where(cuts < np.inf, np.log(cuts), edges[:, :1])
    blocks += [at_cuts + side for side in _BESIDE_A_CUT]
    edges = np.hstack([np.broadcast_to(block, (count, block.shape[1])) for block in blocks])
    top = LOG_LARGEST
    if evaluator.renewals:
        top = np.minimum(top, _horizon(evaluator, columns))
    return np.sort(np.clip(edges, LOG_SMALLEST + 40, top), axis=1)


def _horizon(evaluator: AgeEvaluator, args: Sequence[Any]) -> Any:
    """The log age beyond which a scan need not look.

    Past the longest life, M(t) − t/mean is an average of its own earlier values, so it reaches no new low.
    """
    ends = []
    for node in evaluator.renewals:
        locate = evaluator.function(node, "array", partial(tuple, node.args[:-1]))
        ends.append(law_behind(node.func).longest_life(locate(np.float64(0), *args)))
    return np.log(1.5) + np.max(np.broadcast_arrays(*ends), axis=0)


class Survey:
    """`ends` has the limits of C at 0 and at ∞, and `ceilings` a cost rate that each asset attains."""

    def __init__(
        self, evaluator: AgeEvaluator, args: Sequence[Any], pieces: Pieces, ends: Array, ceilings: Array
    ) -> None:
        self._evaluator, self._args, self._pieces, self._ends = evaluator, args, pieces, ends
        self._ceilings, self._count = ceilings, len(ceilings)
        self.refusals: dict[int, str] = {}
        self.points = self._on_the_grid()
        for row in np.flatnonzero(self.points.is_backward):
            age = np.exp(self.points.at[row])
            self.refusals[self.points.asset[row]] = f"the cycle length is negative at T = {age:.6g}"
        self._fill_the_stretches()
        self._split_the_cells()

    def _sampled(self, asset: Array, at: Array) -> Points:
        ages = self._pieces.only_allowed(asset, np.exp(at))
        points = Points.of(asset, at, self._evaluator.estimate("survey", ages, taken(self._args, asset)))
        return points.pick(~np.isnan(ages).ravel()) if self._evaluator.constraints is not None else points

    def _on_the_grid(self) -> Points:
        """Where K and V both rise, C is at least K(a)/V(b) from a to b. So a fleet starts coarsely."""
        assets = np.arange(self._count)[:, None]
        at = grid(self._evaluator, self._args, self._count, self._pieces.cuts)
        if self._count < FEWEST_IN_A_FLEET or not self._cost_rises():
            return self._sampled(assets, at)
        columns = np.arange(at.shape[1])
        is_coarse = (columns % _STRIDE == 0) | (columns == columns[-1])
        coarse = self._sampled(assets, at[:, is_coarse])
        best = np.fmin(coarse.lowest(self._count), self._ceilings)
        cost, length = (x.reshape(self._count, -1) for x in (coarse.cost, coarse.length))
        floors = np.minimum(cost[:, :-1] / length[:, 1:], cost[:, :-1] / length[:, :-1])
        is_open = ~(floors > (best + 1e-6 * np.abs(best))[:, None])
        is_wanted = is_open[:, np.minimum(columns // _STRIDE, is_open.shape[1] - 1)] & ~is_coarse
        # Ages that stay in their asset's row share its integrals.
        order = np.argsort(~is_wanted, axis=1, kind="stable")[:, : max(1, is_wanted.sum(axis=1).max())]
        is_kept = np.take_along_axis(is_wanted, order, axis=1)
        ages = np.take_along_axis(at, np.where(is_kept, order, order[:, :1]), axis=1)
        fine = self._sampled(assets, ages).pick(is_kept.ravel())
        places = np.append(np.flatnonzero(np.tile(is_coarse, self._count)), np.flatnonzero(is_wanted))
        return Points(*map(np.append, coarse, fine)).pick(np.argsort(places, kind="stable"))

    def _cost_rises(self) -> bool:
        """Whether V rises and K never falls, for all these assets, because no term of η is below 0."""
        evaluator, model = self._evaluator, self._evaluator.model
        terms = model.marginal_terms if model.is_plain and not evaluator.has_jumps else {}
        bases = (factor.as_base_exp()[0] for part in terms for factor in sympy.Mul.make_args(part))
        if not terms or not all(base.is_nonnegative for base in bases):
            return False
        weights = evaluator.function("weights", "array", lambda: list(map(model.robust, terms.values())))
        return all(np.all(weight >= 0) for weight in weights(np.float64(0), *self._args))

    def _fill_the_stretches(self) -> None:
        """Refine each stretch of points that floats leave open, and drop whatever is then still unsound."""
        points = self.points
        best = np.fmin(points.lowest(self._count), self._ceilings)[points.asset]
        may_be_best = points.low < best - np.nan_to_num(NO_GAIN * np.abs(best), posinf=0) - 1e-290
        is_lost = may_be_best & ~points.is_within(SOUND) & (points.high > -_EXPLODED)
        is_open = is_lost | (
            may_be_best & np.isnan(points.gap) & ~points.is_within(10 * self._evaluator.tolerance)
        )
        is_continued = is_open & np.append(False, is_open[:-1] & (np.diff(points.asset) == 0))
        firsts = np.flatnonzero(is_open & ~is_continued)
        lasts = np.flatnonzero(is_open & ~np.append(is_continued[1:], False))
        is_ordinary = (points.at[firsts] < ORDINARY) & (points.at[lasts] > -ORDINARY)
        for first, last in zip(firsts[is_ordinary], lasts[is_ordinary], strict=True):
            if points.asset[first] not in self.refusals:
                self._fill(first, last, is_lost, best[first])
        self.points = points.pick(~is_lost)
        is_sampled = np.bincount(points.asset, minlength=self._count) > 0
        for asset in np.flatnonzero(
            is_sampled & (np.bincount(self.points.asset, minlength=self._count) == 0)
        ):
            self.refusals[int(asset)] = (
                "the cost rate is not a real number at any age, or cannot be computed at any; check that the "
                "cycle's integrals converge, that its length is above 0, and that no factor overflows"
            )

    def _fill(self, first: int, last: int, is_lost: Array, best: float) -> None:
        """From each side, at strides that double. What is left open must not be able to hide the best."""
        points, asset = self.points, self.points.asset[first]
        rows = first + np.flatnonzero(np.abs(points.at[first : last + 1]) <= ORDINARY)
        sides = {way: row for way, row in ((1, first - 1), (-1, last + 1)) if self._holds(row, asset)}
        if len(rows) and not sides:  # Floats have no value at all, so mpmath starts from the middle.
            middle = rows[len(rows) // 2]
            if self._refine(middle, work.FOR_AN_ANSWER) is Look.SOUND:
                is_lost[middle], best = False, min(best, points.high[middle])
                for start, stop in ((int(middle) + 1, last), (first, int(middle) - 1)):
                    if start <= stop:
                        self._fill(start, stop, is_lost, best)
            return
        if not len(rows) or not self._needs_a_look(asset, sides, best):
            return
        is_suspect, outer = self._may_hide_the_best(asset, sides, best), list(sides.values())
        for way in sides:
            strides = 2 ** np.arange(len(rows).bit_length()) - 1
            for row in rows[::way][np.union1d(strides, [len(rows) - 1] * is_suspect).astype(int)]:
                hangs_on_it = is_lost[row] and self._may_hide_the_best(asset, sides, best)
                look = self._refine(row, work.FOR_AN_ANSWER if hangs_on_it else 2 * work.FOR_A_LOOK)
                if look is not Look.SOUND:
                    # A cycle may end where it stops being real, but must have no hole.
                    if hangs_on_it and (look is Look.FAILED or len(sides) == 2):
                        return self._refuse_at(row)
                    break
                is_lost[row], sides[way], best = False, row, min(best, points.high[row])
        if is_suspect:
            self._close_the_gaps(np.union1d(rows, outer), is_lost, best)

    def _close_the_gaps(self, rows: Array, is_lost: Array, best: float) -> None:
        """The strides may have stepped over the best, so each wide gap that may hide it is halved."""
        points, sound = self.points, rows[~is_lost[rows]]
        gaps = list(pairwise(sound))
        while gaps:
            left, right = gaps.pop()
            lower, higher = sorted(points.rate[[left, right]])
            is_wide = right - left > 1 and points.at[right] - points.at[left] > _WIDEST_GAP
            middle = (left + right) // 2
            if is_wide and abs(points.at[middle]) < ORDINARY and may_hide_the_best(lower, 0, best, higher):
                if self._refine(middle, work.FOR_AN_ANSWER) is not Look.SOUND:
                    return self._refuse_at(middle)
                is_lost[middle], best = False, min(best, points.high[middle])
                gaps += [(left, middle), (middle, right)]

    def _refuse_at(self, row: int) -> None:
        age = np.exp(self.points.at[row])
        self.refusals[self.points.asset[row]] = CANNOT_BE_COMPUTED.format(f"T = {age:.6g}")

    def _may_hide_the_best(self, asset: int, sides: dict[int, int], best: float) -> bool:
        """Between two sides, unless they are close, level or far above the best. Else the limit is one."""
        points = self.points
        if len(sides) == 2:
            (left, right), (start, stop) = (x[list(sides.values())] for x in (points.rate, points.at))
            is_level = abs(left - right) <= ROUGH * abs(left)
            return not (stop - start < ROUGH or is_level or min(left, right) > FAR_ABOVE**2 * best > 0)
        for way, side in sides.items():
            before = side - way if self._holds(side - way, asset) else side
            slope = (points.rate[side] - points.rate[before]) / abs(points.at[side] - points.at[before])
            limit = self._ends[int(way > 0), asset]
            return bool(may_hide_the_best(points.rate[side], np.nan_to_num(slope), best, limit))
        return False

    def _holds(self, row: int, asset: int) -> bool:
        return bool(0 <= row < len(self.points.at) and self.points.asset[row] == asset)

    def _needs_a_look(self, asset: int, sides: dict[int, int], best: float) -> bool:
        """If it may hide the best, or a look is cheap; or towards an end, if C falls or has no limit."""
        points, evaluator = self.points, self._evaluator
        if self._may_hide_the_best(asset, sides, best):
            return True
        if len(sides) == 2:
            return evaluator.is_explicit
        ((way, side),) = sides.items()
        before = side - way if self._holds(side - way, asset) else side
        is_falling = points.high[side] + ACCURATE * abs(points.rate[side]) < points.low[before]
        is_cheap = evaluator.is_explicit and not evaluator.model.is_well_conditioned
        is_unvouched = is_cheap or np.isnan(self._ends[int(way > 0), asset])
        return bool(is_falling or (is_unvouched and points.low[side] < _EXPLODED))

    def _refine(self, row: int, allowance: float) -> Look:
        """Replace a point by mpmath's, if that is sound."""
        asset, at = self.points.asset[row], self.points.at[row]
        with suppress(PrecisionUnavailable), work.allowance(allowance):
            found = self._evaluator.refine(
                "survey", np.exp(at), taken(self._args, asset), None, _shows_the_way
            )
            rate, length, gap, *cycle = map(in_floats, found)
            if found[2].least_size > 0 and not gap.least_size > 0:  # Only its sign is in range.
                gap = Estimate(ARRAYS.tiny * (1 if found[2].value > 0 else -1))
            if rate.is_within(SOUND) or found[0].is_within(SOUND) or rate.least_size > _EXPLODED:
                for column, value in zip(
                    self.points, Points.of(asset, at, [rate, length, gap, *cycle]), strict=True
                ):
                    column[row] = value[0]
                return Look.SOUND
            if np.isnan(rate.value):
                return Look.NOT_REAL
        return Look.FAILED

    def _split_the_cells(self) -> None:
        for _ in range(_MOST_SPLITS):
            signed = self.points.signed
            cells = np.flatnonzero(self._may_hide_a_minimum(signed))
            if not len(cells) or len(self.points.at) > _MOST_POINTS_PER_ASSET * self._count:
                return
            extra = self._sampled(signed.asset[cells], (signed.at[cells] + signed.at[cells + 1]) / 2).signed
            if not len(extra.at):
                return
            self.points = self.points.joined(extra)

    def _may_hide_a_minimum(self, points: Points) -> Array:
        """By the mean value theorem ΔK/ΔV is η somewhere in a cell. Outside its end values, η has a bump."""
        left, right = points.pick(slice(-1)), points.pick(slice(1, None))
        cost, length = right.cost - left.cost, right.length - left.length
        bounds = [(end.rate + end.gap / end.length) * length for end in (left, right)]
        excess = np.maximum(cost - np.maximum(*bounds), np.minimum(*bounds) - cost)
        least_cost = np.minimum(left.cost, right.cost) - excess
        floor = least_cost / np.where(least_cost < 0, left.length, right.length)
        error = right.gap_error + left.gap_error + (right.high - right.low) * right.length
        has_a_bump = excess > max(NO_GAIN, 100 * self._evaluator.accuracy) * np.abs(right.cost) + 10 * error
        is_a_cell = (left.asset == right.asset) & (right.at - left.at > _NARROWEST_CELL)
        return np.asarray(is_a_cell & has_a_bump & (floor < self.points.lowest(self._count)[left.asset]))


def _shows_the_way(survey: Estimates) -> bool:
    """Whether C is known, and its slope is either signed or nil."""
    rate, _, gap, cost, _ = survey
    is_known = rate.is_within(TIE) or rate.least_size > _EXPLODED or abs(rate.value) + rate.error < 1e-300
    return bool(is_known and not (gap.error >= abs(gap.value) and gap.error > TIE * abs(cost.value)))
