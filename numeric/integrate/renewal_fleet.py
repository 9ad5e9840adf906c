"""The renewal functions of many assets whose laws differ only in their parameters.

Assets that differ only in scale share one solution. Where many differ in one more parameter, the equation is
solved at Chebyshev nodes of its logarithm, and each value that interpolation leaves in doubt is solved apart.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..arithmetic.floats import Array
from .densities import FIRST_PROBABILITY, Densities, Law
from .renewal_equation import RenewalSolution

_DEGREE = 21
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCES = (1e-9, 1e-9, 1e-7)
"""For M, m and m'. The last only steers Newton's method."""
_FEWEST = 2 * _DEGREE
"""Distinct values, below which the nodes would save too little."""
_WIDEST = 3.0
"""The largest ratio between the values that one set of nodes serves."""
_NEARLY_EQUAL = 1e-3
"""Laws so close, as those of a difference quotient are, need the same panels."""
_AGES_AT_ONCE = 2**11
_OF_THE_FIRST_FAILURE = ("cdf", "pdf", "pdf_slope")
"""What it adds to M, m and m'."""


@lru_cache(maxsize=256)
def solution(law: Law, *rows: tuple[float, ...]) -> RenewalSolution:
    return RenewalSolution(Densities(law, np.array(rows)))


def _first_failure(law: Law, order: int, ages: Array, args: Any) -> Array:
    own = law(_OF_THE_FIRST_FAILURE[order], ages, args)
    return np.where(np.isnan(own), 0.0, own)


def _alone(law: Law, order: int, row: Sequence[float], ages: Array) -> Array:
    (later,) = solution(law, tuple(row)).derivative(order, np.asarray(ages, float).ravel())
    return np.asarray(_first_failure(law, order, ages, np.array(row)) + later.reshape(np.shape(ages)))


class _Span:
    """The laws whose parameters lie between two rows, which differ in one positive entry."""

    def __init__(self, law: Law, low: Array, high: Array) -> None:
        self.law, self._low, self._high = law, low, high
        self._place = int(np.argmax(low != high))
        self._width = np.log(high[self._place] / low[self._place])
        self._nodes = np.tile(low, (len(_NODES), 1))
        self._nodes[:, self._place] *= np.exp(self._width * (_NODES + 1) / 2)

    def holds(self, rows: Array) -> Array:
        return np.asarray(((rows >= self._low) & (rows <= self._high)).all(axis=1))

    def derivative(self, order: int, rows: Array, ages: Array) -> Array:
        """For a row of parameters at each age; nan where it is in doubt."""
        failed, values = self.law("cdf", ages, rows.T), _first_failure(self.law, order, ages, rows.T)
        renewing = np.flatnonzero(failed > FIRST_PROBABILITY / 100)
        for part in np.array_split(renewing, 1 + len(renewing) // _AGES_AT_ONCE):
            later, error = failed[part] * self._per_failure(order, rows[part, self._place], ages[part])
            sums = values[part] + later
            sizes = np.abs(sums) + (order == 2) * failed[part] / ages[part] ** 2
            values[part] = np.where(error < _TOLERANCES[order] * sizes, sums, np.nan)
        return values

    def _per_failure(self, order: int, parameter: Array, ages: Array) -> Array:
        """What later failures add, and its error, over F. That takes out how steeply the parameter acts."""
        try:
            nodes = solution(self.law, *map(tuple, self._nodes.tolist()))
            at_nodes = nodes.derivative(order, ages) / nodes.laws("cdf", ages)
        except ValueError:
            return np.full((2, len(ages)), np.nan)
        series = np.einsum("kn,na->ka", _TO_COEFFICIENTS, at_nodes)  # BLAS would wake threads that spin.
        position = 2 * np.log(parameter / self._low[self._place]) / self._width - 1
        return np.array([chebyshev.chebval(position, series, tensor=False), np.abs(series[-2:]).max(axis=0)])


_spans: ContextVar[list[_Span] | None] = ContextVar("spans", default=None)


@contextmanager
def shared_renewals() -> Iterator[None]:
    """For work that comes back to ever fewer assets of one fleet, which then keep the nodes of the whole."""
    token = _spans.set([])
    try:
        yield
    finally:
        _spans.reset(token)


def derivative(law: Law, order: int, args: Sequence[Any], ages: Any) -> Array:
    """M (order 0), m (1) or m' (2). The parameters broadcast with the ages."""
    args, scale = law.at_unit_scale(args)
    with np.errstate(all="ignore"):
        scaled = ages / scale
        overflows = (scaled == np.inf) & (ages < np.inf)
        values = _at_unit_scale(law, order, args, np.where(overflows, 1e300, scaled))
        values = np.where(overflows & (order == 0), np.inf, values)
        for _ in range(order):
            values = values / scale
    return values


def _at_unit_scale(law: Law, order: int, args: Sequence[Any], ages: Array) -> Array:
    spans = _spans.get()
    if all(np.size(arg) == 1 for arg in args) and not spans:
        row = [float(np.ravel(arg)[0]) for arg in args]
        return _alone(law, order, row, np.broadcast_arrays(ages, *args)[0])
    columns = np.broadcast_arrays(*args)
    rows, which = _distinct(np.reshape(columns, (len(args), -1)))
    ages, which = np.broadcast_arrays(ages, which.reshape(columns[0].shape))
    shape, ages, which = ages.shape, ages.ravel(), which.ravel()
    values = np.full(len(ages), np.nan)
    for span in _spans_of(law, rows, [] if spans is None else spans):
        places = np.flatnonzero(span.holds(rows)[which] & np.isnan(values))
        if len(places):
            values[places] = span.derivative(order, rows[which[places]], ages[places])
    if 1 < len(rows) <= _DEGREE and np.allclose(rows, rows[0], rtol=_NEARLY_EQUAL, atol=0):
        with suppress(ValueError):
            later = solution(law, *map(tuple, rows.tolist())).derivative(order, ages)
            values = _first_failure(law, order, ages, rows[which].T) + later[which, np.arange(len(ages))]
    left = np.flatnonzero(np.isnan(values))
    left = left[np.argsort(which[left], kind="stable")]
    for places in np.split(left, np.flatnonzero(np.diff(which[left])) + 1) if len(left) else ():
        values[places] = _alone(law, order, rows[which[places[0]]].tolist(), ages[places])
    return values.reshape(shape)


def _distinct(columns: Array) -> tuple[Array, Array]:
    """The sorted rows, and which each entry is. NumPy's `unique` along an axis is 2 to 10 times slower."""
    order = np.lexsort(columns[::-1])
    rows, which = columns.T[order], np.empty(len(order), int)
    is_new = (np.diff(rows, axis=0, prepend=np.nan) != 0).any(axis=1)
    which[order] = np.cumsum(is_new) - 1
    return rows[is_new], which


def _spans_of(law: Law, rows: Array, known: list[_Span]) -> list[_Span]:
    """Those of this law, with new ones where enough of the sorted rows lie outside them."""
    for span in known:
        rows = rows[~span.holds(rows)] if span.law is law else rows
    varying = np.flatnonzero((rows != rows[:1]).any(axis=0))
    if len(varying) == 1 and (values := rows[:, varying[0]])[0] > 0:
        first = 0
        while first < len(rows):
            end = int(np.searchsorted(values, _WIDEST * values[first], side="right"))
            if end - first >= _FEWEST:
                known.append(_Span(law, rows[first], rows[end - 1]))
            first = end if end - first >= _FEWEST else first + 1
    return [span for span in known if span.law is law]
