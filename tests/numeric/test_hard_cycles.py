"""Cycles whose floats overflow, cancel or never settle. The values are from closed forms or mpmath."""

import math
from dataclasses import replace

import mpmath
import pytest
from own_cycles import in_service, own
from sympy import Integral, Limit, Min, Piecewise, Symbol, cos, erfc, exp, log, oo, pi, sin, sqrt, symbols
from tolerance import approx

from tstar import (
    AgeReplacement,
    Gamma,
    Lifetime,
    LogLinear,
    Lognormal,
    Mixture,
    Policy,
    RenewalReward,
    Step,
    TruncatedNormal,
    Weibull,
)
from tstar.numeric.arithmetic.precise import mp, working_digits
from tstar.numeric.arithmetic.work import Exhausted, allowance
from tstar.numeric.integrate.precise_quadrature import RunningIntegral

t, T = Symbol("t", positive=True), Symbol("T", positive=True)


def test_a_textbook_hazard_keeps_its_far_tail():
    hazard = TruncatedNormal(6.66, 3.17).hazard(t)
    assert RenewalReward(1 + Integral(sqrt(t) * hazard, (t, 0, T)), T, T).solve().limit_rate == math.inf


def test_a_textbook_cumulative_hazard_keeps_its_first_ages():
    best = RenewalReward(Gamma(0.6, 2).cumulative_hazard(T) + T**2, T, T).solve()

    def rate(age):
        return age - mpmath.log(mpmath.gammainc(0.6, age / 2, regularized=True)) / age

    assert best.cost_rate == approx(
        float(rate(mpmath.findroot(lambda x: mpmath.diff(rate, x), 0.4))), rel=1e-10
    )


def test_a_length_that_overflows_makes_no_minimum():
    length = log(1 + 2 * T) + Piecewise((0, T < 1), (1, True))
    best = RenewalReward(1 + log(1 + T) ** 2, length, T).solve()
    assert best.cost_rate == approx((1 + math.log(2) ** 2) / (1 + math.log(3)), rel=1e-10)


def test_a_density_in_decimals_has_a_tail():
    life = Lifetime.from_density(t / 0.387**2 * exp(-t / 0.387), t)
    best = own(life, lambda life, T: 1 + life.cdf(T) + life.cumulative_hazard(T)).solve()
    assert best.limit_rate == approx(1 / 0.387, rel=1e-12)


def test_a_half_normal_density_needs_no_quadrature():
    life = Lifetime.from_density(sqrt(2 / pi) * exp(-((t / 0.012) ** 2) / 2) / 0.012, t)
    costs = {"preventive_cost": 1, "failure_cost": 9}
    expected = AgeReplacement(TruncatedNormal(0, 0.012), **costs).solve()
    assert not life.sf(t).has(Integral)
    assert approx(expected.T, rel=1e-10) == AgeReplacement(life, **costs).solve().T


def test_the_early_tail_of_a_narrow_law_is_integrated():
    best = AgeReplacement(Weibull(1000, 1), preventive_cost=1, failure_cost=5, discount_rate=0.05).solve()
    assert best.cost_rate == approx(0.98451852842002830666, rel=1e-12)


def test_the_limit_of_a_sum_is_found_term_by_term():
    def cost(life, T):
        return 1 + Integral(life.hazard(t), (t, T, T + 2)) + Integral(life.sf(T + t), (t, 0, 1))

    assert own(Lognormal(0, 1), cost, in_service).cost_rate(math.inf) == approx(math.exp(-0.5), rel=1e-10)


def test_an_integral_that_diverges_at_every_age_is_refused():
    with pytest.raises(ValueError, match="integrals converge"):
        RenewalReward(2 + Integral(1 / t, (t, 0, T)), T, T).solve()


def test_work_in_mpmath_is_counted():
    with working_digits(20), allowance(50), pytest.raises(Exhausted):
        RunningIntegral(mp.sqrt, [0.0])(mp.mpf(100))


def test_rounding_makes_no_minimum():
    def cost(life, T):
        return 1 - life.sf(T + 1) / life.sf(T) + Piecewise((0, T >= 10), (1, True))

    best = own(Weibull(1, 10), cost, in_service).solve()
    assert best.cost_rate == approx(-math.expm1(-0.1) / 10, rel=1e-10)


