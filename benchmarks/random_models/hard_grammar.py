"""Models whose textbook formulas are hard on floats, or easy to restate wrongly.

Each kind gives tstar the textbook's form, and the brute force an equal one that floats can hold.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from . import laws
from .grammar import Draw
from .integrals import Integral

_IMPORTS = """\
from sympy import Abs, Integral, Min, Piecewise, Sum, Symbol, oo
from sympy import erfc, exp, factorial, gamma, log, loggamma, sqrt
from tstar import *
t, T = Symbol("t", positive=True), Symbol("T", positive=True)
z, k = Symbol("z", real=True), Symbol("k", integer=True, nonnegative=True)
"""
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class HardModel:
    source: str
    """It defines `policy`, and `free` if that is the same but for a constraint that does not bind."""
    rate: Callable
    """C at an array of ages."""
    at_zero: float = math.inf
    at_infinity: float = math.inf
    scale: float = 1
    breaks: tuple[float, ...] = ()

    def __str__(self):
        return "; ".join(line.strip() for line in self.source.splitlines())

    def script(self):
        return _IMPORTS + self.source

    def policy(self, name="policy"):
        names = {"__name__": "researcher"}
        exec(self.script(), names)
        return names.get(name)


def _formulas(cost, length="T"):
    return f"policy = RenewalReward({cost}, {length}, T)"


def _subclass(life, cost, length):
    return (
        "class Own(Policy):\n"
        f"    def cycle_cost(self, T): return {cost}\n"
        f"    def cycle_length(self, T): return {length}\n"
        f"policy = Own({life})"
    )


def first_passage(sigma, lead, level, failure_cost, downtime_cost):
    """Maintenance is called when Wiener wear, of drift 1, is within T of its limit. A factor overflows."""
    source = f"""\
