"""Integrals over (0, T] in mpmath.

`mpmath.quad` judges its error absolutely and starts afresh on each call. Here the error is relative, and the
totals are remembered, so that the steps of a root finder, or an outer integral, pay only for what is new.
"""

import bisect
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from mpmath.calculus.quadrature import GaussLegendre

from ..arithmetic.estimates import PreciseEstimate
from ..arithmetic.precise import PrecisionUnavailable, Real, mp
from ..arithmetic.work import spend

_MOST_PANELS = 3000
_FEW_PANELS = 8
_FURTHEST = 10**6
_BUSY = 6
_BITS_LOST, _MOST_BITS_LOST = 0.15, 24
"""A panel is accepted by extrapolation, which at a narrow peak was seen to miss an eighth of the bits."""
_EXPLODED = mp.mpf(10) ** 400
_EXPLOSIVE = mp.exp(10**5)
"""An integrand past `_EXPLODED` that grows by this factor in a unit of log age has overflown."""


@lru_cache(maxsize=32)
def _nodes(degree: int, precision: int) -> Any:
    return GaussLegendre(mp).calc_nodes(degree, precision)


@lru_cache(maxsize=8)
def _cosines(count: int, precision: int) -> list[list[Real]]:
    """Each Chebyshev polynomial at the roots of polynomial number `count`."""
    turn = [mp.cospi(mp.mpf(step) / (2 * count)) for step in range(4 * count)]
    return [[turn[k * (2 * j + 1) % (4 * count)] for j in range(count)] for k in range(count)]


