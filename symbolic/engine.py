"""The engine: from the cost and the length of a cycle to the optimality condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import Add, Expr, S, exp, oo

from . import named
from .integrals import Area, running_age, with_own_variables
from .life import Landmark, Lifetime
from .named import AbstractLife, Named, by_varying_part
from .piecewise import as_piecewise, breakpoints
from .renewal import renewal_quantity
from .special import Charge, readable, stabilised, stable
from .trend import Trend, combined, trend_of
from .variables import T

_DIRECTIONS = {named.Survival: -1, named.Distribution: 1, named.CumulativeHazard: 1, named.RestrictedMean: 1}


@dataclass(frozen=True, eq=False)
class Model:
    """A renewal-reward process: the expected cost K(T) and length V(T) of a cycle, for abstract lives."""

    stated_cost: Expr
    stated_length: Expr
    symbols: tuple[sympy.Symbol, ...]
    lives: dict[str, AbstractLife]
    as_stated: bool = False
    """Keep the integrals whole: splitting a difference under one would let it cancel."""

    @classmethod
    def of(
        cls, cost: Expr, length: Expr, symbols: Sequence[sympy.Symbol], lives: dict[str, AbstractLife]
    ) -> "Model":
        """Check a stated cycle, and keep only the lives that it uses."""
        cycle = with_own_variables(sympy.Tuple(cost, length))
        for symbol in cycle.free_symbols - {T, *symbols}:
            raise ValueError(
                f"the cycle uses the symbol {symbol}, which is not one of the policy's parameters"
            )
        if any(step.has(T) for step in cycle.atoms(sympy.floor, sympy.ceiling, sympy.Mod, sympy.Sum)):
            raise ValueError(
                "the cycle must be smooth in T, or a Piecewise of smooth parts; floor, ceiling, Mod "
                "and Sum are not"
            )
        if not cycle.has(T):
            raise ValueError("neither the cost nor the length of the cycle depends on T")
        used = {quantity.label for quantity in cycle.atoms(Named)}
        cost, length = as_piecewise(cycle, T)
        return cls(cost, length, tuple(symbols), lives if used else {})

    @cached_property
    def cost(self) -> Expr:
        return (
            self.stated_cost if self.as_stated else named.named_integrals(self.stated_cost)
        ) * self._stretch

    @cached_property
    def length(self) -> Expr:
        return named.named_integrals(self.stated_length) * self._stretch

    @property
    def _stretch(self) -> Expr:
        """η divides by V', so a constant length (the one-cycle criterion) is scaled by T, with the cost."""
        return S.One if self.stated_length.has(T) else T

    @cached_property
    def cost_rate(self) -> Expr:
        return self.cost / self.length

    @cached_property
    def cost_slope(self) -> Expr:
        return named.named_integrals(self.cost.diff(T))

    @cached_property
    def length_slope(self) -> Expr:
        return sympy.factor_terms(named.with_hazards(named.named_integrals(self.length.diff(T))))

    @cached_property
    def marginal_terms(self) -> dict[Expr, Expr]:
        """η = K'/V' as {function of T: its weight}. Dividing term by term lets R cancel."""
        slopes = by_varying_part(named.with_hazards(self.cost_slope), T)
        quotients = (
            weight * _merged_exponentials(part / self.length_slope) for part, weight in slopes.items()
        )
        return {part: _shortest(weight) for part, weight in by_varying_part(Add(*quotients), T).items()}

    @cached_property
    def marginal_cost(self) -> Expr:
        return Add(*(weight * part for part, weight in self.marginal_terms.items()))

    @cached_property
    def reduced_condition(self) -> sympy.Eq:
        """ηV = K, with whatever varies with T on the left and the constants on the right."""
        cost = Add(
            *(weight * _by_distribution(part) for part, weight in by_varying_part(self.cost, T).items())
        )
        terms = by_varying_part(self.marginal_cost * self.length - cost, T)
        constant = -terms.pop(S.One, S.Zero)
        weights = [weight for part, weight in self.marginal_terms.items() if part != 1]
        ratios = [sympy.cancel(weight / weights[0]) for weight in terms.values()] if len(weights) == 1 else []
        if ratios and all(ratio.is_number for ratio in ratios):
            left = Add(*(ratio * part for ratio, part in zip(ratios, terms, strict=True)))
            return sympy.Eq(left, _shortest(constant) / weights[0], evaluate=False)
        if len(weights) == 1 and self.cost.has(sympy.Integral) and (start := self._start) is not None:
            # K = K(0) + ∫ηV', so the constant part of η drops out.
            (part,), s = (part for part in self.marginal_terms if part != 1), running_age()
            accrued = Area((part * self.length_slope).xreplace({T: s}), (s, 0, T))
            left = part * self.length - named.named_integrals(accrued)
            return sympy.Eq(left, start / weights[0], evaluate=False)
        if len(weights) > 1 and self.length != T:
            left = self.marginal_cost * self.length - Add(
                *(w * part for part, w in by_varying_part(cost, T).items() if part != 1)
            )
        else:
            left = Add(*(_shortest(weight) * part for part, weight in terms.items()))
        return sympy.Eq(left, constant, evaluate=False)

    @cached_property
    def jumps(self) -> list[Expr]:
        """The ages at which K or V may jump, which η does not show."""
        cycle = sympy.Tuple(self.cost, self.length)
        return breakpoints(cycle.xreplace({area: sympy.Dummy() for area in cycle.atoms(sympy.Integral)}), T)

    @property
    def _start(self) -> Expr | None:
        """K(0), if it is plain to see and V(0) = 0."""
        running = sympy.Tuple(self.cost, self.length).atoms(sympy.Integral)
        empty = {integral: S.Zero for integral in running if integral.limits[-1][1:] == (0, T)}
        cost, length = (part.xreplace(empty).xreplace({T: S.Zero}) for part in (self.cost, self.length))
        return cost if length == 0 and not cost.has(sympy.nan, sympy.zoo, sympy.Integral) else None

    @cached_property
    def trend(self) -> Trend | None:
        """The shape of η, where the laws' declarations or the sign of a derivative prove it."""
        if self.jumps or not self.length_slope.is_nonnegative:
            return None
        trends = []
        for part, weight in self.marginal_terms.items():
            if isinstance(part, named.Hazard) and part.args[0] == T:
                law = self.lives[part.label].law
                trend = law and law._trend()
            elif type(part) in _DIRECTIONS and part.args[0] == T:
                trend = Trend((sympy.Integer(_DIRECTIONS[type(part)]),))
            elif part == 1:
                continue
            else:
                trend = None if part.has(Named) else trend_of(part, T)
            trends.append(trend.times(weight) if trend else None)
        return combined(trends)

    @cached_property
    def landmarks(self) -> list[Landmark]:
        """Where the laws change. Empty if any law cannot say, and then every age is searched alike."""
        marks = [life.law._landmarks() for life in self.lives.values() if life.law and not life.definition]
        if not all(marks):
            return []
        return [Landmark(*map(stable, mark)) for mark in dict.fromkeys(m for group in marks for m in group)]

    def law(self, label: str) -> Lifetime:
        law = self.lives[label].law
        if law is None:
            needed = "shocks" if label == named.SHOCKS else "life"
            raise ValueError(f"a law is needed for {needed}, such as Weibull(shape=2, scale=1000)")
        return law

    def _declared(self, quantity: Named) -> Expr:
        at, law = quantity.args[0], self.law(quantity.label)
        if at == oo and (limit := _declared_limit(type(quantity), law, oo)) is not None:
            return limit
        if isinstance(quantity, named.RenewalCount | named.RenewalDensity):
            return renewal_quantity(law, isinstance(quantity, named.RenewalDensity), at, quantity)
        if isinstance(quantity, named.HazardSlope):
            s = running_age()
            return law._hazard(s).diff(s).xreplace({s: at})
        return getattr(law, quantity.declaration)(at)

    def unfolded(self, expr: Expr) -> Expr:
        """Substitute the laws for the named quantities, in both their forms."""
        return expr.xreplace({quantity: self._declared(quantity) for quantity in expr.atoms(Named)})

    def textbook(self, expr: Expr) -> Expr:
        """For documents: the laws substituted, where there are any."""
        for _ in range(2):
            replacements = {}
            for quantity in expr.atoms(Named):
                life = self.lives[quantity.label]
                if life.law:
                    replacements[quantity] = self._declared(quantity)
                elif life.definition and quantity.declaration and quantity.args[0] != oo:
                    replacements[quantity] = getattr(life.definition, quantity.declaration)(quantity.args[0])
            expr = readable(expr.xreplace(replacements))
        return expr

    def robust(self, expr: Expr) -> Expr:
        """For compiled code: the laws substituted, in the forms that keep their digits."""
        expr = stabilised(expr).replace(lambda node: node.is_Mul, _survival_as_exponential)
        return _merged_exponentials(stable(self.unfolded(expr)), deep=True)

    def towards(self, expr: Expr, end: Expr) -> Expr:
        """Substitute the laws' declared limits at T = 0 or ∞. Whatever else depends on T is left."""
        limits = {}
        for quantity in expr.atoms(Named):
            if quantity.args[0] == T and self.lives[quantity.label].law:
                limit = _declared_limit(type(quantity), self.law(quantity.label), end)
                if limit is not None:
                    limits[quantity] = limit
        terms = ((weight, part.xreplace(limits)) for part, weight in by_varying_part(expr, T).items())
        return Add(*(weight * part if part.is_finite else Charge(weight, part) for weight, part in terms))

    def for_small_ages(self) -> "Model":
        """The leading-order model as T → 0, where few units have failed. It gives the starting point."""
        leading: dict[Any, Any] = {
            named.Survival: lambda at, label: 1 - named.CumulativeHazard(at, label),
            named.Distribution: named.CumulativeHazard,
            named.RestrictedMean: lambda at, label: at,
        }

        def approximated(expr: Expr) -> Expr:
            quantities = (q for q in expr.atoms(*leading) if q.args[0] == T)
            return expr.xreplace({q: leading[type(q)](*q.args) for q in quantities})

        return Model(approximated(self.cost), approximated(self.length), self.symbols, self.lives)


