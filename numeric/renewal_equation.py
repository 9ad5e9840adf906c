"""The renewal equation m = f + m∗f, solved by collocation on panels that adapt to the error.

The unknown is n = m − f, which is continuous. On each panel it is a polynomial in log t, so a power law
at 0 and a slow approach to 1/mean are both cheap. With the convolution folded at t/2, the equation is

    n(t)·R(t/2) = ∫ 2f(s)f(t−s) + f(t−s)n(s) + f(s)[n(t−s) − n(t)] ds,    0 < s < t/2.

Taking n(t) inside makes a constant an exact solution, so that rounding does not grow with t.
"""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .floats import Array
from .laws import CompiledLaw

_DEGREE = 20
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_AT_NODES = chebyshev.chebvander(_NODES, _DEGREE)
_ANTIDERIVATIVE = chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1)
_DERIVATIVE = chebyshev.chebder(np.eye(_DEGREE + 1))
_ROOTS, _WEIGHTS = legendre.leggauss(14)
_BELOW_HALF = np.exp(-np.array([0.0, 1.0, 3.0, 7.0, 14.0, 23.0]))

_TOLERANCE = 2e-10
_FIRST_PROBABILITY = 1e-11
_LAST_HAZARD = 42.0
_TROUGH = 1e-4
"""Between the peaks of a narrow law, m is held to the tolerance relative to this share of its average."""
MAX_PANELS = 40_000


def _series(coefficients: Array, x: Array) -> Array:
    """Clenshaw's sum, with one row of coefficients for each row of x."""
    twice, later, current = 2 * x, np.zeros_like(x), np.zeros_like(x)
    for k in range(coefficients.shape[1] - 1, 0, -1):
        later, current = current, twice * current - later + coefficients[:, k, None]
    return np.asarray(x * current - later + coefficients[:, :1])


