"""Integrals of smooth functions of age, by fixed rules that estimate their own error.

Each kind of range has a few rules, from the cheapest up, and an asset takes the first that resolves all its
integrands. Where none does the result is nan, and the caller turns to the adaptive panels of `quadrature`.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..arithmetic.floats import Array
from .quadrature import is_rough, taken

_TOLERANCE = 1e-9
"""For what a rule barely resolves. Its error, which comes from what is twice as fine, is near rounding."""
_NODES_AT_ONCE = 12_000


class _Rule(NamedTuple):
    offsets: Array
    """A column. The log ages are origin + stretch·offsets."""
    weights: Array
    """A row for the integral in log age, and then rows whose sums must be negligible beside it."""
    widest: float = np.inf
    """The largest stretch at which it is tried, in spreads."""


def _lobatto(points: int) -> tuple[Array, Array]:
    """Nodes on [0, 1], with weights for the integral and for the two highest Legendre coefficients.

    The ends are nodes, so that no sudden fall can hide beyond the last one.
    """
    slope = legendre.Legendre.basis(points - 1).deriv()
    inner = slope.roots().real
    roots = np.concatenate([[-1], inner - slope(inner) / slope.deriv()(inner), [1]])
    to_coefficients = np.linalg.inv(legendre.legvander(roots, points - 1))
    return (roots + 1) / 2, to_coefficients[[0, -2, -1]] / [[1], [points], [points]]


def _between(points: int, widest: float) -> _Rule:
    nodes, weights = _lobatto(points)
    return _Rule(nodes[:, None], weights, widest)


def _from_zero(points: int, power: int, widest: float) -> _Rule:
    """An age like a power of the node takes the edge off a power law at 0.

    What is left of it makes the coefficients fall slowly, so they are held to a finer tolerance.
    """
    nodes, weights = (x[..., 1:] for x in _lobatto(points))
    offsets = power * (np.log(nodes) + (1 - nodes) / 2)
    return _Rule(offsets[:, None], weights * power * (1 / nodes - 0.5) * [[1], [400], [400]], widest)


def _to_infinity(step: float, depth: float, reach: float) -> _Rule:
    """The trapezoidal rule, with steps that lengthen towards age 0, on offsets from −depth to reach.

    It checks the finest wave that its nodes can show, both of its ends, and two ages far beyond.
    """
    even = np.arange(-np.log(depth), reach + step, step)
    widths, phases = step * (1 + np.exp(-even)), 0.9 * np.pi * np.arange(len(even))
    weights = np.pad([widths, widths * np.cos(phases), widths * np.sin(phases)], ((0, 4), (0, 2)))
    weights[[3, 4, 5, 6], [0, -3, -2, -1]] = 1e5
    return _Rule(np.append(even - np.exp(-even), [2 * reach + 20, 150])[:, None], weights)


@cache
def _rules(kind: Callable[..., _Rule]) -> list[_Rule]:
    return [kind(*settings) for settings in _SETTINGS[kind]]


_SETTINGS: dict[Callable[..., _Rule], list[tuple[float, ...]]] = {
    _between: [(4, 3e-3), (6, 0.12), (10, 1.0), (20, 5.0)],
    _from_zero: [(28, 4, 8), (48, 6, 25), (112, 12, 70)],
    _to_infinity: [(0.18, 150, 4.9), (0.08, 300, 4.9), (0.16, 1000, 22), (0.04, 1000, 12)],
}


class SmoothIntegrals:
    """`integrands` takes the ages, their logarithms and the parameters, and gives `count` values.

    Each method gives a row for each integrand and a column for each asset. A parameter is a scalar, or has
    a value for each asset. `spread` is the shortest span of log age over which an integrand changes much.
    """

    def __init__(self, integrands: Callable[..., Sequence[Any]], count: int) -> None:
        self._integrands, self._count = integrands, count

    def from_zero(self, log_ages: Array, spread: Any, args: Sequence[Any]) -> Array:
        return self._by_first(_rules(_from_zero), log_ages, np.ones(len(log_ages)), spread, args)

    def to_infinity(self, centre: Array, spread: Any, args: Sequence[Any]) -> Array:
        """From 0. The integrands change most near the log age `centre`."""
        rules = _rules(_to_infinity)[: 1 if is_rough() else None]  # Rough panels cost less than the others.
        return self._by_first(rules, centre, spread + np.zeros(len(centre)), spread, args)

    def continued(self, totals: Array, start: Array, end: Array, spread: Any, args: Sequence[Any]) -> Array:
        """Up to the log age `end`, from the `totals` up to `start`."""
        return self._by_first(_rules(_between), start, end - start, spread, args, totals)

    def _by_first(
        self,
        rules: Sequence[_Rule],
        origin: Array,
        stretch: Array,
        spread: Any,
        args: Sequence[Any],
        known: Any = None,
    ) -> Array:
        totals, width = np.full((self._count, len(origin)), np.nan), np.abs(stretch) / spread
        for rule in rules:
            assets = ((width < rule.widest) & np.isnan(totals[0])).nonzero()[0]
            if len(assets) == len(origin):
                totals = self._by(rule, origin, stretch, args, known)
            elif len(assets):
                so_far = None if known is None else known[:, assets]
                totals[:, assets] = self._by(
                    rule, origin[assets], stretch[assets], taken(args, assets), so_far
                )
            if len(assets) and not np.isnan(totals[0]).any():
                break
        return totals

    def _by(self, rule: _Rule, origin: Array, stretch: Array, args: Sequence[Any], known: Any) -> Array:
        sums = np.empty((self._count, len(rule.weights), len(origin)))
        step = _NODES_AT_ONCE // len(rule.offsets)
        for start in range(0, len(origin), step):
            part = slice(start, start + step)
            log_ages = origin[part] + stretch[part] * rule.offsets
            ages = np.exp(log_ages)
            for row, heights in enumerate(self._integrands(ages, log_ages, *taken(args, part))):
                sums[row, :, part] = rule.weights @ (heights * ages)
        sums *= stretch
        totals = sums[:, 0] if known is None else known + sums[:, 0]
        sizes, checks = np.abs(totals), np.abs(sums)
        # A piece that takes most of a total away leaves too few of its digits.
        checks[:, 0] *= _TOLERANCE / 4
        is_sound = (checks.max(axis=1) < _TOLERANCE * sizes).all(axis=0)
        return np.where(is_sound, totals, np.nan)