Phi = lambda x: erfc(-x / sqrt(2)) / 2
spread = lambda t: {sigma} * sqrt(t)
F = lambda t: Phi((t - T) / spread(t)) + exp(2 * T / {sigma}**2) * Phi(-(t + T) / spread(t))
cost = 50 + {failure_cost} * F({lead}) + {downtime_cost} * Integral(F(t), (t, 0, {lead}))
policy = RenewalReward(cost, {lead} + {level} - T, T, constraints=T <= {level})"""
    edges = lead * np.concatenate([2.0 ** np.arange(-45, -5), np.arange(1, 33) / 32])
    half = np.diff(edges)[:, None] / 2
    times, weights = (edges[:-1, None] + half * (_ROOTS + 1)).ravel(), (half * _WEIGHTS).ravel()

    def F(t, margin):
        spread = sigma * np.sqrt(t)
        reflected = 2 * margin / sigma**2 + special.log_ndtr(-(t + margin) / spread)
        return special.ndtr((t - margin) / spread) + np.exp(reflected)

    def rate(T):
        margin = np.minimum(T, level)
        cost = 50 + failure_cost * F(lead, margin) + downtime_cost * F(times, margin[..., None]) @ weights
        return np.where(level >= T, cost / (lead + level - margin), math.inf)

    at_zero = (50 + failure_cost + downtime_cost * lead) / (lead + level)
    return HardModel(source, rate, at_zero, breaks=(level,))


def gamma_wear(shape, level, failure_cost):
    """Wear of mean T has a gamma density, whose power and gamma function both overflow."""
    density = f"t**({shape} * T - 1) * exp(-t) / gamma({shape} * T)"
    failed = f"Integral({density}, (t, {shape} * {level}, oo))"
    source = f"policy = RenewalReward(1 + {failure_cost} * {failed}, T, T, constraints=T <= 2 * {level})"

    def rate(T):
        cost = 1 + failure_cost * special.gammaincc(shape * T, shape * level)
        return np.where(2 * level >= T, cost / T, math.inf)

    return HardModel(source, rate, scale=level, breaks=(2 * level,))


def cancelling_sum(shape, scale, replacement_cost, inspection_cost):
    """The number of inspections is Σk·P(k), whose differences cancel. By parts it is ΣR(kT)."""
    inspections = "Sum(k * (self.life.sf((k - 1) * T) - self.life.sf(k * T)), (k, 1, oo))"
    cost = f"{replacement_cost} + ({inspection_cost} + T) * {inspections} - self.life.mean()"
    mean = scale * math.gamma(1 + 1 / shape)

    @np.vectorize
    def counted(T):
        if scale / 2000 > T:
            return mean / T + 1 / 2  # Euler and Maclaurin's formula, for a shape of 2 or more.
        return np.exp(-((np.arange(1 + 7 * scale / T) * T / scale) ** shape)).sum()

    def rate(T):
        count = counted(T)
        return (replacement_cost + (inspection_cost + T) * count - mean) / (T * count)

    source = _subclass(f"Weibull({shape}, {scale})", cost, f"T * {inspections}")
    return HardModel(source, rate, at_infinity=1, scale=scale)


def poisson_moment(order, intensity, fixed_cost):
    mean = f"{intensity} * T"
    moment = f"Sum(k**{order} * exp(k * log({mean}) - {mean} - loggamma(k + 1)), (k, 0, oo))"
    touchard = {2: [1, 1, 0], 3: [1, 3, 1, 0]}[order]
    source = _formulas(f"{fixed_cost} + {moment}")
    return HardModel(source, lambda T: (fixed_cost + np.polyval(touchard, intensity * T)) / T)


def far_mass(fixed_cost, scale):
    """The Poisson probabilities add up to 1, and at the optimum their mean is near `scale`."""
    total = "Sum(T**k * exp(-T) / factorial(k), (k, 0, oo))"
    source = _formulas(f"{fixed_cost} * {total} + (T / {scale})**2")
    return HardModel(source, lambda T: (fixed_cost + (T / scale) ** 2) / T, scale=scale)


def cusp(fixed_cost, weight, cap, place, delay):
    def area(u):
        return np.sign(u) * (np.minimum(abs(u), cap**2) ** 1.5 / 1.5 + cap * np.maximum(abs(u) - cap**2, 0))

    def rate(T):
        return (fixed_cost + weight * (area(T - place) - area(-place)) + T**2 / 4) / (T + delay)

    running = f"Integral(Min({cap}, sqrt(Abs(t - {place}))), (t, 0, T))"
    source = _formulas(f"{fixed_cost} + {weight} * {running} + T**2 / 4", f"T + {delay}")
    return HardModel(source, rate, fixed_cost / delay, breaks=(place,))


def burn_in(weak_share, setup_cost, failure_cost):
    """The set-up is paid only if there is any burn-in, so the cost jumps at 0."""
    source = f"""\
class Own(Policy):
    b = Decision("b", "burn-in time")
    def cycle_cost(self):
        R, b = self.life.sf, self.b
        setup = Piecewise(({setup_cost}, b > 0), (0, True))
        return (1 + b + setup) / R(b) + {failure_cost} * (1 - R(b + 1) / R(b))
    def cycle_length(self): return 1