def test_two_quantities_with_one_limit_do_not_cancel():
    def cost(life, T):
        return 1 + Integral(life.cumulative_hazard(t), (t, T, T + 1))

    assert own(TruncatedNormal(3, 1), cost).solve().limit_rate == math.inf


def test_an_overflow_does_not_end_an_integral_that_diverges():
    def cost(life, T):
        return 1 + Integral(t**0.25 * life.hazard(t), (t, 0, T))

    life = Lifetime.from_survival(1 / (1 + (t / 0.012) ** 2), t)
    assert own(life, cost, in_service).solve().limit_rate == math.inf


def test_an_overflow_makes_no_root():
    life = Lifetime.from_survival((1 + (t / 715) ** 2) ** -2, t)
    assert math.inf == own(life, lambda life, T: 1.11 + 9910 * life.hazard(T), in_service).solve().T


def test_a_refusal_names_the_part_of_the_cycle():
    with pytest.raises(ValueError, match=r"the cycle uses Limit\(T\*R\(t\)"):
        own(Weibull(2, 1), lambda life, T: 1 + Limit(T * life.sf(t), t, 0)).solve()


def test_a_complement_under_an_integral_keeps_its_tail():
    def length(life, T):
        return Integral(1 - life.cdf(t) ** 2, (t, 0, T))

    life = Weibull(1, 2)
    for policy in (own(life, lambda life, T: 1, length), RenewalReward(1, length(life, T), T)):
        assert policy.solve().cost_rate == approx(1 / 3, rel=1e-12)


def test_a_large_rounding_error_is_no_limit():
    life = Lifetime.from_density(sqrt(2 / pi) * exp(-((t / 1.32) ** 2) / 2) / 1.32, t)
    best = RenewalReward(1 + life.hazard(T), T + life.sf(T), T).solve()
    assert best.limit_rate == approx(1 / 1.32**2, rel=1e-12)


def test_a_condition_that_floats_cannot_decide_is_not_taken_for_false():
    life = Mixture([Weibull(0.8, 0.3), Weibull(2, 0.8)], [0.25, 0.75])
    fine = Piecewise((0, life.hazard(T) <= 2), (4, True))
    best = RenewalReward(3 + life.cdf(T) + fine, Integral(life.sf(t), (t, 0, T)), T).solve()
    assert best.limit_rate == approx(4 / float(life.mean()), rel=1e-9)


def test_the_complement_of_a_square_keeps_a_heavy_tail():
    pair = Integral(1 - (1 - (1 + t) ** -2.5) ** 2, (t, 0, T))
    assert RenewalReward(1 + 1 / T, pair, T).solve().limit_rate == approx(1 / (2 / 1.5 - 1 / 4), rel=1e-9)


def test_tails_with_rounded_exponents_do_not_give_a_false_limit():
    repairs = Gamma(2.5, 3.19).cumulative_hazard(T)
    assert RenewalReward(4 + (4 + 4 * log(1 + T / 9.61)) * repairs, T, T).solve().limit_rate == math.inf


def test_the_rounding_of_decimals_is_not_reported_as_a_cost():
    life = Lifetime.from_density((t / 0.00324) ** 2 * exp(-t / 0.00324) / (2 * 0.00324), t)
    assert RenewalReward(20 * life.cdf(T), T, T).solve().cost_rate == 0


def test_a_cost_that_underflows_is_not_cheaper_than_the_limit_at_0():
    def cost(life, T):
        return life.cdf(T + 50) + exp(T / 2250) - 1

    best = own(Lognormal(7.22, 0.252), cost, lambda life, T: T + 1000 * life.sf(T)).solve()
    assert best.T == 0
    assert best.cost_rate == approx(float(mpmath.ncdf(math.log(50), 7.22, 0.252)) / 1000, rel=1e-9)


@pytest.mark.slow
def test_a_rate_that_falls_for_ever_under_a_rising_marginal_cost():
    def downtime(life, T):
        return 5 + 500 * Integral((T - t) * life.pdf(t), (t, 0, T))

    best = own(TruncatedNormal(0.0081, 0.0032), downtime).solve()
    assert (best.T, best.cost_rate) == (math.inf, approx(500, rel=1e-12))


