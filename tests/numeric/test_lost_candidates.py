"""An end or a root with no value in floats stops no solve, if the ages beside it show it to be expensive."""

import math

import mpmath
import numpy as np
import pytest
from own_cycles import in_service, own, t
from scipy import stats
from sympy import Integral, Piecewise, log, sin
from tolerance import approx

from tstar import Lifetime, MinimalRepair, from_scipy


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
