"""Life laws from SciPy's distributions."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy
from sympy import Expr, S, oo

from ..symbolic.fields import Wrap
from ..symbolic.laws import Exponential, Gamma, Lognormal, Weibull
from ..symbolic.life import Landmark, Lifetime
from ..symbolic.special import Opaque, Stable
from ..symbolic.values import Value

_BUILT_IN: dict[str, Callable[..., Lifetime]] = {
    "weibull_min": Weibull,
    "gamma": Gamma,
    "erlang": Gamma,
    "expon": lambda scale: Exponential(1 / np.asarray(scale)),
    "lognorm": lambda sigma, scale: Lognormal(np.log(scale), sigma),
}


def from_scipy(dist: Any) -> Lifetime:
    """Make a life law from a continuous SciPy distribution.

    A frozen Weibull, gamma, exponential or lognormal distribution with ``loc=0`` becomes the built-in law.
    Any other is known by its values alone: its derivations keep an abstract R, and `digits=` is refused.

    Parameters
    ----------
    dist : frozen distribution, or one of SciPy's newer distribution objects
        It must give no probability to ages below 0.

    Examples
    --------
    >>> from scipy import stats
    >>> from tstar import AgeReplacement, from_scipy
    >>> life = from_scipy(stats.fisk(4, scale=20))
    >>> round(AgeReplacement(life, preventive_cost=1, failure_cost=5).solve().T, 6)
    11.054079
    """
    from scipy import stats

    family = dist.dist if hasattr(dist, "dist") else dist
    frozen = family is not dist and isinstance(family, stats.rv_continuous)
    discrete = any("Discrete" in kind.__name__ for kind in type(dist).__mro__)
    if not frozen and (discrete or isinstance(dist, type) or not hasattr(dist, "logccdf")):
        raise ValueError(
            f"dist must be a continuous SciPy distribution with its parameters given, got {dist!r:.80}"
        )
    if np.isnan(dist.support()).any():
        raise ValueError("dist has invalid parameters: SciPy gives nan for its support")
    if frozen and family.name in _BUILT_IN and type(family).__module__.startswith("scipy."):
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, dist.args, strict=False)) | dist.kwds
        if not np.any(given["loc"]):
            return _BUILT_IN[family.name](*(given[name] for name in names if name != "loc"))
    if np.ndim(dist.support()[0]):
        raise ValueError("dist must be one distribution, not an array of them")
    if dist.cdf(0.0) > 0:
        raise ValueError(
            f"this is not a life law: dist gives probability {dist.cdf(0.0):.3g} to ages below 0; truncate it"
        )
    return ScipyLaw(dist)


class ScipyLaw(Lifetime):
    _title = "SciPy"
    _dist: Any

    def __init__(self, dist: Any) -> None:
        self.__dict__["_dist"] = dist
        super().__init__()

    def _describe(self, numbers: list[Value]) -> Any:
        return type(self), self._dist

    def _rebuild(self, supply: Iterator[Value], check: bool, wrap: Wrap | None = None) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_functions"}

    def __repr__(self) -> str:
        return f"from_scipy({getattr(getattr(self._dist, 'dist', None), 'name', self._dist)})"

    def _method(self, old: str, new: str) -> Any:
        return getattr(self._dist, old if hasattr(self._dist, old) else new)

    @cached_property
    def _functions(self) -> dict[str, Any]:
        last = float(self._method("isf", "iccdf")(1e-14))

        def tamed(function: Callable[[Any], Any], far: float) -> Callable[[Any], Any]:
            """Some of SciPy's formulas give nan far out in the tail."""

            def tame(ages: Any) -> Any:
                values = function(ages)
                return np.where(np.isnan(values), np.where(ages > last, far, np.nan), values)

            return tame

        survival, log_density = tamed(self._method("sf", "ccdf"), 0.0), self._dist.logpdf
        distribution, density_at = tamed(self._dist.cdf, 1.0), tamed(self._dist.pdf, 0.0)
        start, end = map(float, self._dist.support())

        def log_survival(ages: Any) -> Any:
            # SciPy's newer objects may find the logarithm by slow quadrature, so only the frozen ones are
            # asked.
            return self._dist.logsf(ages) if hasattr(self._dist, "logsf") else np.log(survival(ages))

        def hazard(ages: Any) -> Any:
            # The two logarithms cancel in the tail, and past this depth too few digits are left.
            logs = log_survival(ages)
            return np.where(
                ages >= end, np.inf, np.where(logs > -690, np.exp(log_density(ages) - logs), np.nan)
            )

        def cumulative_hazard(ages: Any) -> Any:
            probability = distribution(ages)
            return np.where(probability < 0.5, -np.log1p(-probability), -log_survival(ages))

        def slope_of(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
            def slope(ages: Any) -> Any:
                step = 1e-5 * np.minimum(np.abs(ages - start), np.abs(end - ages))
                return (function(ages + step) - function(ages - step)) / (2 * step)

            return slope

        def opaque(evaluate: Callable[[Any], Any], slope: Any = None) -> Any:
            members = {"evaluate": staticmethod(evaluate)}
            return type("Opaque", (Opaque,), members | ({"slope": lambda _, at: slope(at)} if slope else {}))

        density, rate = (opaque(f, opaque(slope_of(f))) for f in (density_at, hazard))
        return {
            "R": opaque(survival, lambda at: -density(at)),
            "F": opaque(distribution, density),
            "f": density,
            "h": rate,
            "H": opaque(cumulative_hazard, rate),
        }

    def _quantity(self, letter: str, t: Expr, before: Expr, after: Expr) -> Expr:
        """Named for a reader. For compiled code the ends of the support are cases, so that they are seen."""
        start, end = map(float, self._dist.support())
        cases = [(before, t < start)] * (start > 0) + [(after, t >= end)] * (end < math.inf)
        return Stable(sympy.Function(letter)(t), sympy.Piecewise(*cases, (self._functions[letter](t), True)))

    def _sf(self, t: Expr) -> Expr:
        return self._quantity("R", t, S.One, S.Zero)

    def _cdf(self, t: Expr) -> Expr:
        return self._quantity("F", t, S.Zero, S.One)

    def _pdf(self, t: Expr) -> Expr:
        return self._quantity("f", t, S.Zero, S.Zero)

    def _hazard(self, t: Expr) -> Expr:
        return self._quantity("h", t, S.Zero, oo)

    def _cumulative_hazard(self, t: Expr) -> Expr:
        return self._quantity("H", t, S.Zero, oo)

    def _expression(self, quantity: str, at: Any) -> Expr:
        formula = super()._expression(quantity, at)
        if formula.free_symbols or not formula.is_Function:
            return formula
        with np.errstate(all="ignore"):
            return sympy.Float(float(self._functions[formula.func.__name__].evaluate(np.float64(at))))

    def mean(self) -> Expr:
        return sympy.Float(float(self._dist.mean()))

    def _final_hazard(self) -> Expr | None:
        """The slope of −log f far out, which SciPy can usually give where R has underflowed."""
        if self._dist.support()[1] < math.inf:
            return oo
        ages = float(self._dist.median()) * 10.0 ** np.array([15, 30, 45])
        with np.errstate(all="ignore"):
            near, middle, far = (self._dist.logpdf(ages) - self._dist.logpdf(2 * ages)) / ages
        if math.isclose(middle, far, rel_tol=1e-10) and math.isfinite(far):
            return sympy.Float(far)
        return (
            oo if near * 1.01 < middle < far / 1.01 else S.Zero if near / 1.01 > middle > far * 1.01 else None
        )

    def _landmarks(self) -> list[Landmark]:
        quantiles = np.log(self._method("ppf", "icdf")(np.array([0.02, 0.16, 0.5, 0.84, 0.98])))
        centres, spreads = (
            quantiles[[0, 2, 4]],
            [np.diff(quantiles)[0], (quantiles[3] - quantiles[1]) / 2, np.diff(quantiles)[3]],
        )
        return [Landmark(sympy.Float(centres[i]), sympy.Float(spreads[i])) for i in (1, 0, 2)]