class RunningIntegral:
    """The antiderivative of one integrand at one precision, worked in log age."""

    def __init__(
        self,
        integrand: Callable[[Real], Real],
        edges: Sequence[float],
        error: Callable[[Real], Real] = lambda age: mp.zero,
    ) -> None:
        """`error` gives that of the integrand. It changes slowly, so it is asked at the ends of panels."""
        self._integrand = integrand
        self._noise = lru_cache(maxsize=None)(lambda u: error(mp.exp(u)) * mp.exp(u))
        self._edges = sorted({mp.mpf(edge) for edge in edges})
        self._extra_bits = 0
        self._ends: list[Real] = []
        self._totals: list[Real] = []
        self._visits: Counter[tuple[Real, Real]] = Counter()
        self._series: dict[tuple[Real, Real], list[Real] | None] = {}

    def __call__(self, upper: Real) -> Real:
        if not upper > 0:
            return upper if upper == 0 else mp.nan
        return self._to_infinity() if upper == mp.inf else self._at(mp.ln(upper))

    def estimate(self, upper: PreciseEstimate) -> PreciseEstimate:
        total = self(upper.value)
        if not mp.isfinite(total):
            return PreciseEstimate(total, 1 / _EXPLODED if upper.value < mp.inf else mp.zero)
        if not upper.value:
            return PreciseEstimate(total, upper.error and mp.inf)
        end = self._ends[-1] if upper.value == mp.inf else mp.ln(upper.value)
        known = bisect.bisect_right(self._ends, end)
        ends, totals = [*self._ends[:known], end], [mp.zero, *self._totals[:known], total]
        accuracy = mp.ldexp(mp.eps, min(int(_BITS_LOST * mp.prec), _MOST_BITS_LOST))
        error = accuracy * mp.fsum(abs(after - before) for before, after in pairwise(totals))
        error += mp.fsum(self._noise_between(low, high) for low, high in pairwise([ends[0] - 4, *ends]))
        if upper.value < mp.inf:
            height = abs(self._height(end))
            error += (upper.error / upper.value + mp.eps * (1 + abs(end))) * (
                height if height < mp.inf else 0
            )
        return PreciseEstimate(total, error)

    def _noise_between(self, low: Real, high: Real) -> Real:
        """Its ends may be jumps or poles."""
        return 4 * (high - low) * max(self._noise(low + (high - low) * share) for share in (0.125, 0.875))

    def _at(self, end: Real) -> Real:
        """An outer integral asks for many limits close together, so a busy cell gets a Chebyshev series."""
        place, whole = bisect.bisect_right(self._edges, end), mp.floor(end)
        cell = (
            max([whole, *self._edges[place - 1 : place]]),
            min([whole + 1, *self._edges[place : place + 1]]),
        )
        for _ in range(4):
            self._visits[cell] += 1
            if self._visits[cell] < _BUSY:
                break
            if cell not in self._series:
                self._series[cell] = self._antiderivative(*cell)
            low, high = cell
            if series := self._series[cell]:
                twice, later, current = 2 * (2 * end - low - high) / (high - low), mp.zero, mp.zero
                for coefficient in series[:0:-1]:
                    later, current = current, twice * current - later + coefficient
                return twice / 2 * current - later + series[0]
            middle = (low + high) / 2
            cell = (low, middle) if end < middle else (middle, high)
        return self._up_to(end)

    def _antiderivative(self, low: Real, high: Real) -> list[Real] | None:
        """None if the series does not reach the working precision."""
        half, start, cosines = (high - low) / 2, self._up_to(low), _cosines(mp.dps + 2, mp.prec)
        heights = [self._height(low + half * (1 + x)) for x in cosines[1]]
        if not all(map(mp.isfinite, [start, *heights])):
            return None
        slopes = [mp.fdot(row, heights) * (2 * half / len(heights)) for row in cosines] + [0, 0]
        if max(map(abs, slopes[-5:])) > 2**8 * mp.eps * abs(start):
            return None
        terms = [(slopes[k - 1] - slopes[k + 1]) / (2 * k) for k in range(1, len(heights) + 1)]
        return [start - mp.fsum((-1) ** k * term for k, term in enumerate(terms, 1)), *terms]

    def _height(self, u: Real) -> Real:
        spend()
        age = mp.exp(u)
        with mp.extraprec(self._extra_bits):
            return self._integrand(age) * age

    def _up_to(self, end: Real) -> Real:
        place = bisect.bisect_right(self._ends, end)
        if not place:
            # Starting again is dear, so each new start goes well below what is asked for.
            first = end - 8 - 2 * (self._edges[0] - end) if self._ends else min(end, self._edges[0])
            # The total comes first, so that an interruption cannot leave an end without one.
            self._totals.insert(0, self._from_zero(first))
            self._ends.insert(0, first)
            place = 1
        start, total = self._ends[place - 1], self._totals[place - 1]
        early = [self._edges[0] - 2**power for power in range(12, 0, -1)]
        stops = [edge for edge in (*early, *self._edges) if start < edge < end]
        while (last := max([start, *stops])) + (
            step := 1 + max(0, last - self._edges[-1])
        ) < end and last >= self._edges[-1]:
            stops.append(last + step)
        for low, high in pairwise([start, *stops, end] if end > start else []):
            total += self._between(low, high, total) if mp.isfinite(total) else 0
            self._ends.insert(place, high)
            self._totals.insert(place, total)
            place += 1
        return total

    def _from_zero(self, end: Real) -> Real:
        total, width = mp.zero, mp.mpf(2)
        while width < _FURTHEST:
            total += self._between(end - width, end, total)
            end, width = end - width, 2 * width
            height = abs(self._height(end))
            if not mp.isfinite(total) or (height * width <= mp.eps * abs(total) and (total or width > 700)):
                return total
        return mp.nan

    def _to_infinity(self) -> Real:
        far = [self._edges[-1] + 2**power for power in range(1, 11)]
        heights = [height for height in map(self._height, far) if not mp.isnan(height)]
        if len(heights) > 1 and heights[-1] and abs(heights[-1]) >= abs(heights[-2]) * (1 - mp.mpf(1e-9)):
            return heights[-1] * mp.inf
        end, step = self._edges[-1], mp.one
        while step < _FURTHEST:
            end, step = end + step, 2 * step
            total = self._up_to(end)
            if not abs(self._height(end)) * step > mp.eps * abs(total):
                return total
        return mp.nan

    def _between(self, low: Real, high: Real, so_far: Real) -> Real:
        # Doubling a Gauss rule squares its error, so the coarse rule need only reach two thirds of the
        # digits.
        tolerance = mp.eps ** (mp.mpf(2) / 3)
        top = 4 if mp.dps < 40 else 5 if mp.dps < 100 else 6 if mp.dps < 300 else 7
        top_height = self._height(high)
        if abs(top_height) > _EXPLODED and abs(top_height) > _EXPLOSIVE * abs(self._height(high - 1)):
            return top_height * mp.inf
        total, pending = mp.zero, [(low, high)]
        scale = abs(so_far)
        for panel in range(_MOST_PANELS):
            if panel == _FEW_PANELS and high <= self._edges[0]:
                # Below every edge an integrand is smooth, unless it cancels, as a typed F(t) does.
                self._extra_bits = 2 * mp.prec
            a, b = pending.pop()
            fine = self._rule(a, b, 2)
            for degree in range(3, top + 1):
                coarse, fine = fine, self._rule(a, b, degree)
                if not mp.isfinite(fine):
                    return fine
                scale = max(scale, abs(fine))
                error = abs(fine - coarse)
                if (
                    error <= max(tolerance * abs(fine), mp.eps * scale)
                    or error**3 <= mp.eps**2 * abs(fine) * scale**2
                ):
                    total += fine
                    break
                if degree == top and error <= self._noise_between(a, b):
                    total += fine
                    break
            else:
                middle = (a + b) / 2
                larger_last = 1 if abs(self._height(b)) >= abs(self._height(a)) else -1
                pending += [(a, middle), (middle, b)][::larger_last]
            if not pending:
                return total
        raise PrecisionUnavailable(f"an integral did not settle to {mp.dps} digits")

    def _rule(self, a: Real, b: Real, degree: int) -> Real:
        half, middle = (b - a) / 2, (a + b) / 2
        return half * mp.fdot((w, self._height(middle + half * x)) for x, w in _nodes(degree, mp.prec))
