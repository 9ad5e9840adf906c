"""The ends and roots among which the best age lies. One that floats leave open is refined if it matters."""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic import work
from ...arithmetic.estimates import Estimate
from ...arithmetic.floats import LOG_LARGEST, Array
from ...arithmetic.kinds import PRECISE
from ...arithmetic.precise import PrecisionUnavailable, Real, mp, precisely, working_digits
from ...arithmetic.tolerances import ACCURATE, FLOAT_DIGITS, NEGLIGIBLE, NO_GAIN, ORDINARY, ROUGH, SOUND, TIE
from ...evaluate.evaluator import GUARD, Estimates, is_known
from ...integrate.quadrature import taken
from . import newton
from .evaluator import AgeEvaluator, as_sample
from .pieces import Pieces

_FURTHEST = 1e30
"""The log age up to which a root is followed, where it is wanted beyond the range of floats."""


class Rank(IntEnum):
    """Of candidates that tie, the first in this order wins, and then the earliest. C rises after a root."""

    ROOT = 0
    NEVER = 1
    CUT = 2
    ZERO = 3


class Open(NamedTuple):
    """A candidate whose age or cost rate is not yet known well enough."""

    asset: int
    age: float
    rate: Estimate
    search: newton.Search | None = None
    """For a root."""
    is_optional: bool = False
    """It can only sharpen an answer that stands without it."""
    peaked: bool = False


