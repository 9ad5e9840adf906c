"""The same functions in mpmath, in a context of our own, so that the user's precision is left alone."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy
from mpmath.libmp import NoConvergence
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from ...symbolic.declarations.values import Entries, Value, exact

Real: TypeAlias = Any
"""An mpmath number."""

MAX_DIGITS = 1000

mp = mpmath.MPContext()
_lock = threading.RLock()

# exp(x) needs log 2 to as many bits as x has before the point, so beyond this it is taken as 0 or inf.
HUGE_BITS = 20_000


class PrecisionUnavailable(ValueError):
    """A quantity cannot be computed beyond floats."""


def _unlock_after_fork() -> None:
    """A child process inherits the lock, but not the thread that would release it."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)


@contextmanager
def working_digits(digits: int) -> Iterator[None]:
    with _lock, mp.workdps(digits):
        yield


def number(value: Value) -> Real:
    """A parameter at the working precision."""
    if isinstance(value, mp.mpf):
        return value
    value = exact(float(value) if isinstance(value, np.floating) else value)
    if value.is_Rational:
        return mp.mpf(int(value.p)) / int(value.q)
    return mp.convert(sympy.N(value, mp.dps + 5)) if value.is_finite else mp.mpf(float(value))


def precisely(values: Sequence[Value]) -> list[Any]:
    """Parameters, some of which may be lists, at the working precision."""
    return [Entries(map(number, value)) if type(value) is Entries else number(value) for value in values]


def for_user(value: Real, digits: int) -> Real:
    """As an ordinary mpmath number with a few guard digits."""
    with working_digits(digits + 3):
        return mpmath.mp.make_mpf((+mp.convert(value))._mpf_)


def _is_huge(x: Real) -> bool:
    return bool(mp.mag(x) > HUGE_BITS)


def _exp(x: Real) -> Real:
    if _is_huge(x):
        return mp.inf if x > 0 else mp.zero
    return mp.exp(x)


def _reduced_exp(x: Any, **options: Any) -> Any:
    """At high precision mpmath takes a large x for a whole number, and multiplies e out."""
    if not (isinstance(x, mp.mpf) and 64 < mp.mag(x) < mp.inf):
        return _plain_exp(x, **options)
    with mp.extraprec(mp.mag(x) + 10):
        doublings = int(x / mp.ln2)
        rest = x - doublings * mp.ln2
    return mp.ldexp(_plain_exp(rest, **options), doublings)


# The context is our own, and its special functions call its exp too.
_plain_exp, mp.exp = mp.exp, _reduced_exp


def _expm1(x: Real) -> Real:
    if not x or not mp.isfinite(x) or mp.mag(x) > 0:
        return _exp(x) - 1
    return x if mp.mag(x) < -mp.prec else mp.exp(x, prec=mp.prec + 10 - mp.mag(x)) - 1


def _log(x: Real) -> Real:
    return mp.nan if x < 0 else mp.ln(x)


def _log1p(x: Real) -> Real:
    if not x or not abs(x) < 0.5:
        return _log(1 + x)
    return x if mp.mag(x) < -mp.prec else mp.ln(mp.fadd(1, x, exact=True))


def _power(base: Real, exponent: Real) -> Real:
    if base == 0 and exponent <= 0:
        return mp.inf if exponent else mp.one
    if base > 0 and mp.isfinite(base) and _is_huge(exponent):
        return _exp(exponent * mp.log(base))
    return mp.nan if base < 0 and not mp.isint(exponent) else mp.power(base, exponent)


def _bounded(wave: Callable[[Real], Real]) -> Callable[[Real], Real]:
    return lambda x: mp.nan if _is_huge(x) else wave(x)


def _guarded(*sizes: Real) -> Any:
    """Extra precision for terms of these sizes that will cancel."""
    return mp.extraprec(
        20 + min(HUGE_BITS, max(0, *(mp.mag(size) for size in sizes if size))) if any(sizes) else 20
    )


def _beta_p(a: Real, b: Real, x: Real) -> Real:
    """For whole a and b, as the chance of at least a successes in a + b − 1 trials."""
    trials = int(a + b - 1)
    term = total = mp.binomial(trials, a) * x**a * (1 - x) ** (b - 1)
    for successes in range(int(a), trials * (x < 1)):
        term *= x / (1 - x) * (trials - successes) / (successes + 1)
        total += term
    return total if x < 1 else mp.one


def _log_gamma(x: Real) -> Real:
    if mp.prec < 400 or not 0 < x < 100 or mp.isint(x):
        return mp.loggamma(x)
    # For a small x mpmath spends seconds on a Taylor series at each new precision. Stirling's needs none.
    shift = 100 + mp.prec // 4
    with mp.extraprec(30):
        return mp.loggamma(x + shift) - mp.ln(mp.fprod(x + k for k in range(shift)))


