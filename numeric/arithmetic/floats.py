"""SymPy's functions, and those of `symbolic.special`, on NumPy arrays and on plain floats."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
LOG_LARGEST = math.log(np.finfo(float).max) - 1e-9
LOG_SMALLEST = math.log(np.finfo(float).tiny)

_MOST_STEPS_DOWN = 100
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


def _patched(values: Any, where: Any, formula: Callable[..., Any], *args: Any) -> Any:
    """`values`, with `formula` evaluated in its place only where needed."""
    if not np.any(where):
        return values
    values, where, *arrays = np.broadcast_arrays(values, where, *args)
    values = values.copy()
    values[where] = formula(*(array[where] for array in arrays))
    return values[()]


def _tail_hazard(a: Array, x: Array, depth: int = 24) -> Array:
    """The gamma hazard from Legendre's continued fraction, for x well past a."""
    rest = np.zeros_like(x)
    for j in range(depth, 0, -1):
        rest = j * (a - j) / (x + (2 * j + 1 - a) + rest)
    return np.asarray(1 + (1 - a + rest) / x)


def _log_gamma_density(a: Any, x: Any) -> Any:
    return special.xlogy(a - 1, x) - x - special.gammaln(a)


def _in_gamma_tail(a: Any, x: Any) -> Any:
    return x > a + 8 * np.sqrt(a) + 30


def gamma_hazard(a: Any, x: Any) -> Any:
    ratio = np.exp(_log_gamma_density(a, x)) / special.gammaincc(a, x)
    return _patched(ratio, _in_gamma_tail(a, x), _tail_hazard, a, x)


def log_gamma_q(a: Any, x: Any) -> Any:
    def tail(a: Array, x: Array) -> Array:
        return np.where(x == np.inf, -np.inf, _log_gamma_density(a, x) - np.log(_tail_hazard(a, x)))

    is_late = x > a
    value = np.log1p(-special.gammainc(a, np.where(is_late, 0.0, x)))
    value = _patched(value, is_late | (value < -1), lambda a, x: np.log(special.gammaincc(a, x)), a, x)
    return _patched(value, value < -600, tail, a, x)


def log_gamma_p(a: Any, x: Any) -> Any:
    def tail(a: Array, x: Array) -> Array:
        series = np.log(special.hyp1f1(1, np.minimum(a, 1e18 * (1 + x)) + 1, x))
        return np.where(a == np.inf, -np.inf, _log_gamma_density(a + 1, x) + series)

    value = np.log1p(-special.gammaincc(a, x))
    value = _patched(value, value < -1, lambda a, x: np.log(special.gammainc(a, x)), a, x)
    return _patched(value, value < -600, tail, a, x)


def upper_gamma(a: Any, x: Any) -> Any:
    """SciPy has it for a above 0 only. From there, Γ(a, x) = (Γ(a + 1, x) − xᵃe⁻ˣ)/a leads down."""

    def from_above(a: Array, x: Array) -> Array:
        lower = np.where(a == 0, special.exp1(x), np.nan)
        is_near = (a != 0) & (x < 2) & (a > -_MOST_STEPS_DOWN)
        lower = _patched(lower, is_near, lambda a, x: (upper_gamma(a + 1, x) - x**a * np.exp(-x)) / a, a, x)
        far = np.exp((a - 1) * np.log(x) - x) / _tail_hazard(a, x, 120)
        return np.asarray(np.where(x < 2, lower, far))

    return _patched(special.gamma(a) * special.gammaincc(a, x), a <= 0, from_above, a, x)


def normal_hazard(z: Any) -> Any:
    return math.sqrt(2 / math.pi) / special.erfcx(z * math.sqrt(0.5))


def normal_hazard_integral(z: Any, d: Any) -> Any:
    def short(z: Array, d: Array) -> Array:
        return np.asarray(
            d / 2 * (normal_hazard(z[:, None] + d[:, None] * (_GAUSS_NODES + 1) / 2) @ _GAUSS_WEIGHTS)
        )

    def right_of_the_mode(z: Array, d: Array) -> Array:
        return np.where(d == np.inf, d, d * (z + d / 2) + np.log(normal_hazard(z + d) / normal_hazard(z)))

    value = _patched(special.log_ndtr(-z) - special.log_ndtr(-z - d), z > 0, right_of_the_mode, z, d)
    return _patched(value, d * (1 + np.abs(z)) < 0.5, short, z, d)


