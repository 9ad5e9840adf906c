"""A model's derived expressions, compiled on first use and kept for every later parameter value."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Add, Expr, S, oo
from sympy.codegen.cfunctions import log1p

from ..symbolic.engine import Model
from ..symbolic.piecewise import breakpoints
from ..symbolic.special import Least, Opaque, Renewal, stable
from ..symbolic.variables import T
from . import limits
from .compile import Function, Kind, compiled
from .floats import Array
from .newton import Rules, Sample
from .precise import Real, mp, number, working_digits
from .quadrature import taken


class Problem:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._functions: dict[tuple[Any, Kind], Function] = {}
        self._kept: dict[str, Any] = {}
        self._cost, self._length = model.robust(model.cost), model.robust(model.length)
        formulas = sympy.Tuple(self._cost, self._length)
        self.breaks = breakpoints(formulas, T)
        self.renewals = sorted(formulas.atoms(Renewal), key=str)
        self.accuracy = 3e-15
        """The relative error of one evaluation in floats."""
        for kind, accuracy in ((sympy.Integral, 1e-14), (Opaque, 1e-13), (Renewal, 1e-10)):
            self.accuracy = accuracy if formulas.has(kind) else self.accuracy
        self.tolerance = max(2e-10, 1e4 * self.accuracy)
        """The doubt in log T beyond which floats are not believed."""
        self.is_explicit = not formulas.has(sympy.Integral, Renewal, Opaque)
        self.is_precise = not formulas.has(Opaque) and all(r.law._sum_of(S.One) for r in self.renewals)

    @cached_property
    def _marginal_terms(self) -> list[Expr]:
        return [self.model.robust(weight * part) for part, weight in self.model.marginal_terms.items()]

    def kept(self, name: str, make: Callable[[], Any]) -> Any:
        """Something else that is worth making only once for this model."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    @cached_property
    def rules(self) -> Rules:
        """For the root of a model whose η has a known shape."""
        return Rules(self.accuracy, self.tolerance, bool(self.model.trend and self.model.trend.peaked))

    def function(
        self, name: Any, kind: Kind, expressions: Callable[[], Sequence[Expr]] | None = None
    ) -> Function:
        """A compiled function of T and the parameters: one of the methods below, or else `expressions`."""
        try:
            return self._functions[name, kind]
        except KeyError:
            formulas = (expressions or getattr(self, f"_{name}_formulas"))()
            function = compiled(formulas, (T, *self.model.symbols), kind, self.model.landmarks)
            return self._functions.setdefault((name, kind), function)

    def _sample_formulas(self) -> Sample:
        return self._sample_expressions

    @cached_property
    def _sample_expressions(self) -> Sample:
        return _sample(
            self._cost, self._length, self._marginal_terms, self.model.robust(self.model.length_slope)
        )

    def _start_formulas(self) -> list[Expr]:
        """One Newton step, from the middle of the life law, on the leading-order model for small ages."""
        model = self.model
        centre = model.landmarks[0].centre if model.landmarks else S.Zero
        rough = model.for_small_ages()
        if (
            rough.cost.has(sympy.Integral)
            or rough.length.has(sympy.Integral)
            or self.renewals
            or len(model.landmarks) > 4
        ):
            return [centre, centre]
        gap, slope, *_ = _sample(
            model.robust(rough.cost), model.robust(rough.length), self._marginal_terms, S.One
        )
        fixed = self._end_formula(model.cost, S.Zero).xreplace({T: S.Zero})
        step = -log1p(gap / fixed) * (gap + fixed) / slope
        at_centre = step.xreplace({sympy.log(T): centre}).xreplace({T: sympy.exp(centre)})
        return [centre, centre + at_centre]

    def _trend_formulas(self) -> list[Expr]:
        trend = self.model.trend
        assert trend
        signs = [stable(sign) for sign in trend.signs]
        known = sympy.Piecewise((1, trend.known), (0, True))
        return [known, Least(*signs), -Least(*(-sign for sign in signs))]

    def jumps(self, kind: Kind, args: Sequence[Any]) -> tuple[Any, ...]:
        """The ages at which the policy's own cost or length changes its formula, and so may jump."""
        return self.function("jumps", kind, lambda: self.model.jumps)(0, *args)

    def _quantity(self, name: str) -> Expr:
        return getattr(self.model, name)

    def evaluate(self, name: str, kind: Kind, *args: Any) -> Any:
        """The model's `cost`, `length`, `cost_rate` or `marginal_cost` at an age inside (0, ∞)."""
        return self.function(name, kind, lambda: [self.model.robust(self._quantity(name))])(*args)[0]

    def _end_formula(self, expr: Expr, end: Expr) -> Expr:
        return self.model.robust(self.model.towards(expr, end))

    def _end_formulas(self, name: str, end: Expr) -> list[Expr]:
        """IEEE arithmetic at T = 0 or inf gives the limit or nan, except for 1^∞, 0⁰ and ∞⁰."""
        formula = self._end_formula(self._quantity(name), end)
        indeterminate = any(power.base.has(T) and power.exp.has(T) for power in formula.atoms(sympy.Pow))
        return [S.NaN if indeterminate else formula]

    def at_end(self, name: str, end: float, kind: Kind, args: Sequence[Any]) -> Any:
        """The limit of `cost`, `length` or `marginal_cost` as T goes to `end`, which is 0 or inf."""
        function = self.function((name, end), kind, lambda: self._end_formulas(name, oo if end else S.Zero))
        if kind == "float":
            return function(end, *args)[0]
        if kind == "precise":
            (value,) = function(mp.mpf(end), *args)
            return self._walk_precisely(name, end, args) if mp.isnan(value) else value
        (values,) = function(np.float64(end), *args)
        if not np.isnan(values).any():
            return values
        count = max([np.size(arg) for arg in args], default=1)
        values = np.array(np.broadcast_to(values, count))
        open_ = np.flatnonzero(np.isnan(values))
        ages = np.exp(limits.FLOAT_LADDER if end else -limits.FLOAT_LADDER)
        ladder = self.evaluate(name, "array", ages, *taken(args, open_[:, None]))
        values[open_] = limits.settled(np.broadcast_to(ladder, (len(open_), len(ages))))
        for index in np.flatnonzero(np.isnan(values)) if self.is_precise else ():
            with working_digits(20):
                values[index] = self._walk_precisely(
                    name, end, [number(float(a)) for a in taken(args, index)]
                )
        return values

    def _walk_precisely(self, name: str, end: float, args: Sequence[Real]) -> Real:
        return limits.precise_limit(lambda age: self.evaluate(name, "precise", age, *args), 1 if end else -1)

    def scalar_rate_at(self, end: float, kind: Kind, args: Sequence[Any]) -> Any:
        """C(0+) or C(∞) for one asset: K/V where that is determinate, and else η, by l'Hôpital's rule."""
        length = self.at_end("length", end, kind, args)
        if length == np.inf:
            final = self.at_end("marginal_cost", end, kind, args)
            # An η that oscillates has no limit, though C may.
            return (
                self._walk_precisely("cost_rate", end, args)
                if kind == "precise" and mp.isnan(final)
                else final
            )
        cost = self.at_end("cost", end, kind, args)
        if length == 0:
            return cost * np.inf if cost else self.at_end("marginal_cost", end, kind, args)
        return cost / length

    def rate_at(self, end: float, args: Sequence[Any], count: int) -> tuple[Array, Array, Array]:
        """The same for `count` assets, with the limits of K and V."""
        length = np.broadcast_to(self.at_end("length", end, "array", args), count)
        cost = np.full(count, np.inf)
        bounded = length != np.inf
        if bounded.all():
            cost = np.broadcast_to(self.at_end("cost", end, "array", args), count)
        elif bounded.any():
            cost[bounded] = self.at_end("cost", end, "array", taken(args, bounded))
        rate = cost / length
        open_ = ~bounded if end else (cost == 0) & (length == 0)
        if open_.any():
            rate[open_] = self.at_end("marginal_cost", end, "array", taken(args, open_))
        return rate, cost, length


def _sample(cost: Expr, length: Expr, marginal_terms: list[Expr], length_slope: Expr) -> Sample:
    slope = Add(*(T * part for term in marginal_terms for part in Add.make_args(term.diff(T))))
    magnitude = Add(*map(_magnitude, marginal_terms))
    size = magnitude * length + sympy.Abs(cost, evaluate=False)
    return Sample(Add(*marginal_terms) * length - cost, slope * length, size, cost, length, T * length_slope)


def _magnitude(term: Expr) -> Expr:
    """|term|, but with c_f − c_p as |c_f| + |c_p|: the costs are rounded before they are subtracted."""
    factors = sympy.Mul.make_args(term)
    sums = [factor for factor in factors if factor.is_Add and not factor.has(T)]
    rest = sympy.Abs(sympy.Mul(*(factor for factor in factors if factor not in sums)), evaluate=False)
    return sympy.Mul(rest, *(Add(*(sympy.Abs(x, evaluate=False) for x in total.args)) for total in sums))