@pytest.mark.slow
def test_an_integrand_that_underflows_above_and_below_is_not_taken_for_zero():
    # The hazard tends to 1/0.744, so the integral outgrows the logarithm. By mpmath, C is least at 0.0184027.
    repairs = Integral(sqrt(t) * Gamma(1.5, 0.744).hazard(t), (t, 0, T))
    best = RenewalReward(4.36 + 4.45 * repairs - 0.228 * log(1 + T / 1.6), 1, T).solve()
    assert (best.T, best.cost_rate) == (approx(0.0184027, rel=1e-5), approx(4.358698005205, rel=1e-11))


@pytest.mark.slow
def test_a_cost_rate_that_nears_zero_from_below_has_a_finite_optimum():
    def cost(life, T):
        return 30 + (1 - life.sf(T + 1) / life.sf(T)) - log(T)

    best = own(Weibull(3, 1), cost).subject_to(lambda policy, T: T >= 1).solve()
    assert (best.T, best.cost_rate) == (approx(math.exp(32), rel=1e-9), approx(-math.exp(-32), rel=1e-9))


def test_a_typed_distribution_function_in_a_longer_sum_keeps_its_digits():
    length = Integral(exp(-(t**2)), (t, 0, T)) + 40 - 40 * exp(-(T**2))
    assert RenewalReward(1, length, T).cost_rate(1e-9) == approx(1 / (1e-9 + 40e-18), rel=1e-12)


def test_a_density_in_decimals_has_no_false_root_near_zero():
    life = Lifetime.from_density((t / 4.32) ** 2 * exp(-t / 4.32) / (2 * 4.32), t)
    assert float(life.cdf(T).evalf(30, subs={T: 4.32e-12})) == approx(1e-36 / 6, rel=1e-9)
    best = own(life, lambda life, T: life.cumulative_hazard(T) ** 2).solve()
    assert (best.T, best.cost_rate) == (0, 0)


@pytest.mark.slow
def test_a_limit_that_the_cost_rate_does_not_approach_is_not_believed():
    # K is bounded. In K', the rounding of 0.5087² leaves a term that grows like exp(1e-17·T²).
    rate = 1 / 1.39 / math.sqrt(2)
    mission, price = symbols("L c", nonnegative=True)
    failure = 1 - erfc(rate * mission + rate * T) / erfc(rate * T)
    wasted = Integral((t - T) * exp(-(t**2)), (t, T, oo))
    policy = RenewalReward(1 + price * failure + wasted, T + 0.0758, T).subs(L=0.0524, c=6.42)
    assert policy.solve().limit_rate == 0


def test_a_denominator_that_overflows_does_not_hide_the_optimum():
    # Near the largest float, T/(625·T + 2) comes out as 0.
    best = RenewalReward(1 + exp(-T) * (1 - T) + 200 * (T / (625 * T + 2)), 1 - exp(-T), T).solve()

    def rate(age):
        return (1 + mpmath.exp(-age) * (1 - age) + 200 * age / (625 * age + 2)) / (1 - mpmath.exp(-age))

    age = mpmath.findroot(lambda age: mpmath.diff(rate, age), 3)
    assert (best.T, best.cost_rate) == (approx(float(age), rel=1e-8), approx(float(rate(age)), rel=1e-12))


def test_an_integral_diverges_though_its_denominator_overflows():
    life = Lifetime.from_survival(1 / (1 + (t / 12.3) ** 4), t)
    repairs = Integral(Min(t, 15) * life.hazard(t), (t, 0, T))
    assert RenewalReward(1 + repairs, Integral(life.sf(t), (t, 0, T)), T).solve().limit_rate == math.inf


def test_a_typed_cumulative_hazard_starts_at_zero():
    life = Gamma(1.5, 5.57)
    assert RenewalReward(16 * life.cdf(T) + 1.44 * life.cumulative_hazard(T) ** 2, T, T).cost_rate(0) == 0


