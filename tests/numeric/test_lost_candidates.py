"""An end or a root with no value in floats stops no solve, if the ages beside it show it to be expensive."""

import math

import mpmath
import numpy as np
import pytest
from own_cycles import in_service, own, t
from scipy import stats
from sympy import Integral, Piecewise, Symbol, exp, log, sin
from tolerance import approx

from tstar import Decision, Lifetime, MinimalRepair, Policy, Weibull, from_scipy


def lowest(rate, near):
    age = mpmath.findroot(lambda at: mpmath.diff(rate, at), near)
    return float(age), float(rate(age))


def test_a_mission_cannot_start_at_the_end_of_a_life():
    def R(age):
        return 1 - age**2 / 25

    life = Lifetime.from_survival(Piecewise((R(t), t < 5), (0, True)), t)
    best = own(
        life, lambda life, T: 3 + 5 * life.cdf(T) - 2 * life.sf(T + 1) / life.sf(T), in_service
    ).solve()
    expected = lowest(lambda at: (8 - 5 * R(at) - 2 * R(at + 1) / R(at)) / (at - at**3 / 75), 2)
    assert (best.T, best.cost_rate) == approx(expected, 1e-9)


@pytest.mark.slow
def test_repairs_cost_without_bound_at_the_end_of_a_life():
    life = from_scipy(stats.uniform(2, 5))
    best = own(life, lambda life, T: 2 + Integral(log(1 + t) * life.hazard(t), (t, 0, T))).solve()
    expected = lowest(lambda at: (2 + mpmath.quad(lambda s: mpmath.log(1 + s) / (7 - s), [2, at])) / at, 4.5)
    assert (best.T, best.cost_rate) == approx(expected, 1e-9) and best.limit_rate == math.inf


def test_a_bound_at_which_the_hazard_has_overflown_does_not_bind():
    policy = MinimalRepair(from_scipy(stats.gompertz(0.1)), replacement_cost=4, repair_cost=1)
    best = policy.subject_to(lambda policy, T: T <= 5000).solve()
    assert (best.T, best.cost_rate) == approx(lowest(lambda at: (4 + mpmath.expm1(at) / 10) / at, 3), 1e-9)


def test_a_level_cost_rate_vouches_for_the_ages_beyond_the_floats():
    def R(age):
        return mpmath.exp(-mpmath.expm1(age) / 10)

    life = from_scipy(stats.gompertz(0.1))
    best = own(
        life, lambda life, T: 3 + 5 * life.cdf(T) - 2 * life.sf(T + 1) / life.sf(T), in_service
    ).solve()
    expected = lowest(lambda at: (8 - 5 * R(at) - 2 * R(at + 1) / R(at)) / mpmath.quad(R, [0, at]), 1.3)
    assert (best.T, best.cost_rate) == approx(expected, 1e-8)


def test_a_far_season_that_quadrature_loses_is_not_refined():
    def rate(at):
        return (4 + (at**2 + mpmath.sin(at) - at * mpmath.cos(at)) / 100) / at

    life = Lifetime.from_hazard(t / 50 * (1 + sin(t) / 2), t)
    best = MinimalRepair(life, replacement_cost=4, repair_cost=1).solve()
    assert (best.T, best.cost_rate) == approx(lowest(rate, 18.9), 1e-9)


def test_an_overflow_inside_a_logarithm_is_no_limit():
    life = Lifetime.from_survival(1 / (1 + (t / 3) ** 4), t)
    best = MinimalRepair(life, replacement_cost=4, repair_cost=1).solve()
    assert (best.T, best.cost_rate) == (math.inf, 0)
    assert life.cumulative_hazard(np.array([3e100])) == approx([400 * math.log(10)], 1e-14)


def test_a_search_passes_over_the_plans_past_the_end_of_a_life():
    class UsedUnits(Policy):
        bought_at = Decision("a", "age of a unit when it is bought")

        def cycle_cost(self, T):
            H = self.life.cumulative_hazard
            return 1 + 4 * exp(-self.bought_at) + H(T + self.bought_at) - H(self.bought_at)

        def cycle_length(self, T):
            return T

    def rate(T, a):
        return (1 + 4 * mpmath.exp(-a) + mpmath.log((7 - a) / (7 - a - T))) / T

    slopes = [lambda *plan, order=order: mpmath.diff(rate, plan, order) for order in ((1, 0), (0, 1))]
    expected = mpmath.findroot(slopes, (4, 1.5))
    best = UsedUnits(from_scipy(stats.uniform(0, 7))).solve()
    assert (best.T, best.bought_at) == approx([float(x) for x in expected], 1e-7)


@pytest.mark.slow
def test_a_nested_cycle_may_cost_infinitely_much_past_the_end_of_a_life():
    x = Symbol("x", positive=True)

    def cost(life, T):
        inner = Integral(life.sf(t) * exp(-t * x), (t, 0, x))
        return 4 + life.cumulative_hazard(T) + Integral(exp(-x) * inner, (x, 0, T))

    def rate(T):
        def inner(x):
            return mpmath.quad(lambda s: (1 - s / 7) * mpmath.exp(-s * x), [0, x])

        return (4 - mpmath.log(1 - T / 7) + mpmath.quad(lambda x: mpmath.exp(-x) * inner(x), [0, T])) / T

    best = own(from_scipy(stats.uniform(0, 7)), cost).solve()
    assert best.cost_rate == approx(float(rate(best.T)), 1e-8)
    assert best.cost_rate < min(rate(0.999 * best.T), rate(1.001 * best.T))


class BoughtUsed(Policy):
    bought_at = Decision("a", "age of a unit when it is bought")

    def cycle_cost(self, T):
        R, a = self.life.sf, self.bought_at
        return 6 + 2 * exp(-a) - 5 * R(T + a) / R(a)

    def cycle_length(self, T):
        return Integral(self.life.sf(t + self.bought_at), (t, 0, T)) / self.life.sf(self.bought_at)


def test_ages_that_no_unit_reaches_matter_only_if_the_cost_rate_falls_towards_them():
    def rate(T, a):
        in_use = 5 * mpmath.sqrt(mpmath.pi) * (mpmath.erf((T + a) / 10) - mpmath.erf(a / 10))
        survives = mpmath.exp((a**2 - (T + a) ** 2) / 100)
        return (6 + 2 * mpmath.exp(-a) - 5 * survives) / (in_use * mpmath.exp(a**2 / 100))

    slopes = [lambda *plan, order=order: mpmath.diff(rate, plan, order) for order in ((1, 0), (0, 1))]
    best = BoughtUsed(Weibull(2, 10)).solve()
    assert (best.T, best.bought_at) == approx([float(x) for x in mpmath.findroot(slopes, (6, 1.3))], 1e-7)
    with pytest.raises(ValueError, match="the optimum may lie there"):
        BoughtUsed(Weibull(0.8, 10)).solve()
