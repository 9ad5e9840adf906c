"""A model's cycle as it was stated, compiled with no closed form, limit or marginal cost of the engine's."""

import itertools
import math
from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...symbolic.calculus.integrals import Area, outermost, running_age
from ...symbolic.calculus.logarithms import with_products_in_logarithms, with_terms_in_logarithms
from ...symbolic.calculus.piecewise import with_switches
from ...symbolic.calculus.special import Opaque, Renewal, Special, stabilised, stable
from ...symbolic.calculus.variables import T
from ...symbolic.declarations.values import Value
from ...symbolic.engine.model import Model
from ...symbolic.laws.complements import with_tails_factored
from ...symbolic.laws.life import Landmark
from ...symbolic.laws.named import RestrictedMean
from ...symbolic.laws.windows import with_exposures
from ..arithmetic.floats import Array
from ..arithmetic.precise import PrecisionUnavailable, Real, mp, number
from ..evaluate.formulas import Function, Kind
from ..evaluate.functions import compiled
from . import features, rivals
from .checks import FLOAT_ACCURACY
from .curve import Curve, Cycle, precise_accuracy

_PERTURBATION = sympy.Dummy("perturbation", real=True)
_UNPERTURBED = (sympy.Integral, sympy.Sum, sympy.floor, sympy.ceiling, sympy.Mod)
_RENEWAL_ACCURACY = 1e-10


class StatedCycle:
    """K and V as functions of T and the model's parameters."""

    def __init__(self, model: Model) -> None:
        self.symbols = model.symbols
        self.formulas = sympy.Tuple(*(defined(model, x) for x in (model.stated_cost, model.stated_length)))
        self.renewals = self.formulas.atoms(Renewal)
        self._landmarks, self._repeats = model.landmarks, model.repeats
        self._accuracy = _RENEWAL_ACCURACY if self.renewals else FLOAT_ACCURACY
        self._function = cache(self._compile)
        self._directions = (0, 1, -1) if _is_lopsided(self.formulas) else (0, 1)

    def compiled(self, formulas: Sequence[Expr], kind: Kind) -> Function:
        """A function of T, the perturbation and the parameters. Its panels are not the solver's."""
        moved = [Landmark(centre - spread * 3 / 5, spread) for centre, spread in self._landmarks]
        if kind == "array":
            # One long panel from 0 would step over the early tail of a narrow law.
            moved += [Landmark(centre - 12 * spread, 5 * spread) for centre, spread in self._landmarks]
        marked = [with_switches(formula, T) for formula in formulas]
        return compiled(marked, (T, _PERTURBATION, *self.symbols), kind, moved)

    def _compile(self, kind: Kind, order: int) -> Function:
        return self.compiled([_perturbed(f.diff(T) if order else f) for f in self.formulas], kind)

    @cached_property
    def _parts(self) -> Function:
        return self.compiled(features.telling_parts(self.formulas), "array")

    @cached_property
    def _marks(self) -> Function:
        return compiled([part for mark in self._landmarks for part in mark], self.symbols, "array")

    def _floats(self, order: int, values: Sequence[Any], ages: Array) -> Cycle:
        """All perturbations in one call, so that an integral, which has none, is worked out once."""
        moves = np.reshape(self._directions, (-1,) + (1,) * np.ndim(ages)) * self._accuracy
        found = self._function("array", order)(ages, moves, *values)
        costs, lengths = np.broadcast_arrays(*found, ages, moves)[:2]
        return _with_errors(*zip(costs, lengths, strict=True))

    def _precise(self, order: int, values: Sequence[Value], age: Real) -> Cycle:
        numbers = [number(value) for value in values]
        try:
            function = self._function("precise", order)
            return _with_errors(
                *(function(age, way * precise_accuracy(), *numbers) for way in self._directions)
            )
        except PrecisionUnavailable:
            return Cycle(mp.nan, mp.nan)

    def scales(self, values: Sequence[Any]) -> list[tuple[float, float]]:
        with np.errstate(all="ignore"):
            found = [float(x) for x in self._marks(*values)]
        pairs = zip(found[::2], found[1::2], strict=True)
        scales = [(centre, spread) for centre, spread in pairs if math.isfinite(centre + spread)]
        if not self._repeats:
            return scales
        # The k-th multiple of T meets the same change of a law.
        return [
            (centre - math.log(k), spread)
            for centre, spread in scales
            for k in np.unique(np.geomspace(1, max(1, 2 / spread), 1 + int(min(0.3 / spread, 30))).round())
        ]

    def curve(self, values: Sequence[Value]) -> Curve:
        """The cycle along T, at these values of the parameters."""
        floats = [np.float64(float(value)) for value in values]
        scales, depth = self.scales(floats), nesting(self.formulas)
        # An integral inside an integral takes mpmath from seconds to minutes.
        is_precise = depth < 2 and not self.formulas.has(Opaque)
        ages = rivals.grid(scales)
        return Curve(
            floats=partial(self._floats, 0, floats),
            precise=partial(self._precise, 0, values) if is_precise else None,
            float_slopes=partial(self._floats, 1, floats),
            precise_slopes=partial(self._precise, 1, values),
            scales=scales,
            special_ages=features.special_ages(lambda at: self._parts(at, np.float64(0), *floats), ages),
            accuracy=self._accuracy,
            nesting=depth,
            precise_at_ends=not self.renewals,
        )