def test_ages_at_which_only_floats_fail_do_not_stop_a_solve():
    life = Weibull(4.5, 0.0143)
    cost = 0.662 + 8.82 * (1 - life.sf(T + 0.00179) / life.sf(T))
    best = RenewalReward(cost, Integral(1 - life.cdf(t) ** 2, (t, 0, T)), T).solve()

    def survival(age):
        return mpmath.exp(-((age / 0.0143) ** 4.5))

    def rate(age):
        length = mpmath.quad(lambda s: 1 - (1 - survival(s)) ** 2, [0, age])
        return (0.662 + 8.82 * (1 - survival(age + 0.00179) / survival(age))) / length

    assert best.cost_rate == approx(float(rate(best.T)), rel=1e-9)
    assert best.cost_rate < min(rate(0.999 * best.T), rate(1.001 * best.T))


@pytest.mark.slow
def test_a_typed_mixture_vanishes_at_zero_though_its_terms_cancel():
    life = Mixture([Weibull(2, 36600), Gamma(2, 39200)], [0.5, 0.5])
    length = Integral(life.sf(t), (t, 0, T)) + 64000 * life.cdf(T)
    income, free = (RenewalReward(cost, length, T).solve() for cost in (T / 1e5 - 2, life.cdf(T)))
    assert (income.T, income.cost_rate) == (0, -math.inf)
    assert (free.T, free.cost_rate) == (0, 0)


@pytest.mark.slow
def test_a_weight_that_vanishes_at_the_upper_limit_is_cheap_in_mpmath():
    refund = Integral((1 - t / T) * Lognormal(2, 0.8).pdf(t), (t, 0, T))
    policy = RenewalReward(4 * refund + 10 / T, 1, T)
    best = policy.solve()
    with allowance(10_000):
        assert "by mpmath" in str(policy.verify(best))
    score = (math.log(best.T) - 2) / 0.8
    partial_mean = math.exp(2 + 0.8**2 / 2) * mpmath.ncdf(score - 0.8)
    assert best.cost_rate == approx(
        float(4 * mpmath.ncdf(score) + (10 - 4 * partial_mean) / best.T), rel=1e-11
    )


def test_an_own_hazard_whose_denominator_overflows_does_not_hide_the_optimum():
    life = Lifetime.from_density(t / 6.38 * exp(-t / 6.38) / 6.38, t)
    best = own(life, lambda life, T: 1.73 + 11.3 * life.hazard(T), in_service).solve()

    def rate(x):
        return (1.73 + 11.3 / 6.38 * x / (1 + x)) / (6.38 * (2 - (2 + x) * mpmath.exp(-x)))

    x = mpmath.findroot(lambda x: mpmath.diff(rate, x), 5.5)
    assert (best.T, best.cost_rate) == (approx(float(6.38 * x), rel=1e-8), approx(float(rate(x)), rel=1e-12))


@pytest.mark.slow
def test_an_own_distribution_function_keeps_its_digits_under_an_integral():
    life = Lifetime.from_density((t / 3.61) ** 2 * exp(-t / 3.61) / (2 * 3.61), t)
    policy = own(life, lambda life, T: Integral(life.cdf(t), (t, 0, T)), lambda life, T: 1 + T)
    assert policy.cost_rate([3.61e-12])[0] == approx(3.61 * 1e-48 / 24, rel=1e-9)
    assert policy.solve().T == 0


def test_an_integrand_that_cancels_near_zero_is_cheap_in_mpmath():
    with working_digits(25), allowance(5_000):
        total = RunningIntegral(lambda age: mp.erf(1 + age) - mp.erf(1), [-24.0, 0.0])(mp.one)
    assert float(total) == approx(float(mpmath.quad(mpmath.erf, [1, 2]) - mpmath.erf(1)), rel=1e-13)


@pytest.mark.slow
def test_verify_confirms_a_limit_of_zero_from_a_short_or_slow_ladder():
    life = Weibull(4.5, 8.48)
    refund = Integral((1 - t / T) * life.pdf(t), (t, 0, T))
    mission = 1 - life.sf(T + 1.36) / life.sf(T)
    in_use = Integral(life.sf(t), (t, 0, T))
    for cost, length in ((1.55 + 3.95 * refund + 0.687 * mission, T), (1 + 1 / T, in_use + log(1 + T))):
        policy = RenewalReward(cost, length, T)
        assert policy.solve().cost_rate == 0
        assert policy.verify().ok


