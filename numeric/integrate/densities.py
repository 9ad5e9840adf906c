"""Laws of one family, side by side, with a mesh of ages between which all their densities are smooth."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from ..arithmetic.floats import EPSILON, Array

DEGREE = 20
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
ANTIDERIVATIVE = chebyshev.chebint(np.eye(DEGREE + 1), lbnd=-1)
_TO_INTEGRAL = ANTIDERIVATIVE.sum(axis=0) @ TO_COEFFICIENTS

FIRST_PROBABILITY = 1e-10
LAST_HAZARD = 42.0
_MOST_SHARED_CELLS = 100


class Law(Protocol):
    """A life law's quantities by name, and log ages that are dense where it changes."""

    def __call__(self, quantity: str, ages: Any, args: Any) -> Array: ...
    def __hash__(self) -> int: ...
    def edges(self, args: Any) -> Array: ...
    def at_unit_scale(self, args: Sequence[Any]) -> tuple[Sequence[Any], Any]: ...


class Densities:
    """One law for each row of parameters."""

    def __init__(self, law: Law, rows: Array) -> None:
        self._law, self._count = law, len(rows)
        self._args = [column[0] if (column == column[0]).all() else column[:, None] for column in rows.T]
        with np.errstate(all="ignore"):
            edges, self._hazards = self._resolved(law.edges(rows[0]))
        self.mesh: Array = np.exp(edges)
        """Ages between which f is a polynomial in log t. The last is the longest life."""

    def __len__(self) -> int:
        return self._count

    def __call__(self, quantity: str, ages: Array) -> Array:
        """With a first axis for the laws."""
        return self._law(quantity, ages.ravel(), self._args).reshape(self._count, *ages.shape)

    def pdf(self, ages: Array) -> Array:
        """0 where the formula fails, which it does in a tail."""
        return np.asarray(np.fmax(self("pdf", ages), 0.0))

    def last_edge_below(self, hazard: float) -> float:
        """The last age of the mesh at which no cumulative hazard has passed this."""
        return float(self.mesh[max(0, int(np.argmax(self._hazards > hazard)) - 1)])

    def _resolved(self, edges: Array) -> tuple[Array, Array]:
        """The mesh in log ages, and the greatest cumulative hazard at each."""
        for _ in range(80):
            hazards = np.nan_to_num(self("cumulative_hazard", np.exp(edges)), nan=np.inf)
            if hazards[:, 0].max() > FIRST_PROBABILITY:
                raise ValueError("the renewal function needs a law with F(t) below 1e-10 at t = 1e-299")
            is_over = hazards.min(axis=0) > LAST_HAZARD
            first = max(0, np.argmax(hazards.max(axis=0) > 1e-18) - 1)
            last = np.argmax(is_over) if is_over[-1] else len(edges) - 1
            edges, hazards = edges[first : last + 1], hazards[:, first : last + 1]
            if self._count > 1 and len(edges) > _MOST_SHARED_CELLS:
                raise ValueError("these laws are too unlike to share a mesh")
            middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
            ages = np.exp(middle[:, None] + half[:, None] * NODES * (1 - 1e-9))
            heights = self.pdf(ages) * ages
            unresolved, peaks = np.abs(heights @ TO_COEFFICIENTS[-4:].T).max(axis=2), heights.max(axis=2)
            # A cell must also hold the probability that it should, or a spike lies between its nodes.
            mass = -np.diff(np.exp(-hazards))
            missing = np.abs(half * (heights @ _TO_INTEGRAL) - mass)
            # Beside a break, the rounding of the ages themselves shows, and no finer cell would mend that.
            noise = 4 * EPSILON * (1 + np.abs(middle)) * np.ptp(heights, axis=2) / half
            rough = (unresolved > 1e-8 * peaks + noise) | (missing > 1e-6 * mass + 1e-12)
            rough = (rough & (np.maximum(peaks * half, mass) > 1e-16)).any(axis=0) & (half > 1e-13)
            if not rough.any():
                break
            edges = np.sort(np.concatenate([edges, middle[rough]]))
        if (missing > 1e-8).any():
            raise ValueError(
                "the renewal function cannot be computed: the density is unbounded away from age 0"
            )
        return edges, hazards.max(axis=0)
