"""Cycles with factors beyond the range of floats. Each is solved rightly, or refused where it is lost."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from sympy import (
    Ei,
    Integral,
    Rational,
    Sum,
    besseli,
    binomial,
    cos,
    cosh,
    erf,
    erfc,
    exp,
    gamma,
    oo,
    sqrt,
    symbols,
    uppergamma,
)
from tolerance import approx

from tstar import (
    AgeReplacement,
    Lifetime,
    MixedRepair,
    Policy,
    RenewalReward,
    Uniform,
    Weibull,
    WienerProcess,
    from_scipy,
)
from tstar.numeric.evaluate.evaluator import Evaluator
from tstar.symbolic.declarations.values import exact

t, T, x, y = symbols("t T x y", positive=True)

NORMALS = {"erfc": lambda z: erfc(-z / sqrt(2)) / 2, "erf": lambda z: (1 + erf(z / sqrt(2))) / 2}
Phi = NORMALS["erfc"]


def passed_by(age, level, volatility, Phi=Phi, exp=exp, sqrt=sqrt):
    """The first-passage law of Wiener wear with a drift of 1."""
    spread = volatility * sqrt(age)
    return Phi((age - level) / spread) + exp(2 * level / volatility**2) * Phi(-(age + level) / spread)


def lowest(rate, low, high):
    with mpmath.workdps(25):
        age = mpmath.findroot(lambda at: mpmath.diff(rate, at), (low, high), solver="anderson")
        return float(age), float(rate(age))


@pytest.mark.slow
@pytest.mark.parametrize("written_with", NORMALS)
def test_the_best_margin_is_found_where_the_first_passage_law_overflows(written_with):
    """The factor overflows from T = 2.3 on, and up to there T = 0 is the cheapest."""

    def rate(margin):
        def F(age):
            return passed_by(age, margin, mpmath.mpf("0.08"), mpmath.ncdf, mpmath.exp, mpmath.sqrt)

        cost = 62 + 67 * F(4.9) + mpmath.quad(F, [0, 4, 4.9]) - 12 * mpmath.exp(-margin)
        return cost / (46 - margin)

    def F(age):
        return passed_by(age, T, 0.08, NORMALS[written_with])

    cost = 62 + 67 * F(4.9) + Integral(F(t), (t, 0, 4.9)) - 12 * exp(-T)
    best = RenewalReward(cost, 46 - T, T, constraints=T <= 43).solve()
    assert (best.T, best.cost_rate) == approx(lowest(rate, 5.4, 5.5), 1e-9)


def age_replacement(F):
    class Own(Policy):
        life = None

        def cycle_cost(self, T):
            return 1.1 + 5 * F(T)

        def cycle_length(self, T):
            return Integral(1 - F(t), (t, 0, T))

    return Own()


@pytest.mark.parametrize(
    "F",
    [
        lambda age: passed_by(age, 10, Rational(2, 25)),
        lambda age: (
            Phi((age - 10) / 0.08 / sqrt(age)) + exp(3125.0) * erfc((age + 10) / 0.08 / sqrt(2 * age)) / 2
        ),
    ],
    ids=["fractions", "a decimal beyond floats"],
)
def test_a_typed_first_passage_law_agrees_with_the_built_in_one(F):
    built_in = AgeReplacement(WienerProcess(1, 0.08).life(10), preventive_cost=1.1, failure_cost=6.1).solve()
    best = age_replacement(F).solve()
    assert (best.T, best.cost_rate) == approx((built_in.T, built_in.cost_rate), 1e-9)


@pytest.mark.parametrize("written_with", NORMALS)
@pytest.mark.parametrize("volatility", [0.08, 0.5, 0.8])
def test_terms_that_sympy_has_rounded_away_are_named(written_with, volatility):
    def F(age):
        return passed_by(age, 10, volatility, NORMALS[written_with])

    for statement in (
        lambda: age_replacement(F).solve(),
        lambda: RenewalReward(1.1 + 5 * F(T), T, T),
        lambda: Lifetime.from_survival(1 - F(t), t),
    ):
        with pytest.raises(ValueError, match=r"has lost digits.*sympy\.Rational"):
            statement()


def test_large_costs_in_decimals_are_not_taken_for_lost_digits():
    def best(unit):
        return (
            RenewalReward(unit / 3 + 5 * unit / 3 * Phi(T - 5) + unit / 7 * Phi(T - 6), T, T, T <= 6)
            .solve()
            .T
        )

    assert best(1e20) == approx(best(1.0), 1e-9)


@pytest.mark.parametrize("power", [-1000.0, 1000.0])
def test_a_decimal_beyond_floats_is_neither_zero_nor_infinite(power):
    assert 0 < exact(exp(power)) < oo
    with np.errstate(all="ignore"):
        (found,) = Evaluator([exp(power) * T], [T]).estimate(2.0)
    assert not found.is_accurate
    (refined,) = Evaluator([exp(power) * T], [T]).refine(lambda: [2])
    assert float(mpmath.log(refined.value / 2)) == approx(power, 1e-14)


def test_a_mean_residual_life_is_worked_out_in_floats():
    residual = exp(T) * uppergamma(Rational(7, 5), T)
    best = RenewalReward(1e4 + T * residual + (y - T) ** 2, T, [T, y]).solve()
    age, rate = lowest(lambda at: 1e4 / at + mpmath.exp(at) * mpmath.gammainc(1.4, at), 1e3, 2e3)
    assert (best.T, best.cost_rate) == approx((age, rate), 1e-7)


@pytest.mark.slow
def test_a_typed_gamma_density_keeps_its_range():
    works = Integral(t ** (50 * T - 1) * exp(-t) / gamma(50 * T), (t, 0, 300))
    best = RenewalReward(6 - 5 * works + (y - T) ** 2, T, [T, y], constraints=T <= 10).solve()
    age, rate = lowest(lambda at: (1 + 5 * mpmath.gammainc(50 * at, 300, regularized=True)) / at, 5, 5.2)
    assert approx(age, 1e-7) == best.T and best.cost_rate == approx(rate, 1e-10)


def scaled_bessel(z):
    """Floats lose it from z = 714 on, and no rewriting knows it."""
    return exp(-z) * besseli(0, z)


DIP_AT_SIX = 62 + 67 * Phi(25 - 5 * T) - 12 * exp(-T) + T
NEST = Integral(exp(-x) * Integral(scaled_bessel(300 * T * t) * cos(t * x), (t, 0, x)), (x, 0, 1))


@pytest.mark.slow
def test_mpmath_looks_into_a_blind_spot_though_the_cost_rate_rises_towards_it():
    def rate(at):
        area = at / 2 - mpmath.expm1(-600 * at) / 1200
        return 62 + 67 * mpmath.ncdf(25 - 5 * at) - 12 * mpmath.exp(-at) + at + area

    best = RenewalReward(DIP_AT_SIX + Integral(exp(-300 * t) * cosh(300 * t), (t, 0, T)), 1, T).solve()
    assert (best.T, best.cost_rate) == approx(lowest(rate, 5.5, 5.7), 1e-9)


@pytest.mark.parametrize(
    ("cost", "decisions"),
    [
        (DIP_AT_SIX + NEST, T),
        (DIP_AT_SIX + scaled_bessel(300 * T) + (y - T) ** 2, [T, y]),
        (30 / T + T + scaled_bessel(300 * T) + (y - T) ** 2, [T, y]),
        pytest.param(30 / T + T + NEST + (y - T) ** 2, [T, y], marks=pytest.mark.slow),
    ],
    ids=["a nest", "a dip", "a descent", "a descent in a nest"],
)
def test_a_blind_spot_that_holds_the_optimum_is_refused(cost, decisions):
    with pytest.raises(ValueError, match=r"cannot be computed at T = [2-4]\.\d+.* may lie there"):
        RenewalReward(cost, 1, decisions).solve()


def test_a_function_that_overflows_is_not_outweighed_by_a_tail():
    area = Integral(scaled_bessel(t), (t, 0, T))
    found = Evaluator([area], [T]).function("array")
    with np.errstate(all="ignore"):
        assert np.isnan(found(np.float64(1e5))[0])


def test_an_integrand_that_is_lost_while_it_rises_is_not_said_to_diverge():
    area = Integral(scaled_bessel(t) * t**5 / (1 + (t / 1000) ** 8), (t, 0, oo)) / 10**16
    expected = mpmath.quad(
        lambda z: mpmath.exp(-z) * mpmath.besseli(0, z) * z**5 / (1 + (z / 1000) ** 8),
        [0, 10, 1e3, 1e4, mpmath.inf],
    )
    assert RenewalReward(area + T**2, T, T).cost_rate(1) == approx(1 + float(expected) / 1e16, 1e-9)


def test_an_infinite_hazard_past_the_end_of_a_life_costs_nothing():
    costs = {"preventive_cost": 1, "failure_cost": 5, "repair_cost": 1}
    policy = MixedRepair(Uniform(0, 1), replace_probability=0.8, **costs)
    assert (policy.solve().limit_rate, policy.cost_rate(2)) == approx((5.25 * 1.8,) * 2, 1e-9)


@pytest.mark.parametrize("tie", [0, (y - T) ** 2], ids=["one age", "two decisions"])
def test_ages_at_which_the_cycle_is_not_real_hide_nothing(tie):
    best = RenewalReward(1 / T + T + sqrt(5 - T) + tie, 1, [T, y] if tie else T).solve()
    expected = lowest(lambda at: 1 / at + at + mpmath.sqrt(5 - at), 1, 1.3)
    assert (best.T, best.cost_rate) == approx(expected, 1e-8)


def test_the_tail_of_a_typed_steep_density_keeps_its_error_bar():
    f = Rational(8, 1000) * (t / 1000) ** 7 * exp(-((t / 1000) ** 8))
    length = Integral(t * f, (t, 0, T)) + T * Integral(f, (t, T, oo))
    best = RenewalReward(1 + 4 * Integral(f, (t, 0, T)), length, T).solve()
    built_in = AgeReplacement(Weibull(8, 1000), preventive_cost=1, failure_cost=5).solve()
    assert (best.T, best.cost_rate) == approx((built_in.T, built_in.cost_rate), 1e-9)


@pytest.mark.slow
def test_mpmath_does_not_stride_over_an_optimum_that_floats_never_see():
    k, p = symbols("k", integer=True, nonnegative=True), 8 / (8 + T)
    survives = 10**400 * Sum(binomial(k + 19, k) * p**20 * (1 - p) ** k / 10**400, (k, 0, 29))
    best = RenewalReward(5 - 4 * survives, T, T, constraints=T <= 20).solve()
    expected = lowest(lambda at: (5 - 4 * mpmath.betainc(20, 30, 0, 8 / (8 + at), True)) / at, 6, 8)
    assert (best.T, best.cost_rate) == approx(expected, 1e-9)


def test_the_error_of_an_integral_in_mpmath_covers_a_narrow_peak():
    rice = t * exp(-(t**2) / 2 - 800) * besseli(0, 40 * t)
    (total,) = Evaluator([Integral(rice, (t, 0, oo))], [T]).refine(lambda: [1])
    assert abs(total.value - 1) <= total.error < 1e-13


def test_a_far_exponential_integral_needs_no_memory():
    survival, length = exp(800 - 800 * exp(T / 100)), 100 * exp(800) * (Ei(-800 * exp(T / 100)) - Ei(-800))
    best = RenewalReward(5 - 4 * survival, length, T).solve()
    assert best.limit_rate == approx(float(5 / (100 * mpmath.exp(800) * mpmath.e1(800))), 1e-10)


def test_a_slope_that_floats_lack_is_named():
    with pytest.raises(ValueError, match=r"uses meijerg.*from_survival"):
        RenewalReward(21 + 30 * uppergamma(8 * T, 200) / gamma(8 * T), T, T, T <= 30).solve()


@pytest.mark.slow
def test_verify_takes_no_length_that_is_lost_in_rounding_for_a_long_one():
    f = 20**200 * t**199 * exp(-20 * t) / gamma(200)
    failed = Integral(f, (t, 0, T))
    assert RenewalReward(1 + 4 * failed, Integral(t * f, (t, 0, T)) + T * (1 - failed), T).verify().ok


@pytest.mark.slow
def test_a_high_cost_rate_that_heads_for_a_low_limit_vouches_for_nothing():
    """Floats lose the tail of this noncentral χ² law at every age, and C(1) is 180 times its limit."""
    f = exp(-(t + 900) / 2) / 2 * sqrt(t / 900) * besseli(1, sqrt(900 * t))
    length = Integral(t * f, (t, 0, T)) + T * Integral(f, (t, T, oo))
    best = RenewalReward(1 + 4 * Integral(f, (t, 0, T)), length, T).solve()
    by_scipy = AgeReplacement(from_scipy(stats.ncx2(4, 900)), preventive_cost=1, failure_cost=5).solve()
    assert (best.T, best.cost_rate) == approx((by_scipy.T, by_scipy.cost_rate), 1e-8)
