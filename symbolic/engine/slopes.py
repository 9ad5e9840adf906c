"""The formulas from which the optimum of one age is computed, with the laws put in."""

from functools import cached_property

import sympy
from sympy import Add, Expr, Mul, S
from sympy.codegen.cfunctions import expm1

from ..calculus.rounding import IfPositive, Magnitude
from ..calculus.special import Least, stable
from ..calculus.variables import T
from ..laws import named
from .limits import Held
from .model import Model


class Slopes:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.cost, self.length = model.robust(model.cost), model.robust(model.length)

    @cached_property
    def cost_rate(self) -> Expr:
        return self._model.robust(self._model.cost_rate)

    @cached_property
    def marginal_cost(self) -> Expr:
        return Add(*self._marginal_terms)

    @cached_property
    def _marginal_terms(self) -> list[Expr]:
        return [self._model.robust(weight * part) for part, weight in self._model.marginal_terms.items()]

    @cached_property
    def _marginal_slope(self) -> Expr:
        """In log T."""
        return Add(*(T * part for term in self._marginal_terms for part in Add.make_args(term.diff(T))))

    @cached_property
    def _gap(self) -> tuple[Expr, Expr, Expr]:
        """ηV − K, which has the sign of C'; and K and V.

        Where V need not rise, η has poles. The cycle (T·C, T) has the same cost rate, and none.
        """
        model = self._model
        if model.length_rises:
            return self.marginal_cost * self.length - self.cost, self.cost, self.length
        rate = self.cost / self.length
        cost_slope, length_slope = (
            model.robust(named.with_densities(x)) for x in (model.cost_slope, model.length_slope)
        )
        return T * (Held(T * cost_slope) - rate * Held(T * length_slope)) / self.length, T * rate, T

    @cached_property
    def values(self) -> list[Expr]:
        """C and the stated V."""
        return [self.cost_rate, self.length / T if self._model.has_fixed_length else self.length]

    @cached_property
    def survey(self) -> list[Expr]:
        """For a scan: C and the stated V, and then the gap with its K and V."""
        return [*self.values, *self._gap]

    @cached_property
    def sample(self) -> list[Expr]:
        """For Newton's method: the gap and its slope in log T; its K and V; and the slope of that V."""
        gap, cost, length = self._gap
        if self._model.length_rises:
            length_slope = T * self._model.robust(self._model.length_slope)
            return [gap, self._marginal_slope * length, cost, length, length_slope]
        return [gap, T * gap.replace(Held, lambda value: value).diff(T), cost, length, T]

    @cached_property
    def shape(self) -> list[Expr]:
        """1 if η's shape is known; the least and the greatest sign of its terms' slopes; its curvature."""
        trend = self._model.trend
        assert trend
        signs = [stable(sign) for sign in trend.signs]
        known = sympy.Piecewise((1, trend.known), (0, True))
        curvature = Least(*map(stable, trend.curvatures)) if trend.curvatures else S.NegativeOne
        return [known, Least(*signs), -Least(*(-sign for sign in signs)), curvature]

    @cached_property
    def opening(self) -> list[Expr]:
        """Where to start, and K and V at 0."""
        return [*self.start, self._at_zero("cost"), self._at_zero("length")]

    @cached_property
    def outline(self) -> list[Expr]:
        return [*self.shape, *self.opening]

    @cached_property
    def centre(self) -> Expr:
        """The log age in the middle of the first law."""
        return self._model.landmarks[0].centre if self._model.landmarks else S.Zero

    @cached_property
    def start(self) -> list[Expr]:
        """The centre, and the root if few units failed and η rose like a power of T.

        The gap then grows from −K(0) like a power too, with the slope T·η'·V in log T, and V is linear.
        """
        marks, centre = self._model.landmarks, self.centre
        length = self._at_zero("length") + T * self._at_zero("length_slope")
        length = length.replace(Held, lambda value: value if value.is_finite else Held(value))
        slope = self._marginal_slope * length
        if slope == 0 or len(marks) > 4 or self._model.cost_rate.has(named.RenewalCount):
            return [centre, centre]
        spread = marks[0].spread if marks else S.One
        near = centre - spread / 2
        here, earlier = (
            slope.xreplace({sympy.log(T): at}).xreplace({T: sympy.exp(at)}) for at in (near, near - spread)
        )
        power = IfPositive(_logarithm(here / earlier) / spread)
        return [centre, near + _logarithm(self._at_zero("cost") * power / here) / power]

    def _at_zero(self, name: str) -> Expr:
        return self._model.limit(getattr(self._model, name), S.Zero)


def _logarithm(product: Expr) -> Expr:
    """With the exponential factors taken out; nan unless the rest is above 0."""
    powers = [factor for factor in Mul.make_args(product) if isinstance(factor, sympy.exp)]
    rest = Mul(*(factor for factor in Mul.make_args(product) if factor not in powers))
    return Add(*(power.exp for power in powers), S.Zero if rest == 1 else sympy.log(IfPositive(rest)))


def magnitude(expr: Expr) -> Expr:
    """What a formula would be if none of its terms cancelled, which sets its rounding error."""
    if _has_no_minus(expr):
        return expr
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(magnitude, expr.args))
    if isinstance(expr, expm1) and expr.args[0].is_nonpositive:
        return -expr
    if expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer:
        return (
            Magnitude(expr) * (magnitude(expr.base) / Magnitude(expr.base))
            if expr.exp < 0
            else magnitude(expr.base) ** expr.exp
        )
    return abs(expr) if expr.is_Number else Magnitude(expr)


def _has_no_minus(expr: Expr) -> bool:
    """To find the sign of a sum, SymPy may factor polynomials for minutes."""
    if expr.is_Add or expr.is_Mul:
        return all(map(_has_no_minus, expr.args))
    return _has_no_minus(expr.base) if expr.is_Pow else bool(expr.is_nonnegative)