@pytest.mark.slow
def test_a_document_prints_an_integral_without_evaluating_it():
    survival = exp(1 - exp(t))
    length = Integral(survival, (t, 0, T)) + 2 - 2 * survival.subs(t, T)
    assert RenewalReward(1 + T**2, length, T).derive().limit_rate == oo
    bounded = RenewalReward(9 - 8 * survival.subs(t, T), length, T).derive()
    assert r"\int_{0}^{\infty}" in bounded.latex()


@pytest.mark.slow
def test_a_logarithm_beside_a_decimal_does_not_stall_a_derivation():
    repairs = Integral(Min(t, 3.2) * Gamma(2, 5.1).hazard(t), (t, 0, T))
    policy = RenewalReward(1.02 + 1.52 * repairs - 43.6905 / (6.57 + T), T, T)
    assert policy.derive().closed_form is None


def test_a_decimal_price_on_a_typed_distribution_function_leaves_no_cost_at_zero():
    policy = RenewalReward(11.5 * Gamma(3, 3.82).cdf(1.04 * T) + T**3, T, T)
    assert policy.cost_rate(1e-18) == approx((11.5 * (1.04 / 3.82) ** 3 / 6 + 1) * 1e-36, rel=1e-9)


def test_a_far_age_does_not_spoil_a_heavy_tail_at_the_others():
    tail = Integral(1 / (1 + (t / 9.39) ** 1.5), (t, T, oo))
    rates = RenewalReward(tail, 1, T).cost_rate([9.39, 1e200])
    assert rates[0] == approx(9.39 * float(mpmath.quad(lambda u: 2 / (1 + u**3), [0, 1])), rel=1e-11)
    assert rates[1] == approx(2 * 9.39**1.5 * 1e-100, rel=1e-9)


@pytest.mark.slow
def test_unrelated_exponentials_do_not_stall_a_derivation():
    repairs = LogLinear(8.72e-06, 2.36e-05).cumulative_hazard(T)
    assert RenewalReward(0.443 + 4.87 * repairs + 1.83 * exp(-T / 201000), 1, T).derive().limit_rate == oo


def test_an_overflow_in_the_far_tail_makes_no_root():
    life = Lifetime.from_survival((1 + (t / 0.946) ** 2) ** -2, t)

    class Fading(Policy):
        def cycle_cost(self, T):
            return 0.441 + 21.2 * self.life.hazard(T + 0.197)

        def cycle_length(self, T):
            return 9.76 * (1 - exp(-T / 9.76))

    best = Fading(life).solve()
    assert math.inf == best.T and best.cost_rate == approx(0.441 / 9.76, 1e-12)


@pytest.mark.slow
def test_verify_sees_a_cost_explode_where_floats_give_zero_over_zero():
    class Exploding(Policy):
        def cycle_cost(self, T):
            repairs = Integral(Min(t, 0.0118) * self.life.hazard(t), (t, 0, T))
            return 4.14 + 2730 * repairs - self.life.sf(T + 0.001) / self.life.sf(T)

        def cycle_length(self, T):
            return 1

    assert Exploding(LogLinear(21.5, 162)).verify().ok


def test_verify_adds_digits_where_a_length_cancels_to_nothing():
    life = Gamma(2, 5.94)
    cost = 2.73 + 4.68 * life.cumulative_hazard(T) + 0.308 * (T / 10) ** 2 - 5.68 * 13 / (13 + T)
    policy = RenewalReward(cost, T + 0.381 * life.cdf(T), T)
    assert policy.solve().cost_rate == -math.inf and policy.verify().ok


def test_printing_a_sum_in_a_product_evaluates_no_integral(monkeypatch):
    mean = Integral(exp(1 - exp(t)), (t, 0, oo))
    derivation = replace(AgeReplacement().derive(), steps=(Step("It is", 2 * T / (mean + 6)),))
    monkeypatch.setattr(Integral, "evalf", lambda *_, **__: pytest.fail("it was evaluated"))
    assert r"\int_{0}^{\infty}" in derivation.latex()
    assert "(t, 0, oo)" in repr(derivation)


def earning_beyond_its_life(life, T):
    """Lowest where units have long died out, so that η is about 1e90."""
    return 18.6 * sqrt(T) - 3.92 * log(1 + T / 0.0218) + Piecewise((0, T > 0.00576), (oo, True))