def _log_gamma_density(a: Real, x: Real) -> Real:
    return (a - 1) * _log(x) - x - _log_gamma(a) if a != 1 else -x


def _gamma_fraction(a: Real, x: Real) -> Real:
    """The gamma hazard from Legendre's continued fraction, deepened until it settles."""
    depth, last = 8, mp.nan
    while True:
        rest = mp.zero
        for j in range(depth, 0, -1):
            rest = j * (a - j) / (x + 2 * j + 1 - a + rest)
        hazard = 1 + (1 - a + rest) / x
        if abs(hazard - last) <= 4 * mp.eps * hazard:
            return hazard
        depth, last = 2 * depth, hazard


def _in_gamma_tail(a: Real, x: Real) -> bool:
    return bool(x > a + 3 * mp.sqrt(a) + mp.dps)


def _gamma_p(a: Real, x: Real) -> Real:
    if x == 0 or mp.isnan(x):
        return x
    if _in_gamma_tail(a, x):
        return 1 - _gamma_q(a, x)
    with _guarded(a * mp.log(x), x):
        return _exp(_log_gamma_density(a + 1, x)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)


def _log_gamma_q(a: Real, x: Real) -> Real:
    if x == mp.inf:
        return -x
    if _in_gamma_tail(a, x):
        with _guarded(a * mp.log(x)):
            return _log_gamma_density(a, x) - mp.log(_gamma_fraction(a, x))
    with mp.extradps(mp.dps + 10 if x > a else 10):
        below = _exp(_log_gamma_density(a + 1, x)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)
        return _log1p(-below)


def _gamma_q(a: Real, x: Real) -> Real:
    with _guarded(min(x, 2**64)):
        return _exp(_log_gamma_q(a, x))


def _log_gamma_p(a: Real, x: Real) -> Real:
    if a < x:
        with _guarded(1 / a if a else 1):
            return _log1p(-_gamma_q(a, x))
    with _guarded(a * mp.log(a + 2)):
        return _log_gamma_density(a + 1, x) + _log(mp.hyp1f1(1, a + 1, x, maxterms=10**6))


def _gamma_hazard(a: Real, x: Real) -> Real:
    if _in_gamma_tail(a, x):
        return _gamma_fraction(a, x)
    with _guarded(a * mp.log(a + 2)):
        return _exp(_log_gamma_density(a, x) - _log_gamma_q(a, x))


def _normal_hazard(z: Real) -> Real:
    if z > 2 * mp.sqrt(mp.dps) + 10:
        return z * _gamma_fraction(mp.mpf(0.5), z * z / 2) if mp.isfinite(z) else z
    return _exp(-z * z / 2) / mp.sqrt(2 * mp.pi) / _phi(-z)


def _phi(z: Real) -> Real:
    if mp.isnan(z):
        return z
    return mp.ncdf(z) if abs(z) < 1e6 else _exp(_log_phi(z))


def _log_phi(z: Real) -> Real:
    if z > 0:
        return _log1p(-_phi(-z))
    return _log(mp.ncdf(z)) if z > -1e6 else -z * z / 2 - _log(mp.sqrt(2 * mp.pi) * _normal_hazard(-z))


def _normal_hazard_integral(z: Real, d: Real) -> Real:
    if mp.mag(d * (1 + abs(z))) < -mp.prec:
        return d * _normal_hazard(z)
    with _guarded((1 + abs(z)) / d):
        return _log_phi(-z) - _log_phi(-z - d)


def _normal_hazard_growth(z: Real, d: Real) -> Real:
    def logarithm(z: Real) -> Real:
        return _log(_normal_hazard(z)) if z > 0 else -z * z / 2 - _log(2 * mp.pi) / 2 - _log_phi(-z)

    with _guarded((1 + z * z) / (d or 1)):
        return logarithm(z + d) - logarithm(z)


def _exp_moment(k: Real, x: Real) -> Real:
    if k == 0 and x:
        return _expm1(x) / x
    return mp.nan if _is_huge(x) else mp.hyp1f1(k + 1, k + 2, x) / (k + 1)


def _ei(x: Real) -> Real:
    """Far out, mpmath's own asks for memory in proportion to x."""
    return mp.ei(x) if not 1e6 < abs(x) < mp.inf else _exp(x) / x * mp.hyp2f0(1, 1, 1 / x)


def _log_add_exp(a: Real, b: Real) -> Real:
    return a if a == b == -mp.inf else max(a, b) + _log1p(_exp(-abs(a - b)))


def _geometric_sum(n: Real, cumulative_hazard: Real) -> Real:
    if cumulative_hazard > mp.prec + 20:
        return n
    survival = mp.exp(-cumulative_hazard)
    return -_expm1(n * _log1p(-survival)) / survival


