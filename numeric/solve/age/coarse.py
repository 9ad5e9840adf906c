"""Where each value of C is expensive, few ages are tried and roughly. Only the best get more digits."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ...arithmetic.floats import Array
from ...arithmetic.tolerances import ORDINARY
from ...integrate import levels
from ...integrate.crossings import lowest_between
from ...integrate.quadrature import roughly, taken
from ..blind_spots import CANNOT_BE_COMPUTED, blind_spots
from . import newton, repeats
from .candidates import Candidates, Rank
from .evaluator import AgeEvaluator
from .pieces import Pieces

_AROUND_LANDMARK = np.linspace(-4.0, 3.0, 15)
_AROUND_THE_CENTRE = np.concatenate([[-7.0, -6, -5, -4.25], np.arange(-3.5, 1.6, 0.25), [2, 2.5, 3.25, 4]])
_EVERYWHERE = np.concatenate([[-12.0, -10, -8], np.arange(-6.0, 8.0, 0.4), [8, 9, 10, 12]])
_BESIDE_A_CUT = (-0.1, -1e-3, -1e-9, 1e-9, 1e-3, 0.1)
_OUTWARD = 1 + np.arange(1, 9) / 8
"""Each extension of the grid doubles its distance from the centre."""

_MOST_MINIMA = 8
_RIVAL = 0.02
"""A local minimum that costs this share more than the best, once placed by a parabola, is dropped."""
_FAR_ABOVE = 0.1
"""An age that surely costs this share more than another is not beside such a minimum."""
_ROUGH_NOISE = 1e-5
_STENCIL = np.arange(-3.0, 4.0)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_STENCIL, 6))
_NARROWINGS = (1, 16, 16, 64)
"""Of the stencil, from one round to the next. The first is rough."""
_SMOOTH = 1e-7
"""The largest ratio of the sixth coefficient to the second at which a minimum counts as placed."""


class CoarseScan:
    """Offers the cuts and the deepest local minima of some assets. `limits` are those of C at ∞."""

    def __init__(
        self, evaluator: AgeEvaluator, args: Sequence[Any], assets: Array, limits: Array, best: Candidates
    ) -> None:
        self._evaluator, self._assets, self._candidates = evaluator, assets, best
        self._args, self._limits, self._rows = taken(args, assets), limits, np.arange(len(assets))
        self._pieces = Pieces(evaluator.constraints, evaluator.jumps, self._args, len(assets))
        best.offer_cuts(assets, self._pieces)
        with roughly():
            self._at, self._rates = self._surveyed()
        self._offer_minima()

    def _rates_at(self, rows: Array, ages: Array) -> Array:
        """At one age for each of these assets; nan where there is no value."""
        rate, length = self._evaluator.function("values", "array")(ages, *taken(self._args, rows))
        return np.where(length > 0, rate + np.zeros(len(ages)), np.nan)

    def _values(self, rows: Array, log_ages: Array, is_screened: Any = False) -> Array:
        """At a row of log ages for each of these assets; inf where there is no value.

        One that `is_screened` gets only the digits that show it to be no rival of its asset's lowest.
        """
        ages = self._pieces.only_allowed(rows[:, None], np.exp(log_ages))
        rates, wanted = np.full(ages.shape, np.nan), np.nonzero(ages == ages)
        owners = wanted[0]

        def ceilings(highs: Array) -> Array:
            np.fmin.at(lowest := np.full(len(rows), inf), owners, highs)
            return np.where(is_screened[wanted], (lowest + _FAR_ABOVE * np.abs(lowest))[owners], inf)

        def rates_of(cells: Array) -> Array:
            return self._rates_at(rows[owners[cells]], ages[wanted][cells])

        if np.any(is_screened):
            depth = self._evaluator.depth
            found = levels.by_levels(rates_of, len(owners), depth, levels.FOR_A_SCREENING, ceilings).estimate
            rates[wanted] = np.where(found.error < inf, found.value, np.nan)
        if len(cells := np.flatnonzero(np.isnan(rates[wanted]))):
            rates[owners[cells], wanted[1][cells]] = rates_of(cells)
        return np.where(np.isnan(rates), inf, rates)

    def _grid(self) -> tuple[Array, Array]:
        """The log ages of each asset, and their centre."""
        model, count = self._evaluator.model, len(self._rows)
        marks = repeats.landmarks(self._evaluator, taken(self._args, self._rows[:, None]))
        centre = sum(mark[0] for mark in marks) / max(len(marks), 1) + np.zeros((count, 1))
        blocks = [centre + (_AROUND_THE_CENTRE if marks else _EVERYWHERE)]
        blocks += [middle + np.minimum(spread, 1) * _AROUND_LANDMARK for middle, spread in marks]
        blocks += [repeats.around_the_minima(*mark) for mark in marks if model.repeats]
        at = np.sort(np.hstack([np.broadcast_to(x, (count, x.shape[1])) for x in blocks]), axis=1)
        # Of ages that nearly coincide, noise could make either a local minimum.
        spreads = [np.minimum(spread, 1) + 0 * centre for _, spread in marks]
        closest = (np.min(spreads, axis=0) if spreads else 1) / 8
        at[np.diff(np.floor(at / closest), prepend=-inf) == 0] = np.nan
        at[np.diff(at, prepend=-inf) < closest / 4] = np.nan
        cuts = np.where(self._pieces.cuts < inf, np.log(self._pieces.cuts), np.nan)
        return np.hstack([at, *(cuts + side for side in _BESIDE_A_CUT)]), centre

    def _surveyed(self) -> tuple[Array, Array]:
        """The grid grows outwards for as long as C falls, or is lowest, at its end."""
        at, centre = self._grid()
        # The two ages at each end must show whether C still falls there.
        ranks, counts = np.argsort(np.argsort(at, axis=1), axis=1), np.sum(at == at, axis=1, keepdims=True)
        rates = self._values(
            self._rows, at, (ranks > 1) & (ranks < counts - 2) & self._evaluator.model.is_nested
        )
        while True:
            order = np.argsort(at, axis=1)
            at, rates = (np.take_along_axis(x, order, axis=1) for x in (at, rates))
            ends = np.column_stack([at[:, 0], np.nanmax(at, axis=1)]) - centre
            is_open = self._open_ends(at, rates) & (np.abs(ends) < ORDINARY / 2)
            if not is_open.any():
                return at, rates
            more = np.where(is_open, ends, np.nan)[:, :, None] * _OUTWARD
            more = centre + more.reshape(len(at), -1)
            at, rates = np.hstack([at, more]), np.hstack([rates, self._values(self._rows, more)])

    def _open_ends(self, at: Array, rates: Array) -> Array:
        """For each asset and each end: whether something cheaper than all that is known may lie beyond."""
        last = np.sum(at == at, axis=1) - 1
        outer = np.column_stack([rates[:, 0], rates[self._rows, last]])
        inner = np.column_stack([rates[:, 1], rates[self._rows, last - 1]])
        margin = _ROUGH_NOISE * np.abs(outer)
        is_open = (outer < inner - margin) & (outer < inf)
        is_nearing = (outer[:, 1] >= self._limits) & (outer[:, 1] - self._limits < 4 * (inner - outer)[:, 1])
        is_open[:, 1] &= ~is_nearing
        return np.asarray(is_open | (rates.min(axis=1, keepdims=True) == inf))

    @property
    def may_be_best_at_zero(self) -> Array:
        first, lowest = self._rates[:, 0], self._rates.min(axis=1)
        return np.asarray((first <= lowest + _RIVAL * np.abs(lowest)) | (first < self._rates[:, 1]))

    def _offer_minima(self) -> None:
        at, rates = self._at, self._rates
        before, here, after = rates[:, :-2], rates[:, 1:-1], rates[:, 2:]
        pieces = self._pieces.index(self._rows[:, None], np.exp(at))
        is_lowest = (here <= before) & (here < after) & (np.maximum(before, after) < inf)
        is_lowest &= pieces[:, :-2] == pieces[:, 2:]
        floors = np.where(is_lowest, here - (np.maximum(before, after) - here), inf)
        best = np.fmin(rates.min(axis=1), self._candidates.ceilings()[self._assets])[:, None]
        # Noise makes local minima of a cost rate that has reached its limit.
        is_level = np.maximum(before, after) - self._limits[:, None] < 1e-3 * _ROUGH_NOISE * np.abs(here)
        is_level &= self._limits[:, None] - here < 1e-3 * _ROUGH_NOISE * np.abs(here)
        is_wanted = (floors <= best + _RIVAL * np.abs(best)) & ~is_level
        is_wanted &= np.argsort(np.argsort(np.where(is_wanted, here, inf), axis=1), axis=1) < _MOST_MINIMA
        rows, cells = np.nonzero(is_wanted)
        if not len(rows):
            return
        low, high = at[rows, cells], at[rows, cells + 2]
        ages = np.exp(self._placed(rows, low, high))
        (found,) = self._evaluator.estimate("cost_rate", ages, taken(self._args, rows))
        # A minimum where C has not yet left its limit at 0 may be noise, so it loses a tie with that limit.
        is_as_at_first = np.abs(rates - rates[:, :1]) < _ROUGH_NOISE * np.abs(rates[:, :1])
        is_early = np.logical_and.accumulate(is_as_at_first, axis=1)[rows, cells + 1]
        for rank, part in ((Rank.CUT, ~is_early), (Rank.ZERO, is_early)):
            search = newton.Search(np.log(ages[part]), low[part], high[part], 1.0, -1.0, 1.0)
            self._candidates.offer(
                self._assets[rows[part]], rank, ages[part], found.spread(len(rows))[part], search
            )

    def _placed(self, rows: Array, low: Array, high: Array) -> Array:
        """By polynomials through seven values; or, where C is not smooth, by its values alone."""
        at, open_, level = (low + high) / 2, np.arange(len(rows)), None
        for narrowing in _NARROWINGS:
            steps = (high - low)[open_] / 6 / narrowing
            centres = np.clip(at[open_], low[open_] + 3 * steps, high[open_] - 3 * steps)
            if narrowing > 1 and level is None:
                level = self._level_for_newton(rows, np.exp(at))
            with roughly(narrowing == 1), levels.at_level(level):
                rates = self._values(rows[open_], centres[:, None] + steps[:, None] * _STENCIL)
            shifts, is_placed = _lowest_point(rates)
            at[open_] = centres + steps * shifts
            open_ = open_[~is_placed] if narrowing > 1 else open_
            if not len(open_):
                return np.asarray(at)
        ends = np.exp([low[open_], high[open_]])
        at[open_] = np.log(lowest_between(lambda ages: self._values(rows[open_], np.log(ages)), *ends)[0])
        return np.asarray(at)

    def _level_for_newton(self, rows: Array, ages: Array) -> int | None:
        """One at which all the values of a nested cycle have the digits that place a minimum, if any has."""
        if not self._evaluator.model.is_nested:
            return None
        found, _, level = levels.by_levels(
            lambda cells: self._rates_at(rows[cells], ages[cells]),
            len(rows),
            self._evaluator.depth,
            levels.FOR_NEWTON,
        )
        return level if (found.error < inf).all() else None

    def check(self) -> None:
        """Refuse an answer that the survey does not bear out."""
        candidates, lowest = self._candidates, self._rates.min(axis=1)
        best = candidates.rates[self._assets].astype(float)
        for row in np.flatnonzero(lowest + 10 * _ROUGH_NOISE * np.abs(lowest) < best):
            age = np.exp(self._at[row, np.argmin(self._rates[row])])
            cause = f"the cost rate is lowest near T = {age:.6g}, and has no minimum or limit there"
            candidates.refuse(self._assets[row], f"{cause} that can be established")
        is_allowed = self._pieces.only_allowed(self._rows[:, None], np.exp(self._at)) > 0
        for row in np.flatnonzero((is_allowed & (self._rates == inf)).any(axis=1)):
            at, rates = self._at[row, is_allowed[row]], self._rates[row, is_allowed[row]]
            for spot in blind_spots(at, rates, best[row], self._limits[row]):
                age = np.exp(at[spot.place])
                with roughly():
                    (rate,) = self._rates_at(self._rows[[row]], np.array([age]))
                if np.isnan(rate):
                    candidates.refuse(self._assets[row], CANNOT_BE_COMPUTED.format(f"T = {age:.6g}"))
        for row in np.flatnonzero((best == inf) & self._pieces.is_allowed.any(axis=1)):
            candidates.refuse(
                self._assets[row], "the cost rate is not a finite number at any age that was tried"
            )


def _lowest_point(rates: Array) -> tuple[Array, Array]:
    """Of the polynomial through each row, in steps from the middle; and whether that can be relied on."""
    coefficients = _TO_POWERS @ (rates - rates[:, 3:4]).T
    slope, bend = polynomial.polyder(coefficients), polynomial.polyder(coefficients, 2)
    shifts = nearest = _STENCIL[np.argmin(rates, axis=1)]
    for _ in range(5):
        step = polynomial.polyval(shifts, slope, tensor=False) / polynomial.polyval(
            shifts, bend, tensor=False
        )
        shifts = shifts - step
    is_near = (np.abs(shifts - nearest) < 1) & (np.abs(shifts) <= 3)
    noise = 1e-13 * np.abs(rates[:, 3])
    is_smooth = np.abs(coefficients[6]) < _SMOOTH * coefficients[2] + noise
    is_level = np.ptp(rates, axis=1) < noise
    return np.where(is_near, shifts, nearest), (is_near & is_smooth & (np.abs(shifts) < 2)) | is_level
