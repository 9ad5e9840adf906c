"""A function of log age, kept as one Chebyshev series on each of a growing row of panels."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..arithmetic.floats import Array

_PIECES = 16
_PIECE_DEGREE = 8


@cache
def _to_pieces(degree: int) -> Array:
    """The map from a series to short polynomials on equal pieces, which are three times quicker to sum."""
    nodes = (1 - np.cos(np.pi * np.arange(_PIECE_DEGREE + 1) / _PIECE_DEGREE)) / 2
    values = chebyshev.chebvander((np.arange(_PIECES) + nodes[:, None]) * (2 / _PIECES) - 1, degree)
    fit = np.linalg.inv(polynomial.polyvander(nodes - 0.5, _PIECE_DEGREE))
    return np.asarray(np.tensordot(fit, values, axes=1))


class Panels:
    """Holds several functions of several laws on the same panels. Each is 0 before the first panel."""

    def __init__(self, start: float, degree: int, functions: int, laws: int) -> None:
        self.edges = np.array([start])
        self._stretch = np.empty(0)
        self._to_pieces = _to_pieces(degree)
        self._tables = np.zeros((functions, _PIECE_DEGREE + 1, 16 * _PIECES, laws))

    def __len__(self) -> int:
        return len(self._stretch)

    def append(self, end: float, series: list[Array]) -> None:
        used = len(self) * _PIECES
        if used == self._tables.shape[2]:
            self._tables = np.concatenate([self._tables, np.zeros_like(self._tables)], axis=2)
        for table, coefficients in zip(self._tables, series, strict=True):
            table[:, used : used + _PIECES] = self._to_pieces[..., : coefficients.shape[1]] @ coefficients.T
        self._stretch = np.append(self._stretch, _PIECES / np.log(end / self.edges[-1]))
        self.edges = np.append(self.edges, end)

    def __call__(self, function: int, ages: Array) -> Array:
        """At a row of ages, with a row for each law."""
        table = self._tables[function]
        if not len(self):
            return np.zeros((table.shape[-1], len(ages)))
        panel = np.searchsorted(self.edges[1:-1], ages)
        position = np.log(ages / self.edges[panel]) * self._stretch[panel]
        position = np.minimum(np.fmax(position, 0.0), _PIECES * (1 - 2e-16))
        piece = position.astype(np.intp)
        x = (position - piece - 0.5)[:, None]
        piece += panel * _PIECES
        total = table[-1].take(piece, axis=0)
        for coefficients in table[-2::-1]:
            total *= x
            total += coefficients.take(piece, axis=0)
        return np.asarray(total.T * (ages > self.edges[0]))
