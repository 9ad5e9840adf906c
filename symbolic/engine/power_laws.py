"""Cycles of the form K = c + a·T^p and V = v·T, exactly or at small ages."""

from typing import Any, NamedTuple

import sympy
from sympy import Add, Expr, Mul, S

from ..calculus.integrals import Total, outermost
from ..calculus.trend import positive
from ..calculus.variables import T
from ..laws import named
from .model import Model, shortest

Powers = dict[Expr, Expr]
"""The weight of each power of T."""


class PowerLaw(NamedTuple):
    """K = fixed + weight·(T/unit)^power, and V = pace·T."""

    fixed: Expr
    weight: Expr
    power: Expr
    unit: Expr
    pace: Expr

    @property
    def cost(self) -> Expr:
        return self.fixed + self.weight * (T / self.unit) ** self.power

    @property
    def root(self) -> Expr:
        return self.unit * (self.fixed / ((self.power - 1) * self.weight)) ** (1 / self.power)

    @property
    def root_as_written(self) -> Expr:
        """With one radical, which SymPy would split if the power is a number."""
        radicand = self.fixed / ((self.power - 1) * self.weight)
        return self.unit * sympy.Pow(radicand, 1 / self.power, evaluate=not self.power.is_number)

    def rate_at(self, root: Expr) -> Expr:
        return self.power * self.fixed / ((self.power - 1) * self.pace * root)

    @property
    def valid_when(self) -> Any:
        return sympy.And(*map(positive, (self.power - 1, self.fixed, self.weight, self.pace)))


def power_law(cost: Expr, length: Expr) -> PowerLaw | None:
    unit = _unit_of(cost)
    costs, lengths = powers_of(cost.xreplace({T: unit * T})), powers_of(length)
    if not costs or not lengths or lengths.keys() != {1} or len(costs) != 2 or 0 not in costs:
        return None
    fixed = costs.pop(S.Zero)
    ((power, weight),) = costs.items()
    return None if power == 1 else PowerLaw(_neat(fixed), _neat(weight), power, unit, lengths[S.One])


def _neat(constant: Expr) -> Expr:
    return shortest(constant) if constant.is_polynomial() else sympy.factor_terms(constant)


def _unit_of(cost: Expr) -> Expr:
    """λ, if T is raised to a power only as T/λ."""
    bases = {power.base for power in cost.atoms(sympy.Pow) if power.base.has(T) and not power.exp.is_number}
    units = {sympy.denom(sympy.together(base)) for base in bases}
    return units.pop() if len(units) == 1 and not sympy.Tuple(*units).has(T, sympy.Sum) else S.One


def powers_of(expr: Expr) -> Powers | None:
    """None unless it is a sum of powers of T."""
    if not expr.has(T):
        return {S.Zero: expr}
    if expr == T:
        return {S.One: S.One}
    if isinstance(expr, sympy.Sum):
        term, *limits = outermost(expr)
        inner = None if sympy.Tuple(*limits).has(T) else powers_of(term)
        if inner is None or any(power.has(limits[0]) for power in inner):
            return None
        return {power: named.named_integrals(Total(weight, limits)) for power, weight in inner.items()}
    if expr.is_Pow and not expr.exp.has(T):
        inner = powers_of(expr.base)
        if inner is None or len(inner) > 1:
            return None
        return {sympy.expand(power * expr.exp): weight**expr.exp for power, weight in inner.items()}
    parts: list[Any] = [powers_of(arg) for arg in expr.args] if expr.is_Add or expr.is_Mul else [None]
    if None in parts:
        return None
    terms = [term for part in parts for term in part.items()] if expr.is_Add else _multiplied(parts)
    powers = dict.fromkeys(power for power, _ in terms)
    weights = {power: Add(*(weight for own, weight in terms if own == power)) for power in powers}
    return {power: weight for power, weight in weights.items() if weight != 0}


def _multiplied(factors: list[Powers]) -> list[tuple[Expr, Expr]]:
    terms = [(S.Zero, S.One)]
    for factor in factors:
        terms = [
            (p + q, sympy.powsimp(Mul(a, b), combine="exp")) for p, a in terms for q, b in factor.items()
        ]
    return terms


def while_failures_are_rare(model: Model) -> tuple[Expr, Expr] | None:
    """K to first order in the cumulative hazard, and V with no failures; each H as its leading power."""
    if not all(map(_is_young, (model.cost, model.length))):
        return None
    rarity, changes = sympy.Dummy(positive=True), {}
    for quantity in sympy.Tuple(model.cost, model.length).atoms(named.Named):
        law, age = model.lives[quantity.label].law, sympy.Dummy(positive=True)
        leading = law._leading_power(age) if law else None
        if leading is None or quantity.law_varies_with(T):
            return None
        H, h = rarity * leading, rarity * leading.diff(age)
        forms = {
            named.Survival: 1 - H,
            named.Distribution: H,
            named.CumulativeHazard: H,
            named.Hazard: h,
            named.Density: h,
            named.RestrictedMean: age,
        }
        if type(quantity) not in forms:
            return None
        changes[quantity] = model.stated_by(quantity, sympy.Lambda(age, forms[type(quantity)]))
    cost, length = model.cost.xreplace(changes), model.length.xreplace(changes)
    first_order = cost + cost.diff(rarity)
    return tuple(named.named_integrals(x.xreplace({rarity: S.Zero})) for x in (first_order, length))


def _is_young(expr: sympy.Basic, small: frozenset[sympy.Symbol] = frozenset([T])) -> bool:
    """Whether each age at which it reads a law goes to 0 with T. Failures by T + L need not be rare."""

    def vanishes(age: Expr) -> bool:
        return bool(age.xreplace(dict.fromkeys(small, S.Zero)) == 0)

    if isinstance(expr, named.Named):
        return vanishes(expr.args[0])
    if isinstance(expr, sympy.Integral):
        integrand, variable, low, high = outermost(expr)
        return _is_young(integrand, small | {variable} if vanishes(low) and vanishes(high) else small)
    return all(_is_young(part, small) for part in expr.args)
