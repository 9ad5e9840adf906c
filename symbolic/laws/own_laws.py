"""Life laws that a researcher defines by a hazard, a survival function or a density."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import sympy
from sympy import Expr, S, exp, log, oo
from sympy.codegen.cfunctions import log1p

from ..calculus.antiderivatives import antiderivative
from ..calculus.conditioning import guarded, is_ill_conditioned
from ..calculus.derivatives import differentiated, without_derivatives
from ..calculus.integral_table import tabulated
from ..calculus.integrals import Area, outermost, running_age
from ..calculus.piecewise import branches, breakpoints, joined, with_switches
from ..calculus.rounding import with_fractions, with_long_fractions_rounded
from ..calculus.special import Charge, GammaP, GammaQ, LogAddExp, Stable, readable, stabilised
from ..calculus.trend import Trend, trend_of
from ..calculus.variables import t as age
from .formula import CHECKED_AGES, Formula, FormulaField
from .life import STATED_BY, Lifetime

_FEWER_AGES = CHECKED_AGES[::10]


class OwnLaw(Lifetime):
    formula = FormulaField()
    _stated: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        STATED_BY[cls._stated] = cls.of

    @classmethod
    def of(cls, expr: Expr, t: sympy.Symbol) -> Self:
        return cls(Formula.of(f"the {cls._stated}", expr, t))

    def __repr__(self) -> str:
        return f"Lifetime.from_{self._stated.split()[0]}({self.formula!r})"

    def _refuse(self, wrong: Any, ages: Any, values: Any, fault: str) -> None:
        for row, column in np.argwhere(wrong):
            raise ValueError(
                f"this is not a life law: the {self._stated} {self.formula.expr} {fault} "
                f"({values[row, column]:.6g} at t = {ages[column]:.6g})"
            )

    def _check(self) -> None:
        """Floats are quick, but a fault that they find in a delicate formula may be their own."""
        expr = self.formula.expr
        values = self.formula.sampled(expr, CHECKED_AGES)
        if values is not None:
            try:
                self._check_values(CHECKED_AGES, values, precisely=False)
                return
            except ValueError:
                if not is_ill_conditioned(expr):
                    raise
        values = self.formula.sampled(expr, _FEWER_AGES, precisely=True)
        if values is not None:
            self._check_values(_FEWER_AGES, values, precisely=True)

    def _check_values(self, ages: Any, values: Any, precisely: bool) -> None:
        noise = 1e-15 * np.nanmax(np.abs(values[:, np.abs(np.log(ages)) < 1]), initial=0)
        advice = "is negative; sympy.Piecewise can end a law at a finite age"
        self._refuse(values < -noise, ages, values, advice)
        self._refuse(np.isnan(values) & np.isnan(values).all(), ages, values, "is not a real number")

    def _closed_total(self) -> Expr | None:
        return tabulated(self.formula.expr)

    def _running_total(self, t: Expr) -> Expr:
        """The integral of the stated formula from 0."""
        closed = self._closed_total()
        if closed is not None:
            return _both_forms(closed, t)
        s = running_age()
        return Area(_both_forms(self.formula.expr, s), (s, 0, t))

    def _for_users(self, formula: Expr, more: dict[Expr, Expr]) -> Expr:
        """A reader gets any closed form that SymPy finds in time."""
        stated = self._generic().formula.expr

        def integrated(area: Area) -> Expr:
            integrand, variable, low, high = outermost(area)
            if low != 0 or integrand.xreplace({variable: age}) != stated:
                return area
            closed = antiderivative(stated).formula
            return area if closed is None else closed.xreplace({age: high})

        shown = readable(formula).replace(lambda node: isinstance(node, Area), integrated)
        return super()._for_users(shown, more)

    def _final_cumulative_hazard(self) -> Expr | None:
        return None

    def _trend(self) -> Trend | None:
        hazard = readable(self._hazard(age))
        return None if hazard.has(sympy.Derivative, sympy.meijerg) else trend_of(hazard, age)


def _both_forms(textbook: Expr, t: Expr, computable: Expr | None = None) -> Expr:
    """A formula of age at t. `computable` is the same, where SymPy's own derivative cannot be evaluated."""
    robust = with_switches(guarded(_for_computing(textbook if computable is None else computable)), age)
    robust = robust.replace(log1p, _logarithm_in_range)
    textbook = with_long_fractions_rounded(textbook)
    shown = textbook.subs(age, t) if textbook.has(sympy.Derivative) else textbook.xreplace({age: t})
    return Stable(shown, robust.xreplace({age: t}))


def _logarithm_in_range(odds: Expr) -> Expr:
    """log(1 + odds), where those may be a power of the age that overflows long before the age does."""
    weight, power = odds.as_independent(age, as_Add=False)
    if power.is_Pow and power.base == age and not power.exp.has(age) and weight.is_positive:
        return LogAddExp(0, log(weight) + power.exp * log(age))
    return log1p(odds)