def defined(model: Model, expr: Expr) -> Expr:
    """With the laws substituted, and a mean as the integral of the survival function."""

    def by_quadrature(mean: RestrictedMean) -> Expr:
        s = running_age()
        return model.stated_by(mean, lambda at: Area(model.law(mean.label)._sf(s), (s, 0, at)))

    expr = stabilised(with_exposures(with_tails_factored(with_terms_in_logarithms(expr))))
    expr = with_products_in_logarithms(expr)
    expr = expr.replace(lambda node: isinstance(node, RestrictedMean), by_quadrature)
    return stable(model.unfolded(expr)).replace(sympy.Derivative, lambda of, *by: of.diff(*by))


def _with_errors(plain: Sequence[Any], *moved: Sequence[Any]) -> Cycle:
    """From K and V as they are, and under each perturbation."""
    errors = (sum(_distance(value, other[i]) for other in moved) for i, value in enumerate(plain))
    return Cycle(*plain, *errors)


def _distance(value: Any, other: Any) -> Any:
    """Equal infinities are 0 apart."""
    if isinstance(value, mp.mpf):
        return mp.zero if value == other else abs(value - other)
    return np.where(value == other, 0.0, np.abs(value - other))


def _perturbed(expr: Expr) -> Expr:
    """Each term of each sum moved by its own multiple of the perturbation, so that cancellation shows.

    So is each argument of a function, since two far tails, such as exp(−x) and erfc(√x), round apart.
    """
    amounts = (sympy.Rational(round(1000 * math.sin(k * k)), 997) for k in itertools.count(1))

    def moved(part: Expr) -> Expr:
        return part * (1 + next(amounts) * _PERTURBATION)

    @cache
    def perturb(node: sympy.Basic) -> sympy.Basic:
        if node.is_Atom or node.is_Relational or isinstance(node, _UNPERTURBED) or not node.has(T):
            return node
        parts = [perturb(arg) for arg in node.args]
        if node.is_Add:
            parts = [moved(part) for part in parts]
        elif isinstance(node, sympy.Function) and not isinstance(node, Special | sympy.Piecewise):
            parts = [moved(part) if isinstance(part, Expr) and part.has(T) else part for part in parts]
        return node.func(*parts)

    return perturb(expr)


def _is_lopsided(expr: sympy.Basic) -> bool:
    """Whether rounding may show only in one direction of a perturbation.

    An exponent that has cancelled gives 0 or inf, and of two tails with rounded exponents one swamps the
    other. A move the same way changes neither.
    """
    totals = [total for total in expr.atoms(sympy.Add) if total.has(T)]
    exponents = [power.exp for power in expr.atoms(sympy.exp, sympy.Pow) if power.exp.has(T)]
    return any(total.has(sympy.exp) for total in totals) or any(x.has(*totals) for x in exponents)


def nesting(node: sympy.Basic) -> int:
    """The depth of integrals inside integrals. A renewal function counts as one."""
    if isinstance(node, sympy.Integral):
        return 1 + nesting(outermost(node)[0])
    return max([int(isinstance(node, Renewal)), *map(nesting, node.args)])