@pytest.mark.slow
def test_a_huge_marginal_cost_does_not_blur_the_cost_rate():
    life = Lifetime.from_hazard(23.5 + Piecewise((0, t < 0.00244), (26100 * (t - 0.00244), True)), t)
    best = own(life, earning_beyond_its_life, in_service).solve()
    # V has reached the mean, so K' = 0, which is a quadratic in √T.
    age = ((3.92 + math.sqrt(3.92**2 - 18.6**2 * 0.0218)) / 18.6) ** 2
    mean = mpmath.quad(
        lambda x: mpmath.exp(-23.5 * x - 13050 * max(x - 0.00244, 0) ** 2), [0, 0.00244, 0.02, 0.1]
    )
    assert approx(age, rel=1e-9) == best.T
    assert best.cost_rate == approx(float(earning_beyond_its_life(life, age) / mean), rel=1e-10)


def test_an_underflow_makes_no_root_in_a_cycle_that_has_a_jump_elsewhere():
    def cost(life, T):
        unused = Integral((t - T) * life.pdf(t), (t, T, oo))
        return 3.17 + 6.7 * life.cdf(T) + 0.259 * unused + Piecewise((0, T > 1.49), (life.cdf(T), True))

    def length(life, T):
        return in_service(life, T) + 0.053 * Integral(exp(-t / 6.25) * life.sf(t), (t, T, oo))

    best = own(Gamma(0.6, 1.22), cost, length).solve()
    assert math.inf == best.T and best.cost_rate == approx((3.17 + 6.7) / (0.6 * 1.22), rel=1e-12)


@pytest.mark.slow
def test_a_cost_that_underflows_on_its_way_to_zero_makes_no_corner():
    def pro_rata(life, T):
        return 14.9 * Integral((1 - t / T) * life.pdf(t), (t, 0, T))

    life = Lifetime.from_survival(Weibull(1.3, 8.44).sf(t) * Weibull(2.5, 8.38).sf(t), t)
    best = own(life, pro_rata, in_service).solve()
    assert (best.T, best.cost_rate) == (0, 0)


@pytest.mark.slow
def test_a_running_cost_is_the_limit_where_some_units_never_fail():
    def cost(life, T):
        return 1 + 9 * life.cdf(T) + in_service(life, T) / 2

    best = own(Lifetime.from_survival(0.3 + 0.7 * exp(-((t / 10) ** 3)), t), cost, in_service).solve()
    assert math.inf == best.T and best.cost_rate == approx(0.5, rel=1e-12)


@pytest.mark.parametrize("scale", [633, 885])
def test_rounding_makes_no_root_where_a_rising_cost_rate_starts_level(scale):
    life = Lifetime.from_density((t / scale) ** 2 * exp(-t / scale) / (2 * scale), t)
    fixed, extra, gain = symbols("c1 c2 d3", nonnegative=True)
    policy = RenewalReward(fixed + extra * log(1 + T / 311) * life.cdf(T), 1 + gain * life.sf(T), T)
    best = policy.subs(c1=2.99, c2=1.17, d3=251).solve()
    assert best.T == 0 and best.cost_rate == approx(2.99 / 252, 1e-14)


@pytest.mark.parametrize(
    ("wear", "rate"),
    [(lambda F, T: sqrt(F), 0.5385018895144554), (lambda F, T: F / T, -0.1465059266473977)],
    ids=["under a root", "over a power"],
)
def test_an_underflow_that_is_magnified_is_no_low_cost(wear, rate):
    life = Lifetime.from_density(t * exp(-t / 3.93) / 3.93**2, t)
    best = own(
        life, lambda life, T: 5 * wear(life.cdf(T), T) - 0.3 * T + T**3 / 50, lambda life, T: T
    ).solve()
    assert best.T > 0.5 and best.cost_rate == approx(rate, 1e-12)


def test_an_underflow_under_a_root_and_an_integral_is_no_low_cost():
    def cost(life, T):
        return 5 * Integral(sqrt(life.cdf(t)), (t, 0, T)) / T - 0.3 * T + T**3 / 50

    def rate(age):
        area = mpmath.quad(lambda x: mpmath.sqrt(mpmath.gammainc(2, 0, x / 3.93)), [0, age])
        return 5 * area / age**2 - 0.3 + age**2 / 50

    age = mpmath.findroot(lambda x: mpmath.diff(rate, x), 0.6)
    best = own(Gamma(2, 3.93), cost, lambda life, T: T).solve()
    assert (best.T, best.cost_rate) == (approx(float(age), 1e-8), approx(float(rate(age)), 1e-11))