class Candidates:
    """The best so far of each asset. With `digits` there is one, whose parameters are exactly `values`."""

    def __init__(
        self,
        evaluator: AgeEvaluator,
        args: Sequence[Any],
        count: int,
        digits: int | None = None,
        values: Sequence[Any] = (),
    ) -> None:
        self._evaluator, self._args, self.digits, self._values = evaluator, args, digits, values
        self._tie = mp.mpf(10) ** -digits if digits else max(TIE, evaluator.accuracy)
        self.ages, self.rates = np.full((2, count), inf, object if digits else float)
        self._ranks = np.full(count, len(Rank), np.int8)
        self.open: list[Open] = []
        self.refusals: dict[int, str] = {}

    def refuse(self, asset: int, cause: str) -> None:
        self.refusals.setdefault(int(asset), cause)

    def take(self, assets: Any, rank: Rank, ages: Any, rates: Array) -> None:
        """Candidates that are settled, at most one for each asset. A nan or inf is none."""
        if not (rates < inf).any():
            return
        best = self.rates[assets]
        wins = rates < best
        if (is_tie := (abs(rates - best) < self._tie * abs(rates)) | (rates == best)).any():
            ranks = self._ranks[assets]
            is_first = (rank < ranks) | ((rank == ranks) & (ages < self.ages[assets]))
            wins = np.where(is_tie, is_first, wins)
        if wins.all():
            self.ages[assets], self.rates[assets], self._ranks[assets] = ages, rates, rank
        elif wins.any():
            self.ages[assets] = np.where(wins, ages, self.ages[assets])
            self.rates[assets] = np.where(wins, rates, best)
            self._ranks[assets] = np.where(wins, rank, self._ranks[assets])

    def offer(
        self,
        assets: Array,
        rank: Rank,
        ages: Array,
        rates: Estimate,
        search: newton.Search | None = None,
        is_placed: Any = True,
        peaked: bool = False,
    ) -> None:
        """Candidates in floats, any number for each asset. A root comes with the search that led to it."""
        is_accurate = rates.is_within(max(ACCURATE, 100 * self._evaluator.accuracy)) | (
            rates.least_size == inf
        )
        is_settled = is_accurate & is_placed & (not self.digits)
        for row in np.flatnonzero(~is_settled):
            own = search and newton.Search(*taken(search, row))._replace(at=np.log(ages[row]))
            self.open.append(Open(assets[row], ages[row], rates[row], own, peaked=peaked))
        rows = np.flatnonzero(is_settled)
        while len(rows):
            is_first = np.diff(assets[rows], prepend=-1) != 0
            self.take(assets[rows[is_first]], rank, ages[rows[is_first]], rates.value[rows[is_first]])
            rows = rows[~is_first]

    def offer_roots(
        self, assets: Array, search: newton.Search, peaked: bool = False, free_steps: int = 0
    ) -> Array:
        """Run these searches in floats. Gives where one found that there is no root."""
        places = slice(None) if len(assets) == len(self.ages) and free_steps else assets
        evaluator, args = self._evaluator, taken(self._args, places)
        sample_at, given = evaluator.sampler("array", args, len(assets) * bool(evaluator.model.trend))
        rules = newton.Rules(evaluator.tolerance, peaked)
        status, roots, rates = newton.solve_many(rules, sample_at, given, search, free_steps)
        is_found, ages = (status == newton.FOUND) & (rates == rates), np.exp(roots)
        if evaluator.model.is_well_conditioned and free_steps and not self.digits:
            self.take(places, Rank.ROOT, ages, np.where(is_found, rates, np.nan))
            rows = np.flatnonzero(~is_found & (status != newton.NO_ROOT))
        else:
            rows = np.flatnonzero(status != newton.NO_ROOT)
        if len(rows):
            (found,) = evaluator.estimate("cost_rate", ages[rows], taken(args, rows))
            part = newton.Search(*taken(search, rows))
            self.offer(
                assets[rows], Rank.ROOT, ages[rows], found.spread(len(rows)), part, is_found[rows], peaked
            )
        return np.asarray(status == newton.NO_ROOT)

    def offer_cuts(self, assets: Array, pieces: Pieces) -> None:
        """At each cut, the nearest age that is allowed and as cheap as any beside it."""
        if not pieces.cuts.size:
            return
        ages = pieces.beside_the_cuts()
        (rates,) = self._evaluator.estimate(
            "cost_rate", ages.reshape(len(ages), -1), taken(self._args, assets[:, None])
        )
        rates = rates.spread((len(ages), ages[0].size))
        rates = Estimate(rates.value.reshape(ages.shape), rates.error.reshape(ages.shape))
        lows = np.where(np.isnan(ages), inf, np.where(rates.is_within(SOUND), rates.value, rates.low))
        least = lows.min(axis=2, keepdims=True)
        nearest = np.argmax((lows <= least + ACCURATE * np.abs(least)) | (lows == least), axis=2)
        rows, cuts = np.nonzero(least[:, :, 0] < inf)
        cells = rows, cuts, nearest[rows, cuts]
        self.offer(assets[rows], Rank.CUT, ages[cells], rates[cells])

    def ceilings(self) -> Array:
        """For each asset, a cost rate that some candidate attains."""
        ceilings = self.rates.astype(float)
        for candidate in self.open:
            ceilings[candidate.asset] = min(ceilings[candidate.asset], candidate.rate.high)
        return np.asarray(ceilings)

    def settle(self) -> None:
        """Refine the open candidates whose error bars overlap the best."""
        for candidate in sorted(self.open, key=_floor):
            asset, best = candidate.asset, float(self.rates[candidate.asset])
            if asset in self.refusals or best == -inf or _floor(candidate) > best + NO_GAIN * abs(best):
                continue
            is_level = candidate.rate.is_accurate and abs(candidate.rate.value - best) < NO_GAIN * abs(best)
            is_cheap = self._evaluator.is_explicit and abs(np.log(candidate.age)) < ORDINARY
            allowed = work.FOR_A_LOOK if is_level and not is_cheap else work.FOR_AN_ANSWER
            try:
                with work.allowance(inf if self.digits and not is_level else allowed):
                    self._refine(candidate, best)
            except PrecisionUnavailable as error:
                if is_level and self._evaluator.is_precise and not self.digits:
                    self._take_if_bracketed(candidate)
                elif not candidate.is_optional:
                    self.refuse(asset, f"the optimum near T = {candidate.age:.6g} cannot be settled: {error}")

    def _take_if_bracketed(self, candidate: Open) -> None:
        """A root that saves next to nothing is worth no refusal. It stands if floats place it roughly."""
        if not candidate.search:
            return
        beside = candidate.age * (1 + np.array([-ROUGH, ROUGH]))
        before, after = self._evaluator.signed_gaps(beside, taken(self._args, np.full(2, candidate.asset)))
        if before < 0 < after:
            rate = np.array([candidate.rate.value], float)
            self.take([candidate.asset], Rank.ROOT, np.array([candidate.age]), rate)

    def _refine(self, candidate: Open, best: float) -> None:
        values, digits = self._values or taken(self._args, candidate.asset), self.digits or FLOAT_DIGITS
        with working_digits(digits + 2 * GUARD):
            if candidate.search:
                furthest = _FURTHEST if self.digits or best == inf else LOG_LARGEST
                rank, ages = Rank.ROOT, self._root(candidate, values, digits, furthest)
            else:
                rank, ages = Rank.CUT, self._beside(candidate.age, values)
            rates = [
                self._evaluator.refine("cost_rate", age, values, self.digits and digits + 2)[0]
                for age in ages
            ]
            for age, rate in zip(ages, rates, strict=True):
                if not (is_known(rate, NO_GAIN) or rate.error < TIE * abs(best) < inf):
                    raise PrecisionUnavailable("its cost rate is not a real number, or is lost in rounding")
                if not any(x.value + 100 * self._tie * abs(x.value) < rate.value for x in rates):
                    found = np.array([[age], [rate.value if rate.least_size else mp.zero]], self.rates.dtype)
                    return self.take([candidate.asset], rank, *found)

    def _beside(self, age: float, values: Sequence[Any]) -> list[Real]:
        """The allowed ages at and beside a cut, to the digits that are asked for."""
        if not self.digits:
            return [mp.mpf(age)]
        constraints, args = self._evaluator.constraints, precisely(values)
        cuts = self._evaluator.jumps.precise_changes(args) + (
            constraints.precise_changes(args) if constraints else []
        )
        cut = min(cuts, key=lambda cut: abs(cut - age), default=mp.mpf(age))
        ages = [cut * (1 + side * self._tie / 3) for side in (0, -1, 1)]
        return [age for age in ages if constraints is None or constraints.hold(age, args)]

    def _root(self, candidate: Open, values: Sequence[Any], digits: int, furthest: float) -> list[Real]:
        """Its age, unless there is none inside its bracket."""
        assert candidate.search
        search, tolerance = newton.Search(*map(mp.mpf, candidate.search)), mp.mpf(10) ** -(digits + 4)
        rules = newton.Rules(tolerance, candidate.peaked, mp.mpf(-_FURTHEST), mp.mpf(furthest))

        def sample_at(age: Real) -> tuple[Any, ...]:
            is_enough = partial(_guides_a_step, tolerance)
            return as_sample(self._evaluator.refine("sample", age, values, digits + 4, is_enough))

        with mp.extradps(30 * (furthest > LOG_LARGEST and search.high == inf)):
            status, root, _ = newton.solve_one(PRECISE, rules, sample_at, search, 300 + 4 * digits)
            # A bracket with no root in it closes on one of its ends. A true root may lie very near one.
            nearest = tolerance * (1 + abs(root)) if status == newton.FOUND else NO_GAIN
            if status == newton.NO_ROOT or min(root - search.low, search.high - root) < nearest:
                return []
            if status != newton.FOUND:
                raise PrecisionUnavailable(f"mpmath loses it near or beyond log T = {mp.nstr(root, 6)}")
            return [mp.exp(root)]


def _floor(candidate: Open) -> float:
    """The least that it may cost. A root whose value is sound lies where the slope is lost in rounding."""
    low = float(candidate.rate.low)
    if not candidate.search:
        return low
    return low - SOUND * abs(low) if abs(low) < inf and candidate.search.low > -inf else -inf


def _guides_a_step(tolerance: Real, sample: Estimates) -> bool:
    """Whether the gap is known well enough: roughly far from the root, and to the tolerance near it."""
    gap, slope = sample[0], sample[1]
    if gap.least_size > abs(slope.value) + slope.error:
        return bool(gap.is_within(SOUND) or gap.least_size > 1 / NEGLIGIBLE)
    return bool(slope.is_within(tolerance**0.5) and gap.error < tolerance / 100 * abs(slope.value))