def normal_hazard_growth(z: Any, d: Any) -> Any:
    def logarithm(z: Any) -> Any:
        left = -z * z / 2 - math.log(2 * math.pi) / 2 - special.log_ndtr(-z)
        return np.where(z < 0, left, np.log(normal_hazard(z)))

    def short(z: Array, d: Array) -> Array:
        at = z[:, None] + d[:, None] * (_GAUSS_NODES + 1) / 2
        far = (1 - (2 - (10 - (74 - 706 / at**2) / at**2) / at**2) / at**2) / at
        return np.asarray(d / 2 * (np.where(at > 50, far, normal_hazard(at) - at) @ _GAUSS_WEIGHTS))

    return _patched(logarithm(z + d) - logarithm(z), d < 0.25 * (1 + np.abs(z)), short, z, d)


def exp_moment(k: float, x: Any) -> Any:
    if k == 0:
        return special.exprel(x)
    near = special.hyp1f1(k + 1, k + 2, np.clip(x, -700, 720)) / (k + 1)
    return np.where(x < -700, special.gamma(k + 1) / np.abs(x) ** (k + 1), near)


def geometric_sum(n: Any, cumulative_hazard: Any) -> Any:
    # Past 60 the sum is n to rounding; log1p(−R) keeps the digits of Fⁿ near 1, where they matter.
    survival = np.exp(-np.minimum(cumulative_hazard, 60.0))
    return -np.expm1(n * np.log1p(-survival)) / survival


ON_ARRAYS: dict[str, Any] = {
    "inf": np.inf,
    "nan": np.nan,
    "where": np.where,
    "power": np.power,
    "Abs": np.abs,
    "Min": lambda *args: reduce(np.minimum, args),
    "Least": lambda *args: reduce(np.minimum, args),
    "Max": lambda *args: reduce(np.maximum, args),
    "ceiling": np.ceil,
    "gamma": special.gamma,
    "factorial": lambda n: special.gamma(n + 1.0),
    "binomial": special.binom,
    "loggamma": special.gammaln,
    "polygamma": lambda order, x: special.polygamma(int(order), x),
    "erf": special.erf,
    "erfc": special.erfc,
    "Ei": special.expi,
    "Si": lambda x: special.sici(x)[0],
    "Ci": lambda x: special.sici(x)[1],
    "besselj": special.jv,
    "besseli": special.iv,
    "besselk": special.kv,
    "lowergamma": lambda a, x: special.gamma(a) * special.gammainc(a, x),
    "uppergamma": upper_gamma,
    "Exponential": np.exp,
    "LogGamma": special.gammaln,
    "XLogY": special.xlogy,
    "BetaP": special.betainc,
    "GammaP": special.gammainc,
    "GammaQ": special.gammaincc,
    "LogGammaQ": log_gamma_q,
    "LogGammaP": log_gamma_p,
    "GammaHazard": gamma_hazard,
    "Phi": special.ndtr,
    "LogPhi": special.log_ndtr,
    "NormalHazard": normal_hazard,
    "NormalHazardIntegral": normal_hazard_integral,
    "NormalHazardGrowth": normal_hazard_growth,
    "ExpMoment": exp_moment,
    "LogAddExp": np.logaddexp,
    "GeometricSum": geometric_sum,
    "Charge": lambda price, amount: np.where(price == 0, 0.0, price * amount),
    **{
        name: getattr(np, name)
        for name in [
            "exp",
            "log",
            "expm1",
            "log1p",
            "sqrt",
            "sign",
            "floor",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "atan",
            "asinh",
        ]
    },
}

# These raise where NumPy would give inf or nan, and the caller then takes the array path.
ON_FLOATS: dict[str, Any] = {
    "inf": math.inf,
    "nan": math.nan,
    "power": math.pow,
    "Abs": abs,
    "Min": min,
    "Least": lambda *args: min(args),
    "Max": max,
    "loggamma": math.lgamma,
    "GammaP": lambda a, x: float(special.gammainc(a, x)),
    "GammaQ": lambda a, x: float(special.gammaincc(a, x)),
    "Charge": lambda price, amount: price and price * amount,
    **{name: getattr(math, name) for name in ["exp", "log", "expm1", "log1p", "sqrt", "gamma"]},
}


def differenced(function: Callable[..., Any], position: int) -> Callable[..., Any]:
    """A partial derivative by sixth-order central differences, good to about 1e-10."""

    def derivative(*args: Any) -> Any:
        at = args[position]
        step = np.where(at == 0, 1e-3, 3e-3 * np.abs(at) / np.sqrt(1 + np.minimum(np.abs(at), 1e4)))

        def span(steps: int) -> Any:
            above, below = ((*args[:position], at + k * step, *args[position + 1 :]) for k in (steps, -steps))
            return function(*above) - function(*below)

        return (45 * span(1) - 9 * span(2) + span(3)) / (60 * step)

    return derivative
