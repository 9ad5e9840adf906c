"""The renewal equation m = f + m∗f, solved by collocation on panels that adapt to the error.

The unknown is n = m − f, which is continuous. On each panel it is a polynomial in log t, so a power law
at 0 and a slow approach to 1/mean are both cheap. With the convolution folded at t/2, the equation is

    n(t)·R(t/2) = ∫ 2f(s)f(t−s) + f(t−s)n(s) + f(s)[n(t−s) − n(t)] ds,    0 < s < t/2.

Taking n(t) inside makes a constant an exact solution, so that rounding does not grow with t. Several laws
may be solved side by side: they share the panels, the cells and the polynomials, which are most of the work.
"""

import os
import threading
import weakref
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..arithmetic.floats import Array
from ..arithmetic.work import spend_on_floats
from .densities import ANTIDERIVATIVE, DEGREE, FIRST_PROBABILITY, NODES, TO_COEFFICIENTS, Densities
from .panels import Panels

_AT_NODES = chebyshev.chebvander(NODES, DEGREE)
_DERIVATIVE = chebyshev.chebder(np.eye(DEGREE + 1))
_ROOTS, _WEIGHTS = legendre.leggauss(10)
_BELOW_HALF = np.exp(-np.array([0.0, 1.0, 3.0, 7.0, 14.0, 23.0]))

_TOLERANCE = 5e-10
_WIDEST = 6.0
"""In log age."""
_EARLY_HAZARD = 0.025
"""Up to here n is small, and so nearly a power of t that one wide panel holds its ratio to that power."""
_TROUGH = 1e-4
"""Between the peaks of a narrow law, m is held to the tolerance relative to this share of its average."""
MAX_PANELS = 20_000
_VALUES_IN_A_PANEL = 5_000


class _Cells(NamedTuple):
    """They cover (nearest, reach) for each node t. There is a row of Gauss points s for each cell."""

    node: Array
    s: Array
    weights: Array
    nearest: Array
    reach: Array


