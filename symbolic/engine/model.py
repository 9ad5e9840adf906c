"""The engine: from the cost and the length of a cycle to the optimality condition."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import Add, Expr, S, exp, oo

from ..calculus import nesting
from ..calculus.integrals import Area, outermost, running_age, structure, with_own_variables
from ..calculus.logarithms import with_products_in_logarithms, with_terms_in_logarithms
from ..calculus.piecewise import as_piecewise, where_infinite, with_cases_merged, with_switches
from ..calculus.rounding import IfPositive
from ..calculus.special import readable, stabilised, stable
from ..calculus.trend import Trend, combined, multiplied, trend_of
from ..calculus.variables import T
from ..laws import named
from ..laws.complements import with_complements
from ..laws.life import Landmark, Lifetime
from ..laws.named import AbstractLife, Named, by_varying_part
from ..laws.renewal import renewal_quantity
from ..laws.windows import with_exposures
from .limits import TendsTo, at_end, goes_with_age, with_sampled_means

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
        for step in cycle.atoms(
            sympy.floor, sympy.ceiling, sympy.Mod, sympy.frac, sympy.DiracDelta, sympy.Sum
        ):
            if (sympy.Tuple(*step.limits) if isinstance(step, sympy.Sum) else step).has(T):
                raise ValueError(
                    f"the cycle must be smooth in T, or a Piecewise of smooth parts, and {named.shown(step)} "
                    "is not"
                )
        for function in cycle.atoms(sympy.core.function.AppliedUndef):
            raise ValueError(f"the cycle uses the function {function.func}, which has no definition")
        cycle = cycle.replace(sympy.Derivative, lambda expr, *variables: expr.diff(*variables))
        if not cycle.has(T):
            raise ValueError("neither the cost nor the length of the cycle depends on T")
        used = {quantity.label for quantity in cycle.atoms(Named)}
        cost, length = as_piecewise(cycle, T)
        return cls(cost, length, tuple(symbols), lives if used else {})

    @property
    def identity(self) -> Hashable:
        """Equal for two statements of the same cycle."""
        lives = map(_identity_of, self.lives.values())
        return structure(self.stated_cost), structure(self.stated_length), self.symbols, *lives

    @cached_property
    def _cycle(self) -> tuple[Expr, Expr]:
        cost = self.stated_cost if self.as_stated else named.named_integrals(self.stated_cost)
        return cost, named.named_integrals(self.stated_length)

    @property
    def has_fixed_length(self) -> bool:
        """η divides by V', so a fixed length (the one-cycle criterion) is scaled by T, with the cost."""
        return not self._cycle[1].has(T)

    @cached_property
    def cost(self) -> Expr:
        cost = self._cycle[0]
        return Add(*(term * T for term in Add.make_args(cost))) if self.has_fixed_length else cost

    @cached_property
    def length(self) -> Expr:
        return self._cycle[1] * T if self.has_fixed_length else self._cycle[1]

    @cached_property
    def cost_rate(self) -> Expr:
        return self._cycle[0] / self._cycle[1]

    @cached_property
    def barrier(self) -> Expr:
        """Above 0 where the cost is stated to be infinite, which its derivative does not show."""
        return where_infinite(self.stated_cost)

    @cached_property
    def length_rises(self) -> bool:
        """Whether V' > 0 while any unit survives, so that C' has the sign of η − C."""
        slope = self.length_slope
        if any(quantity.law_varies_with(T) for quantity in self.cost_rate.atoms(Named)):
            return False
        alive = {q: sympy.Dummy(positive=True) for q in slope.atoms(Named) if q.is_nonnegative}
        alive |= {integral: sympy.Dummy(real=True) for integral in slope.atoms(sympy.Integral)}
        return bool(slope.xreplace(alive).is_positive)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the cycle adds up quantities of its laws at T, so that it changes only where they do."""

        def is_accrued(part: Expr) -> bool:
            if isinstance(part, sympy.Integral):
                factors = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(part.function))
                variable, *limits = part.limits[-1]
                return limits == [0, T] and all(is_of_a_law(factor, variable) for factor in factors)
            return part in (1, T) or is_of_a_law(part, T)

        def is_of_a_law(part: Expr, age: sympy.Symbol) -> bool:
            return isinstance(part, Named) and part.args[0] == age and not part.law_varies_with(T)

        parts = [*by_varying_part(self.cost, T), *by_varying_part(self.length, T)]
        return self.length_rises and all(map(is_accrued, parts))

    @cached_property
    def is_well_conditioned(self) -> bool:
        """Whether each term of K and V is a product of factors that neither cancel nor fight for range.

        Floats then give every term with a small relative error, as each law promises for its own quantities.
        """

        def is_scaled(expr: Expr, age: sympy.Symbol) -> bool:
            return bool(expr.as_independent(age, as_Add=False)[1] == age)

        def is_a_factor(factor: Expr, age: sympy.Symbol) -> bool:
            base, power = factor.as_base_exp()
            if isinstance(factor, exp):
                return bool(is_a_product(power, age) and (-power).is_nonnegative)
            if isinstance(factor, sympy.Integral):
                integrand, variable, low, high = outermost(factor)
                return (
                    (low, high) == (0, age) and not integrand.has(age) and is_a_product(integrand, variable)
                )
            if isinstance(factor, sympy.Sum):
                return not sympy.Tuple(*factor.limits).has(oo) and is_a_product(factor.function, age)
            is_of_a_law = (
                isinstance(base, Named) and is_scaled(base.args[0], age) and not base.law_varies_with(age)
            )
            if age == T and isinstance(base, named.Hazard | named.Density):
                return False  # No law promises anything of their slopes.
            # A root would magnify a quantity that has underflown.
            is_tame = (power - 1).is_nonnegative if is_of_a_law else base == age and power.is_nonnegative
            return bool(is_tame) and not power.has(age)

        def is_a_product(part: Expr, age: sympy.Symbol) -> bool:
            return all(is_a_factor(factor, age) for factor in sympy.Mul.make_args(part) if factor.has(age))

        terms = [*by_varying_part(self.cost, T).items(), *by_varying_part(self.length, T).items()]
        has_plain_weights = not any(weight.has(sympy.Integral) for _, weight in terms)
        return self.length_rises and has_plain_weights and all(is_a_product(part, T) for part, _ in terms)

    @cached_property
    def is_nested(self) -> bool:
        """Whether it has integrals or infinite sums inside each other, which make each value expensive."""
        cycle = sympy.Tuple(self.stated_cost, self.stated_length)
        means = (x for x in cycle.atoms(named.RestrictedMean) if self.lives[x.label].law and x.args[0] != oo)
        return nesting.is_nested(cycle.xreplace({mean: stable(self._declared(mean)) for mean in means}))

    @cached_property
    def repeats(self) -> bool:
        """Whether an infinite sum takes a law at ages that depend on both T and its index."""
        sums = sympy.Tuple(self.stated_cost, self.stated_length).atoms(sympy.Sum)
        return any(
            quantity.args[0].has(T) and quantity.args[0].has(index)
            for total in sums
            for index, _, last in total.limits
            for quantity in total.atoms(Named)
            if last == oo
        )

    @cached_property
    def cost_slope(self) -> Expr:
        return _slope_of(self.cost)

    @cached_property
    def length_slope(self) -> Expr:
        return sympy.factor_terms(named.with_hazards(_slope_of(self.length)))

    @cached_property
    def marginal_terms(self) -> dict[Expr, Expr]:
        """η = K'/V' as {function of T: its weight}. Dividing term by term lets R cancel."""
        slopes = by_varying_part(named.with_hazards(self.cost_slope), T)
        whole, rest = _divided_exactly(slopes, by_varying_part(self.length_slope, T))
        quotient = whole + Add(*(weight * self._per_length(part) for part, weight in rest.items()))
        return {part: shortest(weight) for part, weight in by_varying_part(quotient, T).items()}

    def _per_length(self, part: Expr) -> Expr:
        if part.is_Piecewise and part.has(self.length_slope) and self.barrier == 0:
            return sympy.Piecewise(*((self._per_length(value), when) for value, when in part.args))
        return _merged_exponentials(part / self.length_slope)

    @cached_property
    def marginal_cost(self) -> Expr:
        return Add(*(weight * part for part, weight in self.marginal_terms.items()))

    @cached_property
    def has_marginal_cost(self) -> bool:
        """η has no meaning if V stands still over a range of ages."""
        cases = [
            value for piecewise in self.length_slope.atoms(sympy.Piecewise) for value, _ in piecewise.args
        ]
        return self.length_slope != 0 and (self.length_rises or 0 not in cases)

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
            return sympy.Eq(left, shortest(constant) / weights[0], evaluate=False)
        if len(weights) == 1 and self.cost.has(sympy.Integral) and (start := self.initial_cost) is not None:
            # K = K(0) + ∫ηV', so the constant part of η drops out.
            (part,), s = (part for part in self.marginal_terms if part != 1), running_age()
            accrued = Area((part * self.length_slope).xreplace({T: s}), (s, 0, T))
            left = part * self.length - named.named_integrals(accrued)
            return sympy.Eq(left, start / weights[0], evaluate=False)
        if len(weights) > 1 and self.length != T:
            # ηV stays whole, with any constant that it holds, so only that of K goes to the right.
            costs = by_varying_part(cost, T)
            constant = costs.pop(S.One, S.Zero)
            left = self.marginal_cost * self.length - Add(*(w * part for part, w in costs.items()))
        else:
            left = Add(*(shortest(weight) * part for part, weight in terms.items()))
        return sympy.Eq(left, constant, evaluate=False)

    @cached_property
    def conditions(self) -> list[Any]:
        """The relations on which K or V change their formula as T grows. They may jump there."""
        relations = sympy.Tuple(self.stated_cost, self.stated_length).atoms(sympy.core.relational.Relational)
        return [r for r in sympy.ordered(relations) if r.free_symbols - set(self.symbols)]

    @property
    def initial_cost(self) -> Expr | None:
        """K(0), if it is plain to see and V(0) = 0."""
        cycle = sympy.Tuple(self.cost, self.length)
        if self.conditions or any(q.at_zero is None and q.has(T) for q in cycle.atoms(Named)):
            return None
        from_zero = (i for i in cycle.atoms(sympy.Integral) if i.limits[-1][1:] == (0, T))
        empty = {integral: S.Zero for integral in from_zero if not integral.function.has(T)}
        cost, length = cycle.xreplace(empty | {T: S.Zero})
        return cost if length == 0 and not cost.has(sympy.nan, sympy.zoo, oo, sympy.Integral) else None

    @cached_property
    def trend(self) -> Trend | None:
        """The shape of η, where the laws' declarations or the sign of a derivative prove it."""
        if self.conditions or not self.length_rises:
            return None
        terms = [(part, weight) for part, weight in self.marginal_terms.items() if part != 1]
        if any(weight.has(Named, sympy.Integral) for _, weight in terms):
            return None
        trends = [self._trend_of(part) for part, _ in terms]
        return combined(
            [trend and trend.times(weight) for trend, (_, weight) in zip(trends, terms, strict=True)]
        )

    def _trend_of(self, part: Expr) -> Trend | None:
        if not part.has(Named):
            return trend_of(part, T)
        if part.is_Mul and all(
            factor.is_nonnegative or isinstance(factor.as_base_exp()[0], Named) for factor in part.args
        ):
            return multiplied([self._trend_of(factor) for factor in part.args])
        if part.is_Pow and isinstance(part.base, Named) and part.exp.is_number:
            trend = self._trend_of(part.base)
            return multiplied([trend and trend.times(part.exp)])
        if (
            not isinstance(part, Named)
            or part.args[0] != T
            or part.args[2:] != self.lives[part.label].variables
        ):
            return None
        if isinstance(part, named.Hazard):
            law = self.lives[part.label].law
            return law._trend() if law else None
        return Trend((sympy.Integer(_DIRECTIONS[type(part)]),)) if type(part) in _DIRECTIONS else None

    @cached_property
    def landmarks(self) -> list[Landmark]:
        """Where the laws change. Empty if any law cannot say, and then every age is searched alike."""
        lives = [own for life in self.lives.values() for own in (life, *life.members.values())]
        marks = [life.law._landmarks() for life in lives if life.law and not life.definition]
        if not all(marks):
            return []
        distinct = dict.fromkeys(mark for group in marks for mark in group)
        fixed = (mark for mark in distinct if sympy.Tuple(*mark).free_symbols <= set(self.symbols))
        return [Landmark(*map(stable, mark)) for mark in fixed]

    @cached_property
    def fading(self) -> Landmark | None:
        """Where the integrals die out, if only a discount factor exp(−δt) makes them, and no law."""
        rates = set()
        for integral in sympy.Tuple(self.cost, self.length).atoms(sympy.Integral):
            integrand, s, *_ = outermost(integral)
            discounts = [f for f in sympy.Mul.make_args(integrand) if isinstance(f, exp) and not f.has(Named)]
            if len(discounts) != 1 or not all(isinstance(q, named.Hazard) for q in integrand.atoms(Named)):
                return None
            rates.add(-discounts[0].exp / s)
        if len(rates) != 1 or not (rate := rates.pop()).free_symbols <= set(self.symbols):
            return None
        return Landmark(sympy.log(2 / IfPositive(rate)), sympy.Rational(2, 3))

    def law(self, label: str) -> Lifetime:
        life = self.lives[label]
        if life.law is None:
            raise ValueError(f"a law is needed for {life.name}, such as Weibull(shape=2, scale=1000)")
        return life.law

    def stated_by(self, quantity: Named, formula: Callable[[Expr], Expr | None]) -> Any:
        """A formula of the quantity's law, at the quantity's age and at its values of the law's variables."""
        variables, values = self.lives[quantity.label].variables, quantity.args[2:]
        if variables == values:
            return formula(quantity.args[0])
        age = quantity.args[0] if quantity.args[0] in (0, oo) else running_age()
        found = formula(age)
        changes = dict(zip((age, *variables), (quantity.args[0], *values), strict=True))
        return None if found is None else found.xreplace(changes)

    def _declared(self, quantity: Named) -> Expr:
        law = self.law(quantity.label)

        def formula(at: Expr) -> Expr:
            if at in (0, oo) and (limit := _declared_limit(type(quantity), law, at)) is not None:
                return limit
            if isinstance(quantity, named.RenewalCount | named.RenewalDensity):
                return renewal_quantity(law, isinstance(quantity, named.RenewalDensity), at, quantity)
            if isinstance(quantity, named.HazardSlope):
                s = running_age()
                return law._hazard(s).diff(s).xreplace({s: at})
            return getattr(law, quantity.declaration)(at)

        return self.stated_by(quantity, formula)

    def unfolded(self, expr: Expr) -> Expr:
        """Substitute the laws for the named quantities, in both their forms."""
        return expr.replace(lambda node: isinstance(node, Named), self._declared)

    def textbook(self, expr: Expr) -> Expr:
        """For documents: the laws substituted, where there are any."""
        for _ in range(2):
            replacements = {}
            for quantity in expr.atoms(Named):
                life = self.lives[quantity.label]
                if life.law:
                    replacements[quantity] = self._declared(quantity)
                elif life.definition and quantity.declaration and quantity.args[0] != oo:
                    replacements[quantity] = self.stated_by(
                        quantity, getattr(life.definition, quantity.declaration)
                    )
            expr = readable(expr.xreplace(replacements))
        return expr

    def robust(self, expr: Expr) -> Expr:
        """For compiled code: the laws substituted, in the forms that keep their digits."""
        expr = stabilised(with_exposures(with_switches(with_terms_in_logarithms(expr), T)))
        expr = with_products_in_logarithms(expr).replace(lambda node: node.is_Mul, _survival_as_exponential)
        expr = stable(self.unfolded(expr)).replace(sympy.Derivative, lambda of, *by: of.diff(*by))
        return _merged_exponentials(expr, deep=True)

    def declared_limits(self, expr: Expr, end: Expr) -> dict[Expr, Expr]:
        """The quantities in `expr` whose limits, as T goes to 0 or ∞, their laws declare."""
        limits = {}
        for quantity in expr.atoms(Named):
            law = self.lives[quantity.label].law
            if law and goes_with_age(quantity.args[0], end) and not quantity.law_varies_with(T):
                limit = _declared_limit(type(quantity), law, end)
                variables = dict(zip(self.lives[quantity.label].variables, quantity.args[2:], strict=True))
                if limit is not None:
                    limits[quantity] = limit.xreplace(variables)
        return limits

    def limit(self, expr: Expr, end: Expr) -> Expr:
        """For compiled code: the limit as T goes to `end`, or nan where it is indeterminate."""
        if expr.has(sympy.Derivative):
            return S.NaN
        # Each is numbered, or else two with one limit would cancel, as in H(T + 1) − H(T).
        declared = self.declared_limits(expr, end)
        known = {
            quantity: TendsTo(declared[quantity], T, n) for n, quantity in enumerate(sympy.ordered(declared))
        }
        return at_end(self.robust(with_sampled_means(expr, end).xreplace(known)), end)


def _identity_of(life: AbstractLife) -> Hashable:
    if life.parent:
        return life.label, life.parent.label, life.parent.key, life.recipe
    law, values = life.law or life.sample, list[Any]()
    return life.label, life.name, life.intensity, law and law._describe(values), *values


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


def _slope_of(total: Expr) -> Expr:
    return with_complements(with_cases_merged(named.named_integrals(total.diff(T))))


def _divided_exactly(terms: dict[Expr, Expr], divisor: dict[Expr, Expr]) -> tuple[Expr, dict[Expr, Expr]]:
    """Of two sums as {part: weight}: the quotient of the terms that divide exactly, and the other terms."""
    quotient, rest = S.Zero, dict(terms)
    if len(divisor) < 2:
        return quotient, rest
    first_part, first_weight = next(iter(divisor.items()))
    for part, weight in terms.items():
        factor, ratio = part / first_part, weight / first_weight
        multiple = {factor * other: ratio * other_weight for other, other_weight in divisor.items()}
        if all(other in rest and (rest[other] - w).expand() == 0 for other, w in multiple.items()):
            quotient += ratio * factor
            rest = {other: w for other, w in rest.items() if other not in multiple}
    return quotient, rest


def shortest(weight: Expr) -> Expr:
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
