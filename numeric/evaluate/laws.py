"""A life law as functions of arrays, and the table that inverts its cumulative hazard."""

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from ...symbolic.calculus.piecewise import breakpoints
from ...symbolic.calculus.special import stable
from ...symbolic.calculus.variables import t
from ...symbolic.laws.life import Landmark, Lifetime
from ...symbolic.laws.scaling import scale_parameter
from ..arithmetic.floats import LOG_LARGEST, LOG_SMALLEST, Array
from ..integrate.densities import LAST_HAZARD
from .formulas import Function
from .functions import compiled, edge_finder

_AROUND_LANDMARK = np.array(
    [-40.0, -24, -14, -8, -5, -3, -2, -1, 0, 0.7, 1.4, 2, 2.5, 3, 3.5, 4, 6, 9, 14, 24]
)
_FAR = 2.0 ** np.arange(11)
TABULATED = np.exp(-24.0), np.exp(24.0)
"""The cumulative hazards between which a `Sampler` is accurate."""


class CompiledLaw:
    """A generic law, whose functions take the age and then the values of `symbols`."""

    def __init__(self, law: Lifetime, symbols: tuple[sympy.Symbol, ...]) -> None:
        self.law = law
        self.symbols = symbols
        self.landmarks = [Landmark(*map(stable, mark)) for mark in law._landmarks()]
        self.breaks = breakpoints(stable(law._pdf(t)), t)
        self._edges = edge_finder(self.landmarks, self.breaks, symbols, _AROUND_LANDMARK)
        self._functions: dict[str, Function] = {}

    def __call__(self, quantity: str, ages: Any, args: Any) -> Array:
        if quantity not in self._functions:
            slope = quantity == "pdf_slope"
            formula = (
                stable(self.law._pdf(t)).diff(t) if slope else stable(getattr(self.law, f"_{quantity}")(t))
            )
            self._functions[quantity] = compiled([formula], (t, *self.symbols), "array", self.landmarks)
        (values,) = self._functions[quantity](ages, *args)
        shape = np.broadcast(ages, *args).shape
        return np.asarray(values if np.shape(values) == shape else values + np.zeros(shape))

    def edges(self, args: Any) -> Array:
        """Sorted log ages that cover the whole range of floats, and are dense where the law changes."""
        edges = self._edges(*args)[0]
        edges = np.concatenate([edges, edges.min() - _FAR, edges.max() + _FAR])
        return np.unique(np.clip(edges, LOG_SMALLEST + 20, LOG_LARGEST - 20))

    def longest_life(self, args: Sequence[Any]) -> Array:
        """The log age past which too few survive to matter. The parameters are scalars or columns."""
        edges = np.sort(self._edges(*args), axis=1)
        ages = np.hstack([edges, np.minimum(edges[:, -1:] + _FAR, LOG_LARGEST - 20)])
        for _ in range(3):
            is_over = ~(self("cumulative_hazard", np.exp(ages), args) <= LAST_HAZARD)
            is_over[:, -1] = True
            place = np.argmax(is_over, axis=1)[:, None]
            low, high = (np.take_along_axis(ages, x, axis=1) for x in (np.maximum(place - 1, 0), place))
            ages = np.linspace(low[:, 0], high[:, 0], 5, axis=1)
        return high

    @cached_property
    def _scaling(self) -> tuple[int, float, Function] | None:
        found = scale_parameter(self.law, self.symbols)
        if found is None:
            return None
        return (
            self.symbols.index(found.symbol),
            float(found.unit),
            compiled([found.scale], [found.symbol], "array"),
        )

    def at_unit_scale(self, args: Sequence[Any]) -> tuple[Sequence[Any], Any]:
        """The parameters of the same law at scale 1, and its own scale, or 1 if no parameter sets it."""
        if self._scaling is None:
            return args, 1.0
        place, unit, scale = self._scaling
        return [*args[:place], np.float64(unit), *args[place + 1 :]], scale(args[place])[0]


class ByForm:
    """Lets a cache hold one entry for all objects of the same form."""

    __slots__ = ("form", "item")

    def __init__(self, item: Any) -> None:
        self.item = item
        self.form: Hashable = item._form

    def __hash__(self) -> int:
        return hash(self.form)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByForm) and self.form == other.form


@lru_cache(maxsize=64)
def _compiled_law(key: ByForm) -> CompiledLaw:
    law, key.item = key.item, None  # The cache must not keep a fleet's arrays alive.
    return CompiledLaw(law._generic(), tuple(leaf.symbol for leaf in law._leaves()))


def compiled_law(law: Lifetime) -> CompiledLaw:
    return _compiled_law(ByForm(law))


class Sampler:
    """Inverts one law's cumulative hazard, the one formula that a simulation relies on."""

    def __init__(self, law: Lifetime) -> None:
        self._law, self._args = compiled_law(law), [np.float64(value) for value in law._numbers()]
        with np.errstate(all="ignore"):
            self._log_ages, self._log_hazards = self._table()

    def cumulative_hazard(self, ages: Any) -> Array:
        with np.errstate(all="ignore"):
            ages = np.asarray(ages, float)
            return np.where(ages > 0, self._law("cumulative_hazard", ages, self._args), 0.0)

    def _table(self) -> tuple[Array, Array]:
        """log H against log t, refined until linear interpolation is good to 1e-6 wherever draws can fall."""

        def height(log_ages: Array) -> Array:
            """A formula that fails does so in one tail or the other."""
            logs: Array = np.log(self.cumulative_hazard(np.exp(log_ages)))
            return np.where(
                np.isnan(logs), np.where(log_ages < first_known, -40.0, 25.0), logs.clip(-40.0, 25.0)
            )

        x = self._law.edges(self._args)
        first_known = x[np.argmax(~np.isnan(self.cumulative_hazard(np.exp(x))))]
        y = height(x)
        for _ in range(40):
            middle = (x[:-1] + x[1:]) / 2
            actual = height(middle)
            rough = (np.abs(actual - (y[:-1] + y[1:]) / 2) > 1e-6) | (np.diff(y) > 0.25)
            rough &= (np.diff(x) > 1e-8) & (y[1:] > -25)
            if not rough.any():
                break
            places = np.flatnonzero(rough) + 1
            x, y = np.insert(x, places, middle[rough]), np.insert(y, places, actual[rough])
        return x, np.maximum.accumulate(y)

    def age_at(self, cumulative_hazards: Array) -> Array:
        """The ages at which H takes these values, which lie in `TABULATED`; inf where it never does."""
        with np.errstate(divide="ignore"):
            return np.exp(
                np.interp(np.log(cumulative_hazards), self._log_hazards, self._log_ages, right=np.inf)
            )


sampler = lru_cache(maxsize=256)(Sampler)