def _declared_limit(quantity: type[Named], law: Lifetime, end: Expr) -> Expr | None:
    if end == 0:
        is_rate = quantity in (named.Hazard, named.Density, named.RenewalDensity)
        return law._initial_hazard() if is_rate else quantity.at_zero
    total = law._final_cumulative_hazard()
    limits: dict[Any, Any] = {
        named.Hazard: law._final_hazard,
        named.CumulativeHazard: lambda: total,
        named.Survival: lambda: None if total is None else exp(-total),
        named.Distribution: lambda: None if total is None else 1 - exp(-total),
        named.Density: lambda: S.Zero,
        named.RestrictedMean: law._mean,
        named.RenewalCount: lambda: oo if total == oo else None,
        named.RenewalDensity: lambda: 1 / law._mean(),
    }
    return limits.get(quantity, lambda: None)()


def _shortest(weight: Expr) -> Expr:
    return min(map(sympy.factor_terms, (weight, weight.expand())), key=sympy.count_ops)


def _by_distribution(part: Expr) -> Expr:
    return 1 - named.Distribution(*part.args) if isinstance(part, named.Survival) else part


def _survival_as_exponential(product: Expr) -> Expr:
    """Beside a factor that may grow exponentially, R becomes exp(−H), so that the two can merge."""
    if not any(isinstance(factor, exp | named.Hazard) for factor in product.args):
        return product
    powers = (factor.as_base_exp() for factor in product.args)
    survivals = [base for base, power in powers if isinstance(base, named.Survival)]
    if len({survival.label for survival in survivals}) > 1:
        return product  # A unit's R cancels against its system's.
    return product.xreplace({R: exp(-named.CumulativeHazard(*R.args)) for R in survivals})


def _merged_exponentials(expr: Expr, deep: bool = False) -> Expr:
    """exp(a)·exp(b) as exp(a + b), which is finite where one factor overflows and the other underflows."""

    def merged(product: Expr) -> Expr:
        bases = [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(product)]
        if len(set(bases)) == len(bases):
            return product
        return sympy.Mul(*(base**exponent for base, exponent in product.as_powers_dict().items()))

    return expr.replace(lambda node: node.is_Mul, merged) if deep else merged(expr)