class RenewalSolution:
    """What all failures but the first add to M, m and m', extended as far as it is asked for."""

    def __init__(self, laws: Densities) -> None:
        self.laws, self._longest_life = laws, float(laws.mesh[-1])
        self._lock = threading.Lock()
        self._begin()
        _SOLUTIONS.add(self)

    def _begin(self) -> None:
        start = self.laws.last_edge_below(FIRST_PROBABILITY)
        self._solved = Panels(start, DEGREE + 1, 3, len(self.laws))
        """∫n, n and t·n'."""
        self._series = [np.zeros((len(self.laws), DEGREE + 1))]
        """The Chebyshev coefficients of n before the first panel, and on each."""
        self._end_value: Array = np.zeros((len(self.laws), 1))
        self._end_count = self._end_value
        following = self.laws.mesh[np.searchsorted(self.laws.mesh, start * 1.001)]
        # The first panel cannot count its own n below the nearest cell, which is about F² there.
        early = min(
            self.laws.last_edge_below(_EARLY_HAZARD),
            self.laws.last_edge_below(FIRST_PROBABILITY**0.5 / 4) / _BELOW_HALF[-1],
        )
        self._width = float(np.log(max(early, following) / start))
        self._ideal_width, self._steady = np.inf, False
        self._is_whole = True
        """False while a panel is being added. A time limit or a fork may leave it so."""

    def derivative(self, order: int, ages: Array) -> Array:
        """Of order 0, 1 or 2, at a row of ages from 0 up, short of inf. There is a row for each law."""
        with self._lock, np.errstate(all="ignore"):
            oldest = float(ages.max(initial=0.0, where=ages < np.inf))
            self._extend(oldest)
            solved, end = self._solved(order, ages), self._solved.edges[-1]
            solved = np.where(solved == 0, 0.0, solved / ages) if order == 2 else np.maximum(solved, 0.0)
            if oldest > end:
                steady = (self._end_count + self._end_value * (ages - end), self._end_value, 0.0)[order]
                solved = np.where(ages > end, steady, solved)
            return solved

    def _extend(self, age: float) -> None:
        if not self._is_whole:
            self._begin()
        while (end := self._solved.edges[-1]) < age and not self._steady:
            if len(self._solved) >= MAX_PANELS:
                raise ValueError(
                    "the renewal function of so narrow a law still oscillates after "
                    f"{self._end_count.max():,.0f} lives, and an age {age / end:.6g} times as great is past "
                    f"the limit of {MAX_PANELS:,} panels"
                )
            spend_on_floats(_VALUES_IN_A_PANEL * len(self.laws))
            self._is_whole = False
            (self._add_panel if len(self._solved) else self._add_first_panels)()
            self._is_whole = True

    def _nodes(self) -> Array:
        return np.asarray(self._solved.edges[-1] * np.exp(self._width * (NODES + 1) / 2))

    def _attempt(self, power: Array | None = None) -> tuple[Array, float]:
        """The series on the next panel, and its error in tolerances: at most 1 if the panel will do."""
        coefficients, own = self._collocate(self._nodes(), power)
        low = self._solved.edges[-1:]
        trough = _TROUGH * (self._end_count + self.laws("cdf", low)) / low if power is None else 0.0
        floor = np.maximum(coefficients @ _AT_NODES[1:].T + own, trough).min(axis=1, keepdims=True)
        last = coefficients[:, -2:] if power is None else coefficients[:, -3:]
        error = float(np.max(np.abs(last) / (_TOLERANCE * np.maximum(floor, 1e-300))))
        if not np.isfinite(error):
            raise ValueError(
                f"the renewal equation cannot be solved where M(t) = {self._end_count.max():.6g}"
            )
        # At a kink the error falls only in proportion to the width, and soon moves no probability.
        return coefficients, 0.0 if error > 1 and error * self._width < 1e-6 else error

    def _add_first_panels(self) -> None:
        """One series holds n over a power of t. It is then cut into panels that hold n itself."""
        while True:
            first, last = np.log(self.laws("cdf", self._nodes()[[0, -1]])).T
            slope = np.fmin(last - first, 100.0)[:, None] / self._width  # F grows as t**slope, and t·n as F².
            coefficients, error = self._attempt(2 * slope - 1)
            if error <= 1:
                break
            self._width = max(self._width / 4, self._width - np.log(8 * error) / (2 * slope.min()))
        low, width = self._solved.edges[-1], self._width
        parts = int(np.ceil(width * max(slope.max(), 1.0) / _WIDEST))
        cuts = (np.arange(parts)[:, None] + (NODES + 1) / 2) / parts
        for shares, polynomials in zip(cuts, _polynomials(2 * cuts - 1).swapaxes(0, 1), strict=True):
            values = coefficients @ polynomials * np.exp((2 * slope - 1) * width * (shares - 1))
            self._keep(low * np.exp(width * shares), values @ TO_COEFFICIENTS.T)
        to_a_fifth = np.min((np.log(0.2) - last[:, None]) / slope)
        self._width = float(np.fmin(np.clip(to_a_fifth, width / 100, _WIDEST), width))

    def _add_panel(self) -> None:
        coefficients, error = self._attempt()
        while error > 1:
            self._width *= max(0.25, min(0.7, 0.8 * error ** (-1 / 14)))
            coefficients, error = self._attempt()
        ages, values = self._nodes(), coefficients @ _AT_NODES.T
        self._keep(ages, coefficients)
        is_flat = (np.ptp(values, axis=1) <= 0.1 * _TOLERANCE * values[:, -1]).all()
        self._steady = bool(is_flat and ages[-1] - ages[0] > self._longest_life)
        # Where the width that would just do has shrunk, it is likely to go on shrinking (Gustafsson, 1991).
        ideal = self._width * min(2.0, 0.85 * max(error, 1e-30) ** (-1 / 18))
        trend = min(1.0, max(0.6, ideal / self._ideal_width))
        self._width, self._ideal_width = min(ideal * trend, _WIDEST), ideal

    def _keep(self, ages: Array, coefficients: Array) -> None:
        values, half = coefficients @ _AT_NODES.T, np.log(ages[-1] / ages[0]) / 2
        count = (values * ages) @ TO_COEFFICIENTS.T @ ANTIDERIVATIVE.T * half
        count[:, :1] += self._end_count
        self._solved.append(ages[-1], [count, coefficients, coefficients @ _DERIVATIVE.T / half])
        self._series.append(coefficients)
        self._end_value, self._end_count = values[:, -1:], count.sum(axis=1, keepdims=True)

    def _cells(self, t: Array, low: float) -> _Cells:
        reach, edges, mesh = np.minimum(t / 2, self._longest_life), self._solved.edges, self.laws.mesh
        # Below s, taking f(t − s) as f(t) errs by about F(s)·s/t.
        shares = self.laws("cdf", reach[[0, -1], None] * _BELOW_HALF)
        matters = (shares[..., 1:-1] * _BELOW_HALF[1:-1] > 1e-12 * shares[..., :1]).any(axis=(0, 1))
        depth = 1 + np.count_nonzero(matters)
        nearest = np.maximum(reach * _BELOW_HALF[depth], np.minimum(mesh[0], reach / 2))
        # Cells must respect the breaks of f and of n, both at s and at t − s.
        early = edges[: np.searchsorted(edges, reach[-1])] if t[0] < 3 * self._longest_life else edges[:0]
        near = np.concatenate([mesh[mesh < reach[-1]], early, [low]])
        far = np.append(
            edges[np.searchsorted(edges, t[0] - reach[0]) :], mesh[(mesh > t[0] / 2) & (mesh < t[-1])]
        )
        cuts = [near[None].repeat(len(t), 0), t[:, None] - far, reach[:, None] * _BELOW_HALF[: depth + 1]]
        logs = np.log(np.sort(np.minimum(np.maximum(np.hstack(cuts), nearest[:, None]), reach[:, None])))
        widths = logs[:, 1:] - logs[:, :-1]
        node, column = np.nonzero(widths)
        half = widths[node, column, None] / 2
        s = np.exp(logs[node, column, None] + half * (_ROOTS + 1))
        return _Cells(node, s, half * _WEIGHTS * s, nearest, reach)

    def _collocate(self, ages: Array, power: Array | None) -> tuple[Array, Array]:
        """The Chebyshev coefficients of n on the panel with these nodes, and f at all nodes but the first.

        The first panel has a `power`: n and f are then over that power of t/ages[-1]. It has no earlier
        value to join, and one coefficient fewer.
        """
        laws, t, start = self.laws, ages[1:], self._end_value
        node, s, weights, nearest, reach = self._cells(t, ages[0])
        # Each cell stands twice: for n at s, and for n at t − s. The kernel is f at the other of the two.
        where = np.array([s, t[node, None] - s])
        f = laws.pdf(where)
        kernel = f[:, ::-1] * weights
        panel = np.searchsorted(self._solved.edges, where[..., len(_ROOTS) // 2])
        is_inside = panel == len(self._solved.edges)
        masses = np.einsum("lhcp->hlc", kernel)
        twice_own = 2 * np.einsum("lcp,lcp->lc", f[:, 0], kernel[:, 0])
        if power is not None:
            kernel *= (where / ages[-1]) ** power[..., None, None]
        moments = self._moments(where, kernel, panel, ages[-1])

        # The unknown is n less its value at the start of the panel, which is small once n has settled.
        known = np.einsum("hclk,hclk->lc", moments, self._past(panel)) + twice_own + start * masses[0]
        first_cells = np.searchsorted(node, np.arange(DEGREE))
        known, diagonal = np.add.reduceat([known, masses[1]], first_cells, axis=2)
        owners = node[is_inside.nonzero()[1]] == np.arange(DEGREE)[:, None]
        inside = owners.astype(float) @ moments[is_inside].swapaxes(0, 1)
        own, survival = laws.pdf(t), laws("sf", reach)
        right = known + own * (2 * laws("cdf", nearest) + self._solved(0, nearest)) - start * survival
        weight = 1.0 if power is None else (t / ages[-1]) ** power
        matrix = np.empty((len(laws), DEGREE + 1, DEGREE + 1))
        matrix[:, 0] = _AT_NODES[0] if power is None else np.arange(DEGREE + 1) == DEGREE
        matrix[:, 1:] = (diagonal + survival)[..., None] * _AT_NODES[1:] - inside / np.expand_dims(weight, -1)
        try:
            coefficients = np.linalg.solve(matrix, np.hstack([0 * start, right / weight])[..., None])[..., 0]
        except np.linalg.LinAlgError:
            coefficients = np.full(matrix.shape[:2], np.nan)
        coefficients[:, :1] += start
        return coefficients, own / weight

    def _moments(self, where: Array, kernel: Array, panel: Array, end: float) -> Array:
        """For each cell and law, the kernel's sum with each polynomial of the cell's panel."""
        edges = np.append(self._solved.edges, end)
        low, high = (edges[np.maximum(panel, 1) + side, None] for side in (-1, 0))
        x = np.log(np.maximum(where / low, 1)) * (2 / np.log(high / low)) - 1
        return np.asarray(np.moveaxis(kernel, 0, 2) @ np.moveaxis(_polynomials(x), 0, 3))

    def _past(self, panel: Array) -> Array:
        """The series of n less its last value. The new panel's is unknown, and left as 0."""
        first = panel.min()
        series = np.array([*self._series[first:], self._series[0]])
        series[:-1, :, :1] -= self._end_value
        return np.asarray(series.take(panel - first, axis=0))


def _polynomials(x: Array) -> Array:
    """Chebyshev's, along a first axis."""
    terms, twice = np.empty((DEGREE + 1, *x.shape)), 2 * x
    terms[0], terms[1] = 1.0, x
    for k in range(2, DEGREE + 1):
        np.multiply(twice, terms[k - 1], out=terms[k])
        terms[k] -= terms[k - 2]
    return terms


_SOLUTIONS: weakref.WeakSet[RenewalSolution] = weakref.WeakSet()


def _unlock_after_fork() -> None:
    """A child process inherits a lock, but not the thread that held it."""
    for solution in _SOLUTIONS:
        solution._lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)