class RenewalSolution:
    """M, m and m' of one law, extended as far as they are asked for."""

    def __init__(self, law: CompiledLaw, args: Sequence[Any]) -> None:
        self._law, self._args = law, args
        self._lock = threading.Lock()
        with np.errstate(all="ignore"):
            self._mesh, start = self._resolve_density()
        self.longest_life = float(self._mesh[-1])
        self._edges = np.array([start])
        self._density = np.zeros((64, _DEGREE + 1))
        self._count = np.zeros((64, _DEGREE + 2))
        self._end_value, self._end_count = 0.0, 0.0
        self._width = float(np.log(self._mesh[np.searchsorted(self._mesh, start * 1.001)] / start)) / 2
        self._steady = False

    def _pdf(self, ages: Array) -> Array:
        values = self._law("pdf", ages, self._args)
        return np.where(np.isnan(values), 0.0, values)

    def _resolve_density(self) -> tuple[Array, float]:
        """Ages between which f is a polynomial in log t, and the age below which m is f."""
        edges = self._law.edges(self._args)
        for _ in range(80):
            hazards = np.nan_to_num(self._law("cumulative_hazard", np.exp(edges), self._args), nan=np.inf)
            if hazards[0] > _FIRST_PROBABILITY:
                raise ValueError("the renewal function needs a law with F(t) below 1e-11 at t = 1e-299")
            first = max(0, np.argmax(hazards > 1e-18) - 1)
            last = np.argmax(hazards > _LAST_HAZARD) if hazards[-1] > _LAST_HAZARD else len(edges) - 1
            edges, hazards = edges[first : last + 1], hazards[first : last + 1]
            middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
            ages = np.exp(middle[:, None] + half[:, None] * _NODES * (1 - 1e-9))
            heights = self._pdf(ages) * ages
            unresolved = np.abs(heights @ _TO_COEFFICIENTS[-4:].T).max(axis=1)
            # A cell must also hold the probability that it should, or a spike lies between its nodes.
            mass = -np.diff(np.exp(-hazards))
            found = half * (heights @ (_ANTIDERIVATIVE.sum(axis=0) @ _TO_COEFFICIENTS))
            rough = (unresolved > 1e-8 * heights.max(axis=1)) | (np.abs(found - mass) > 1e-6 * mass + 1e-12)
            rough &= (half > 1e-13) & (np.maximum(heights.max(axis=1) * half, mass) > 1e-16)
            if not rough.any():
                break
            edges = np.sort(np.concatenate([edges, middle[rough]]))
        if (np.abs(found - mass) > 1e-8).any():
            raise ValueError(
                "the renewal function cannot be computed: the density is unbounded away from age 0"
            )
        start = edges[max(0, np.argmax(hazards > _FIRST_PROBABILITY) - 1)]
        return np.exp(edges), float(np.exp(start))

    def derivative(self, order: int, ages: Array) -> Array:
        """M (order 0), m (1) or m' (2) at ages from 0 up, short of inf."""
        flat = np.asarray(ages, float).ravel()
        with self._lock, np.errstate(all="ignore"):
            self._extend(float(flat[np.isfinite(flat)].max(initial=0.0)))
            panels = len(self._edges) - 1
            beyond = flat > self._edges[-1]
            if order == 0:
                own = np.where(flat > 0, self._law("cdf", flat, self._args), 0.0)
                later = self._end_count + self._end_value * (flat - self._edges[-1])
                table = self._count[:panels]
            elif order == 1:
                own, later, table = self._pdf(flat), np.asarray(self._end_value), self._density[:panels]
            else:
                own, later = np.nan_to_num(self._law("pdf_slope", flat, self._args)), np.asarray(0.0)
                table = self._density[:panels] @ _DERIVATIVE.T * (2 / np.diff(np.log(self._edges)))[:, None]
            solved = np.zeros(len(flat))
            for start in range(0, len(flat) if panels else 0, 8192):
                part = slice(start, start + 8192)
                solved[part] = self._interpolated(table, flat[part, None], flat[part])[:, 0]
            solved = solved / flat if order == 2 else np.maximum(solved, 0.0)
            return (own + np.where(beyond, later, np.where(flat > self._edges[0], solved, 0.0))).reshape(
                np.shape(ages)
            )

    def _interpolated(self, table: Array, ages: Array, representative: Array) -> Array:
        """Each row of ages lies in the panel of its representative. Before the first panel, n is 0."""
        panel = np.clip(np.searchsorted(self._edges, representative) - 1, 0, len(self._edges) - 2)
        low, high = self._edges[panel, None], self._edges[panel + 1, None]
        x = np.clip(np.log(ages / low) * (2 / np.log(high / low)) - 1, -1.0, 1.0)
        return _series(table[panel], x)

    def _extend(self, age: float) -> None:
        while self._edges[-1] < age and not self._steady:
            if len(self._edges) > MAX_PANELS:
                raise ValueError(
                    f"the renewal function of so narrow a law still oscillates at t = {self._edges[-1]:.6g}, "
                    f"and t = {age:.6g} is past the limit of {MAX_PANELS:,} panels"
                )
            self._add_panel()

    def _add_panel(self) -> None:
        low = self._edges[-1]
        while True:
            ages = low * np.exp(self._width * (_NODES + 1) / 2)
            coefficients, own = self._collocate(ages)
            values = _AT_NODES @ coefficients
            floor = _TROUGH * self._end_count / low
            error = np.abs(coefficients[-3:]).max() / (
                _TOLERANCE * max((values[1:] + own).min(), floor, 1e-300)
            )
            # At a kink the error falls only in proportion to the width, and soon moves no probability.
            if error <= 1 or error * self._width < 1e-6:
                break
            if not np.isfinite(error):
                raise ValueError(f"the renewal equation cannot be solved near t = {low:.6g}")
            self._width *= max(0.25, min(0.7, 0.85 * error ** (-1 / 12)))
        panel = len(self._edges) - 1
        if panel == len(self._density):
            self._density, self._count = (
                np.vstack([x, np.zeros_like(x)]) for x in (self._density, self._count)
            )
        self._density[panel] = coefficients
        self._count[panel] = _ANTIDERIVATIVE @ (_TO_COEFFICIENTS @ (values * ages)) * (self._width / 2)
        self._count[panel, 0] += self._end_count
        self._edges = np.append(self._edges, ages[-1])
        self._end_value, self._end_count = float(values[-1]), float(self._count[panel].sum())
        flat = np.ptp(values) <= 0.1 * _TOLERANCE * values[-1]
        self._steady = bool(flat and ages[-1] - low > self.longest_life)
        self._width = (
            min(self._width * min(2.0, 0.9 * max(error, 1e-30) ** (-1 / 16)), 6.0)
            if error <= 1
            else self._width * 2
        )

    def _collocate(self, ages: Array) -> tuple[Array, Array]:
        """The Chebyshev coefficients of n on the panel with these nodes, and f at all nodes but the first."""
        low, t = ages[0], ages[1:, None]
        reach = np.minimum(t / 2, self.longest_life)
        nearest = np.maximum(reach * _BELOW_HALF[-1], np.minimum(self._mesh[0], reach / 2))
        # Cells in s must respect the breaks of f and of n, both at s and at t − s.
        early = (
            self._edges[: np.searchsorted(self._edges, reach[-1, 0])]
            if t[0, 0] < 3 * self.longest_life
            else []
        )
        recent = self._edges[np.searchsorted(self._edges, t[0, 0] - reach[0, 0]) :]
        near = np.concatenate([self._mesh[self._mesh < reach[-1]], early, [low]])
        far = np.concatenate([recent, self._mesh[(self._mesh > t[0] / 2) & (self._mesh < t[-1])]])
        cuts = np.hstack([np.broadcast_to(near, (_DEGREE, len(near))), t - far, reach * _BELOW_HALF])
        cuts = np.log(np.sort(np.clip(cuts, nearest, reach), axis=1))
        node, column = np.nonzero(np.diff(cuts, axis=1) > 0)
        half = (cuts[node, column + 1] - cuts[node, column])[:, None] / 2
        s = np.exp(cuts[node, column][:, None] + half * (_ROOTS + 1))
        weights, rest = half * _WEIGHTS * s, t[node] - s
        f_s, f_rest = self._pdf(s) * weights, self._pdf(rest)
        own = self._pdf(t[:, 0])

        # The unknown is n less its value at the start of the panel, which is small once n has settled.
        start = self._end_value
        known = (2 * f_s * f_rest).sum(axis=1)
        matrix = np.zeros((_DEGREE + 1, _DEGREE + 1))
        for where, kernel, shift in ((s, f_rest * weights, 0.0), (rest, f_s, start)):
            middle = where[:, len(_ROOTS) // 2]
            inside = middle > low
            past = ~inside & (middle > self._edges[0])
            totals = kernel.sum(axis=1)
            known += totals * np.where(inside, start - shift, np.where(past, 0.0, -shift))
            if past.any():
                history = self._interpolated(self._density, where[past], middle[past])
                known[past] += (kernel[past] * (history - shift)).sum(axis=1)
            if inside.any():
                x = np.log(where[inside] / low) * (2 / self._width) - 1
                moments = np.einsum("kij,ij->ik", _basis(x), kernel[inside])
                matrix[1:] -= (node[inside] == np.arange(_DEGREE)[:, None]) @ moments
        survival = self._law("sf", reach[:, 0], self._args)
        matrix[1:] += (np.bincount(node, f_s.sum(axis=1), _DEGREE) + survival)[:, None] * _AT_NODES[1:]
        matrix[0] = _AT_NODES[0]
        below_cells = own * (
            2 * self._law("cdf", nearest[:, 0], self._args) + self._solved_count(nearest[:, 0])
        )
        right = np.bincount(node, known, _DEGREE) + below_cells - start * survival
        try:
            coefficients = np.linalg.solve(matrix, np.append(0.0, right))
        except np.linalg.LinAlgError:
            coefficients = np.full(_DEGREE + 1, np.nan)
        coefficients[0] += start
        return coefficients, own

    def _solved_count(self, ages: Array) -> Any:
        if len(self._edges) < 2 or ages[-1] <= self._edges[0]:
            return 0.0
        return self._interpolated(self._count, ages[:, None], ages)[:, 0]


def _basis(x: Array) -> Array:
    rows = np.empty((_DEGREE + 1, *x.shape))
    rows[0], rows[1], twice = 1.0, x, 2 * x
    for k in range(2, _DEGREE + 1):
        np.multiply(twice, rows[k - 1], out=rows[k])
        rows[k] -= rows[k - 2]
    return rows