def _for_computing(expr: Expr) -> Expr:
    """The regularised gamma functions stay in range where Γ(a) overflows."""

    def upper(a: Expr, x: Expr) -> Expr:
        return sympy.gamma(a) * GammaQ(a, x) if a.has(age) else sympy.uppergamma(a, x)

    expr = without_derivatives(expr).replace(sympy.uppergamma, upper)
    return stabilised(expr.replace(sympy.lowergamma, lambda a, x: sympy.gamma(a) * GammaP(a, x)))


def _by_branch(expr: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    pieces = branches(expr, age)
    if pieces is not None:
        return joined([(rule(formula), end) for formula, end in pieces], age)
    cases = sympy.piecewise_fold(expr)
    return (
        sympy.Piecewise(*((rule(formula), when) for formula, when in cases.args))
        if cases.is_Piecewise
        else rule(expr)
    )


def _minus_log(survival: Expr) -> Expr:
    """−log R with products expanded, so that the hazard comes out with its exponentials cancelled."""
    if survival == 0:
        return oo
    survival = sympy.factor_terms(survival) if survival.has(exp) else survival
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(survival)]
    if survival.could_extract_minus_sign() or any(
        power.is_even for base, power in factors if not base.is_positive
    ):
        return -log(survival)
    return -sympy.Add(*(power * log(base) for base, power in factors))


def _cumulative_hazard_of(survival: Expr, t: Expr) -> Expr:
    return _both_forms(_by_branch(survival, _minus_log), t, _by_branch(_for_computing(survival), _minus_log))


def _hazard_of(survival: Expr, t: Expr) -> Expr:
    def hazard(differentiate: Callable[[Expr, sympy.Symbol], Expr], piece: Expr) -> Expr:
        if piece == 0:
            return oo
        slope = differentiate(_minus_log(piece), age)
        return slope if _is_special(slope) else sympy.factor_terms(sympy.together(slope))

    textbook = _by_branch(survival, partial(hazard, sympy.diff))
    return _both_forms(textbook, t, _by_branch(_for_computing(survival), partial(hazard, differentiated)))


def _is_special(expr: Expr) -> bool:
    """Whether it has functions beside which a common denominator only makes it longer."""
    return any(
        f.has(age) and not isinstance(f, exp | log | sympy.Piecewise) for f in expr.atoms(sympy.Function)
    )


class HazardLaw(OwnLaw):
    _stated = "hazard"

    def _check_values(self, ages: Any, values: Any, precisely: bool) -> None:
        super()._check_values(ages, values, precisely)
        first = ages[:2] * values[:, :2]
        too_steep = (first[:, :1] > 1e-3) & (first[:, :1] >= 0.99 * first[:, 1:2])
        self._refuse(too_steep, ages, values, "has no finite integral from 0, so R(0) is not 1")
        self._refuse((values == 0) & (values == 0).all(), ages, values, "is 0 at every age")

    def _hazard(self, t: Expr) -> Expr:
        return _both_forms(self.formula.expr, t)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return self._running_total(t)

    def _pdf(self, t: Expr) -> Expr:
        return Stable(super()._pdf(t), Charge(self._sf(t), self._hazard(t)))


class SurvivalLaw(OwnLaw):
    _stated = "survival function"

    def _check_values(self, ages: Any, values: Any, precisely: bool) -> None:
        super()._check_values(ages, values, precisely)
        start = self.formula.sampled(self.formula.expr, np.array([0.0]), precisely)
        start = np.where(np.isnan(start), values[:, :1], start)
        self._refuse(~(np.abs(start - 1) <= 1e-9), [0.0], start, "must start at R(0) = 1")
        rises = values[:, 1:] > values[:, :-1] + 1e-13
        self._refuse(rises, ages[1:], values[:, 1:], "rises, so its hazard is negative")
        for point in breakpoints(self.formula.expr, age):
            sides = [self.formula.at(point * (1 + side * sympy.Rational(1, 10**13))) for side in (-1, 1)]
            jump = self.formula.sampled(sides[0] - sides[1], np.array([1.0]), precisely)
            if jump is not None and (np.abs(jump) > 1e-4).any():
                raise ValueError(
                    f"the survival function jumps at t = {point}; only continuous laws are supported"
                )

    @property
    def _survival(self) -> Expr:
        return self.formula.expr

    def _sf(self, t: Expr) -> Expr:
        return _both_forms(self._survival, t)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return _cumulative_hazard_of(self._survival, t)

    def _hazard(self, t: Expr) -> Expr:
        return _hazard_of(self._survival, t)

    def _pdf(self, t: Expr) -> Expr:
        return _both_forms(-self._survival.diff(age), t, -differentiated(_for_computing(self._survival), age))