_FUNCTIONS: dict[str, Any] = {
    "ratio": lambda p, q: mp.mpf(p) / q,
    "constant": lambda name: mp.convert(getattr(sympy, name).evalf(mp.dps + 5)) if name != "pi" else +mp.pi,
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "power": _power,
    "sqrt": lambda x: mp.nan if x < 0 else mp.sqrt(x),
    "sin": _bounded(mp.sin),
    "cos": _bounded(mp.cos),
    "Min": min,
    "Least": lambda *args: min(args),
    "Max": max,
    "Abs": abs,
    "polygamma": lambda order, x: mp.psi(int(order), x),
    "airyaiprime": lambda x: mp.airyai(x, derivative=1),
    "airybiprime": lambda x: mp.airybi(x, derivative=1),
    "LambertW": lambda x, branch=0: mp.lambertw(x, int(branch)),
    "betainc_regularized": lambda a, b, low, high: mp.betainc(a, b, low, high, regularized=True),
    "erf": lambda x: mp.erf(x) if abs(x) < 1e6 else mp.sign(x),
    "lowergamma": lambda a, x: mp.gamma(a) * _gamma_p(a, x),
    "uppergamma": lambda a, x: mp.gamma(a) * _gamma_q(a, x) if a > 0 else mp.gammainc(a, x),
    "erfc": lambda x: 2 * _phi(-mp.sqrt(2) * x),
    "Ei": _ei,
    "Exponential": _exp,
    "LogGamma": _log_gamma,
    "XLogY": lambda x, y: x and x * _log(y),
    "BetaP": _beta_p,
    "GammaP": _gamma_p,
    "GammaQ": _gamma_q,
    "LogGammaQ": _log_gamma_q,
    "LogGammaP": _log_gamma_p,
    "GammaHazard": _gamma_hazard,
    "Phi": _phi,
    "LogPhi": _log_phi,
    "NormalHazard": _normal_hazard,
    "NormalHazardIntegral": _normal_hazard_integral,
    "NormalHazardGrowth": _normal_hazard_growth,
    "ExpMoment": _exp_moment,
    "LogAddExp": _log_add_exp,
    "GeometricSum": _geometric_sum,
    "Charge": lambda price, amount: price and price * amount,
}


def function_named(name: str) -> Any:
    found = _FUNCTIONS.get(name) or getattr(mp, MPMATH_TRANSLATIONS.get(name, name), None)
    if found is None:
        raise ValueError(f"the function {name} cannot be evaluated numerically")
    return found


def real_function(function: Callable[..., Any]) -> Callable[..., Real]:
    """`real_valued`, for a function with one value."""
    call = real_valued(lambda *args: (function(*args),), 1)
    return lambda *args: call(*args)[0]


def _real_part(value: Any) -> Real:
    return value.real if not value.imag or abs(value.imag) <= 2**20 * mp.eps * abs(value.real) else mp.nan


def differenced(function: Callable[..., Real], position: int) -> Callable[..., Real]:
    """A partial derivative by a central difference, with the extra bits that make it exact."""

    def derivative(*args: Real) -> Real:
        at, wanted = mp.convert(args[position]), mp.prec
        step = mp.ldexp(min(abs(at), 1) or 1, -wanted // 2 - 10)
        for spare in (30, 300, 1200):
            with _guarded(at), mp.extraprec(wanted // 2 + 10 + spare):
                above = function(*args[:position], at + step, *args[position + 1 :])
                below = function(*args[:position], at - step, *args[position + 1 :])
                slope = (above - below) / (2 * step)
                if not abs(above - below) < mp.ldexp(abs(above), wanted - mp.prec):
                    break
        return slope

    return derivative


def real_valued(function: Callable[..., Any], outputs: int) -> Callable[..., Any]:
    """Give nan, as NumPy does, where mpmath raises or leaves the real line."""

    def call(*args: Real) -> tuple[Real, ...]:
        try:
            values = [mp.convert(value) for value in function(*args)]
        except PrecisionUnavailable:
            raise
        except (ZeroDivisionError, OverflowError, ValueError, TypeError, NoConvergence):
            return (mp.nan,) * outputs
        return tuple(map(_real_part, values))

    return call


def on_arrays(name: str) -> Callable[..., Any]:
    """A slow float version of a function that SciPy lacks."""
    function = real_function(function_named(name))

    def one(*args: float) -> float:
        if name in ("hyper", "meijerg"):
            raise ValueError(
                f"the cycle or its slope uses {name}, which floats lack. If that comes from a life law, such "
                "as a gamma tail whose shape grows with the age, state the law with Lifetime.from_survival"
            )
        with working_digits(20):
            return float(function(*map(mp.mpf, args)))

    return np.vectorize(one, otypes=[float])
