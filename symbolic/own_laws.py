"""Life laws that a researcher defines by a hazard, a survival function or a density."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import sympy
from sympy import Expr, S, exp, log, oo
from sympy.codegen.cfunctions import log1p

from .antiderivatives import antiderivative
from .formula import CHECKED_AGES, Formula, FormulaField
from .integrals import Area, running_age
from .life import Lifetime
from .piecewise import branches, breakpoints, joined
from .special import Charge, Stable, stabilised
from .trend import Trend, trend_of
from .variables import t as age


class OwnLaw(Lifetime):
    formula = FormulaField()
    _stated: ClassVar[str]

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

    def _nonnegative_values(self) -> Any:
        values = self.formula.sampled(self.formula.expr, CHECKED_AGES)
        if values is not None:
            advice = "is negative; sympy.Piecewise can end a law at a finite age"
            self._refuse(
                values < -1e-15 * np.nanmax(np.abs(values[:, np.abs(np.log(CHECKED_AGES)) < 1]), initial=0),
                CHECKED_AGES,
                values,
                advice,
            )
            self._refuse(
                np.isnan(values) & np.isnan(values).all(), CHECKED_AGES, values, "is not a real number"
            )
        return values

    def _running_total(self, t: Expr) -> Expr:
        """The integral of the stated formula from 0."""
        closed = antiderivative(self.formula.expr).formula
        if closed is not None:
            return _both_forms(closed, t)
        s = running_age()
        return Area(_both_forms(self.formula.expr, s), (s, 0, t))

    @property
    def _ran_out(self) -> bool:
        return not isinstance(self, SurvivalLaw) and antiderivative(self.formula.expr).ran_out

    def _final_cumulative_hazard(self) -> Expr | None:
        return None

    def _trend(self) -> Trend | None:
        hazard = self._hazard(age).replace(Stable, lambda textbook, _: textbook)
        return trend_of(hazard, age)


def _both_forms(expr: Expr, t: Expr) -> Expr:
    return Stable(expr, stabilised(expr)).xreplace({age: t})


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


def _hazard_from(survival: Expr) -> Expr:
    return oo if survival == 0 else sympy.factor_terms(sympy.together(_minus_log(survival).diff(age)))


class HazardLaw(OwnLaw):
    _stated = "hazard"

    def _check(self) -> None:
        values = self._nonnegative_values()
        if values is not None:
            first = CHECKED_AGES[:2] * values[:, :2]
            too_steep = (first[:, :1] > 1e-3) & (first[:, :1] >= 0.99 * first[:, 1:2])
            self._refuse(too_steep, CHECKED_AGES, values, "has no finite integral from 0, so R(0) is not 1")
            self._refuse((values == 0) & (values == 0).all(), CHECKED_AGES, values, "is 0 at every age")

    def _hazard(self, t: Expr) -> Expr:
        return _both_forms(self.formula.expr, t)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return self._running_total(t)

    def _pdf(self, t: Expr) -> Expr:
        return Stable(super()._pdf(t), Charge(self._sf(t), self._hazard(t)))


class SurvivalLaw(OwnLaw):
    _stated = "survival function"

    def _check(self) -> None:
        values = self._nonnegative_values()
        if values is None:
            return
        start = self.formula.sampled(self.formula.expr, np.array([0.0]))
        start = np.where(np.isnan(start), values[:, :1], start)
        self._refuse(~(np.abs(start - 1) <= 1e-9), [0.0], start, "must start at R(0) = 1")
        self._refuse(
            values[:, 1:] > values[:, :-1] + 1e-13,
            CHECKED_AGES[1:],
            values[:, 1:],
            "rises, so its hazard is negative",
        )
        for point in breakpoints(self.formula.expr, age):
            sides = [self.formula.at(point * (1 + side * sympy.Rational(1, 10**13))) for side in (-1, 1)]
            jump = self.formula.sampled(sides[0] - sides[1], np.array([1.0]))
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
        return _both_forms(_by_branch(self._survival, _minus_log), t)

    def _hazard(self, t: Expr) -> Expr:
        return _both_forms(_by_branch(self._survival, _hazard_from), t)

    def _pdf(self, t: Expr) -> Expr:
        return _both_forms(-self._survival.diff(age), t)


class DensityLaw(OwnLaw):
    _stated = "density"

    def _check(self) -> None:
        if self._nonnegative_values() is None:
            return
        points = [
            self.formula.sampled(point, np.array([1.0])) for point in breakpoints(self.formula.expr, age)
        ]
        breaks = np.concatenate([[], *(point.ravel() for point in points)])
        beside = np.outer(breaks, 1 + np.outer([-1, 0, 1], 0.5 ** np.arange(5, 45)).ravel()).ravel()
        edges = np.log(np.unique(np.concatenate([CHECKED_AGES, beside[beside > 0]])))
        roots, weights = np.polynomial.legendre.leggauss(12)
        half = np.diff(edges)[:, None] / 2
        ages = np.exp(edges[:-1, None] + half * (roots + 1))
        heights = np.nan_to_num(self.formula.sampled(self.formula.expr, ages.ravel()), posinf=0.0)
        for total in heights @ (ages * half * weights).ravel():
            if not abs(total - 1) <= 1e-7:
                raise ValueError(
                    f"this is not a life law: the density {self.formula.expr} integrates to "
                    f"{total:.9g}, not 1"
                )

    def _pdf(self, t: Expr) -> Expr:
        return _both_forms(self.formula.expr, t)

    def _cdf(self, t: Expr) -> Expr:
        return self._running_total(t)

    def _closed_survival(self) -> Expr | None:
        """1 − F, provided that the 1 cancels in the tail."""
        closed = antiderivative(self.formula.expr).formula
        pieces = None if closed is None else branches(closed, age)
        if pieces is None:
            return None
        pieces = [
            (sympy.expand_mul(1 - formula.replace(sympy.erf, lambda x: 1 - sympy.erfc(x))), end)
            for formula, end in pieces
        ]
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
        late = -log(self._sf(t)) if closed is None else _by_branch(closed, _minus_log).xreplace({age: t})
        return Stable(late, sympy.Piecewise((-log1p(-self._cdf(t)), self._cdf(t) < S.Half), (late, True)))

    def _hazard(self, t: Expr) -> Expr:
        closed = self._closed_survival()
        return (
            self._pdf(t) / self._sf(t) if closed is None else _both_forms(_by_branch(closed, _hazard_from), t)
        )

    def _final_cumulative_hazard(self) -> Expr:
        return oo