def _where_it_matters(ages: Any, densities: Any) -> Any:
    """The checked ages over which a density, sampled at fewer `ages`, holds any probability."""
    shares = np.nan_to_num(densities * ages).max(axis=0)
    places = np.flatnonzero(shares >= 1e-12 * shares.max())
    low, high = ages[max(places[0] - 1, 0)], ages[min(places[-1] + 1, len(ages) - 1)]
    return CHECKED_AGES[(low <= CHECKED_AGES) & (high >= CHECKED_AGES)]


def _share(weight: Expr, whole: Expr) -> Expr:
    return S.NegativeOne if weight.is_number and abs(weight + whole) < 1e-14 else weight / whole


class DensityLaw(OwnLaw):
    _stated = "density"

    def _check_values(self, ages: Any, values: Any, precisely: bool) -> None:
        super()._check_values(ages, values, precisely)
        points = [
            self.formula.sampled(point, np.array([1.0])) for point in breakpoints(self.formula.expr, age)
        ]
        breaks = np.concatenate([[], *(point.ravel() for point in points)])
        beside = np.outer(breaks, 1 + np.outer([-1, 0, 1], 0.5 ** np.arange(5, 45)).ravel()).ravel()
        covered = _where_it_matters(ages, values) if precisely else ages
        edges = np.log(np.unique(np.concatenate([covered, beside[beside > 0]])))
        roots, weights = np.polynomial.legendre.leggauss(12)
        half = np.diff(edges)[:, None] / 2
        nodes = np.exp(edges[:-1, None] + half * (roots + 1))
        heights = np.nan_to_num(self.formula.sampled(self.formula.expr, nodes.ravel(), precisely), posinf=0.0)
        for total in heights @ (nodes * half * weights).ravel():
            if not abs(total - 1) <= 1e-7:
                raise ValueError(
                    f"this is not a life law: the density {self.formula.expr} integrates to "
                    f"{total:.9g}, not 1"
                )

    def _pdf(self, t: Expr) -> Expr:
        return _both_forms(with_fractions(self.formula.expr), t)

    def _cdf(self, t: Expr) -> Expr:
        return self._running_total(t)

    def _closed_total(self) -> Expr | None:
        """A density in decimals integrates to 1 only to their rounding, which is divided out."""
        closed = tabulated(with_fractions(self.formula.expr))
        if closed is None or closed.has(sympy.Piecewise):
            return super()._closed_total()
        whole, rest = sympy.expand_mul(closed).as_independent(age, as_Add=True)
        if whole == 1 or not (whole.is_number and abs(whole - 1) < 1e-14):
            return closed
        terms = (term.as_independent(age, as_Add=False) for term in sympy.Add.make_args(rest))
        return 1 + sympy.Add(*(_share(weight, whole) * part for weight, part in terms))

    def _closed_survival(self) -> Expr | None:
        """1 − F, provided that the 1 cancels in the tail."""
        closed = self._closed_total()
        pieces = None if closed is None else branches(closed, age)
        if pieces is None:
            return None
        pieces = [(sympy.expand_mul(1 - formula), end) for formula, end in pieces]
        tail = pieces[-1][0]
        if not tail.has(age):
            return joined([*pieces[:-1], (S.Zero, oo)], age)
        return joined(pieces, age) if tail.as_independent(age, as_Add=True)[0] == 0 else None

    def _sf(self, t: Expr) -> Expr:
        closed, s = self._closed_survival(), running_age()
        if closed is not None:
            return _both_forms(closed, t)
        return Stable(1 - self._cdf(t), Area(self._pdf(s), (s, t, oo)))

    def _cumulative_hazard(self, t: Expr) -> Expr:
        closed = self._closed_survival()
        late = -log(self._sf(t)) if closed is None else _cumulative_hazard_of(closed, t)
        return Stable(late, sympy.Piecewise((-log1p(-self._cdf(t)), self._cdf(t) < S.Half), (late, True)))

    def _hazard(self, t: Expr) -> Expr:
        closed = self._closed_survival()
        return self._pdf(t) / self._sf(t) if closed is None else _hazard_of(closed, t)

    def _restricted_mean(self, t: Expr) -> Expr:
        stated = super()._restricted_mean(t)
        if self._closed_survival() is not None or t == oo:
            return stated
        # By parts, which spares an integral inside an integral.
        return Stable(stated, Charge(self._sf(t), t) + self._partial_mean(t))

    def _mean(self) -> Expr:
        stated = super()._mean()
        return stated if self._closed_survival() is not None else Stable(stated, self._partial_mean(oo))

    def _partial_mean(self, t: Expr) -> Expr:
        s = running_age()
        return Area(s * self._pdf(s), (s, 0, t))

    def _final_cumulative_hazard(self) -> Expr:
        return oo