policy = Own(Mixture([Weibull(1, 0.1), Weibull(2, 10)], [{weak_share}, 1 - {weak_share}]))"""

    def H(t):
        return -np.logaddexp(math.log(weak_share) - 10 * t, math.log1p(-weak_share) - (t / 10) ** 2)

    def rate(b):
        return (1 + b + setup_cost * (b > 0)) * np.exp(H(b)) - failure_cost * np.expm1(H(b) - H(b + 1))

    return HardModel(source, rate, float(rate(0.0)))


def shifted_range(fixed_cost, height, width):
    window = f"Integral(Piecewise((0, z < 0), ({height}, True)), (z, T - {width}, T))"

    def rate(T):
        return (fixed_cost + T**2 + height * np.minimum(T, width)) / T

    return HardModel(_formulas(f"{fixed_cost} + T**2 + {window}"), rate, breaks=(width,))


def real_range(fixed_cost, below, above):
    source = _formulas(f"{fixed_cost} + T**2 + Integral(Abs(z), (z, -{below}, {above})) / 6")
    return HardModel(source, lambda T: (fixed_cost + T**2 + (below**2 + above**2) / 12) / T)


def late_failures(mu, sigma, weight, lag):
    """F is 0 at a negative age, where its formula is not."""
    law = laws.TruncatedNormal(mu, sigma)
    uptime = Integral(law.R, mu)

    def rate(T):
        late = np.where(lag < T, law.F(np.abs(T - lag)), 0)
        return (1 + 4 * law.F(T) + weight * late) / uptime.up_to(T)

    cost = f"1 + 4 * self.life.cdf(T) + {weight} * self.life.cdf(T - {lag})"
    source = _subclass(f"TruncatedNormal({mu}, {sigma})", cost, "Integral(self.life.sf(t), (t, 0, T))")
    mean = float(uptime.up_to(np.array([mu + 40.0 * sigma]))[0])
    return HardModel(source, rate, at_infinity=(5 + weight) / mean, scale=mu, breaks=(lag,))


def late_repairs(shape, fixed_cost, weight, lag):
    def rate(T):
        return (fixed_cost + T**2 + weight * np.maximum(T - lag, 0) ** shape) / (T + 1)

    cost = f"{fixed_cost} + T**2 + {weight} * self.life.cumulative_hazard(T - {lag})"
    return HardModel(_subclass(f"Weibull({shape}, 1)", cost, "T + 1"), rate, fixed_cost, breaks=(lag,))


def fading_income(fixed_cost, income, root_cost, square_cost):
    """With a negative weight on a falling hazard, C may have two local minima."""

    def rate(T):
        return (fixed_cost + income * np.expm1(-T) + root_cost * np.sqrt(T) + square_cost * T**2) / T

    cost = f"{fixed_cost} - {income} * self.life.cumulative_hazard(T)"
    growing = f"{root_cost} * sqrt(T) + {square_cost} * T**2"
    return HardModel(_subclass("LogLinear(1, -1)", f"{cost} + {growing}", "T"), rate)


def slack_constraint(shape, scale, failure_cost, is_upper):
    law = laws.Weibull(shape, scale)
    uptime = Integral(law.R, scale)
    bound = scale * 1000 if is_upper else scale / 1000
    source = (
        f"free = AgeReplacement(Weibull({shape}, {scale}), preventive_cost=1, failure_cost={failure_cost})\n"
        f"policy = free.subject_to(lambda policy, T: T {'<=' if is_upper else '>='} {bound})"
    )

    def rate(T):
        is_allowed = bound >= T if is_upper else bound <= T
        return np.where(is_allowed, (1 + (failure_cost - 1) * law.F(T)) / uptime.up_to(T), math.inf)

    limit = math.inf if is_upper else failure_cost / (scale * math.gamma(1 + 1 / shape))
    return HardModel(source, rate, at_infinity=limit, scale=scale, breaks=(bound,))


KINDS = {
    first_passage: [(0.06, 0.8), (1, 3), (12, 30), (20, 100), (10, 50)],
    cancelling_sum: [(2, 4), (5, 20), (0.5, 3), (0.003, 0.1)],
    poisson_moment: [[2, 3], (0.3, 3), (3, 100)],
    far_mass: [(0.5, 2), (1000, 10_000)],
    cusp: [(3, 9), (1, 5), (0.3, 0.9), (1, 4), (0.2, 1)],
    burn_in: [(0.05, 0.4), (0.3, 5), (5, 30)],
    shifted_range: [(0.5, 5), (1, 5), (1, 5)],
    real_range: [(1, 9), (1, 5), (1, 5)],
    late_failures: [(7, 14), (3, 6), (1, 6), (4, 12)],
    late_repairs: [[1, 1.5, 2, 3], (2, 9), (1, 8), (1, 5)],
    fading_income: [(0.38, 0.45), (0.75, 0.88), (0.29, 0.36), (0.0003, 0.002)],
    slack_constraint: [(2, 5), (0.1, 1000), (4, 30), [True, False]],
    gamma_wear: [(5, 80), (3, 10), (3, 20)],
}
"""For each argument, a range or a list of choices."""


def draw_hard_model(seed, index):
    """The kinds take turns, so that a short run has them all."""
    draw = Draw(seed, index)
    kind, arguments = list(KINDS.items())[index % len(KINDS)]
    return kind(*(draw.pick(*x) if isinstance(x, list) else draw.number(*x) for x in arguments))