def test_a_sum_of_exponentials_is_not_factored_for_its_sign():
    life = Gamma(2, 6.89)
    cost = 2.9 * (1 - life.sf(T + 0.933) / life.sf(T)) - 0.281 * (T / 10) ** 2
    assert RenewalReward(cost, T + 10.1 * log(1 + T / 23.2), T).solve().cost_rate == -math.inf


@pytest.mark.slow
def test_a_gain_that_takes_over_beyond_the_floats_is_found():
    life = Mixture([Weibull(0.8, 0.228), Weibull(2, 0.287)], [0.5, 0.5])
    late = Integral(life.cdf(T + t), (t, 0, 0.706))
    cost = 2.46 + 1.21 * life.cumulative_hazard(T) + 7.37 * late - 0.39 * T
    assert RenewalReward(cost, 1, T).solve().cost_rate == -math.inf


@pytest.mark.slow
def test_a_dip_beyond_the_floats_is_found_or_refused():
    cost = 1 / T - log(exp(-sqrt(T)) + exp(-T))
    age = mpmath.findroot(lambda x: 1e4 * (1 / (2 * mpmath.sqrt(x)) + 2 * x / 1e15) - 1, 5e10)
    assert approx(float(age), 1e-8) == RenewalReward(cost - T / 10**4 + T**2 / 10**15, 1, T).solve().T
    with pytest.raises(ValueError, match="no minimum there that can be placed"):
        RenewalReward(cost + T * sin(log(T)) / 10**5 * (1 - exp(-T / 10**8)), 1, T).solve()


def test_local_minima_that_deepen_for_ever_have_no_best():
    with pytest.raises(ValueError, match="lowest, towards T = ∞"):
        RenewalReward(1 / T + T * cos(log(T)), 1, T).solve()


def test_a_minimum_whose_slope_overflows_in_floats_keeps_its_digits():
    life = Mixture([Weibull(4, 0.131), Weibull(1.5, 2)], [0.25, 0.75])
    policy = own(life, lambda life, T: 3 + life.hazard(T), lambda life, T: 1 - exp(-T / 10))

    def rate(age):  # The first kind has long died out, which leaves the hazard of the second.
        return (3 + 0.75 * mpmath.sqrt(age / 2)) / -mpmath.expm1(-age / 10)

    with mpmath.workdps(30):
        best = float(mpmath.findroot(lambda age: mpmath.diff(rate, age), 25))
    in_floats, precise = policy.solve().T, float(policy.solve(digits=18).T)
    assert in_floats == approx(best, 1e-11) and precise == approx(best, 1e-14)


def test_a_sign_that_sympy_fails_to_find_is_left_open():
    def cost(life, T):
        return 1.03 + 4.94 * life.cdf(T) + 1.92 * log(1 + T / 6.72)

    best = own(Gamma(0.6, 15.3), cost, lambda life, T: 1.367).solve()
    assert best.T == 0 and best.cost_rate == approx(1.03 / 1.367, 1e-14)


def test_a_limit_whose_rungs_have_astronomical_exponents_does_not_stall():
    life = LogLinear(0.689, 1.49)

    class Own(Policy):
        def cycle_cost(self, T):
            mission = 1 - self.life.sf(T + 0.385) / self.life.sf(T)
            return 0.492 + 17.1 * mission + 4.4 * self.life.hazard(T + 0.171) + 0.761 * self.life.sf(T)

        def cycle_length(self, T):
            return T

    best = Own(life).solve(time_limit=30)
    assert (best.T, best.cost_rate) == approx((0.93186783, 31.5428834522))


@pytest.mark.parametrize("power", [2, 4])
def test_a_root_right_beside_a_sampled_age_is_kept(power):
    best = RenewalReward((T - 1) ** power, 1, T).solve()
    assert approx(1, 1e-12) == best.T and 0 <= best.cost_rate < 1e-24
