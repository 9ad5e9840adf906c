"""`verify` confirms right answers, and can fail."""

import math
from dataclasses import replace

import numpy as np
import pytest
from own_cycles import in_service, own
from scipy import stats
from sympy import Integral, Piecewise, Rational, exp, log, oo, pi, sin, sqrt, symbols
from tolerance import approx

from tstar import (
    AgeReplacement,
    BlockReplacement,
    Component,
    Empirical,
    Gamma,
    GroupReplacement,
    IndividualReplacement,
    LifeData,
    Lifetime,
    LogLinear,
    Lognormal,
    MinimalRepair,
    MixedRepair,
    Mixture,
    Parameter,
    Policy,
    RedundantReplacement,
    RenewalReward,
    RepairSequence,
    ShockReplacement,
    Solution,
    Stage,
    Weibull,
    from_scipy,
)
from tstar.numeric.arithmetic.precise import mp
from tstar.numeric.verify import ends
from tstar.numeric.verify.age import Claim, check_age
from tstar.numeric.verify.checks import Reading
from tstar.numeric.verify.count import check_count
from tstar.numeric.verify.curve import Curve, Cycle

T, t = symbols("T t", positive=True)
inf = math.inf
LIFE = Weibull(2, 10)
COSTS = {"preventive_cost": 1, "failure_cost": 5}
PARTS = [Component(Weibull(2, scale), repair_cost=1, replacement_cost=4) for scale in (1, 3)]
DATA = Empirical(LifeData([31, 44, 52, 58, 63, 67, 71, 76, 80, 103]))
SEQUENCE = RepairSequence(
    Weibull(2, 1), acquisition_cost=20, preventive_cost=1, failure_cost=100, cost_growth=1.5
)


def claim(age, rate, limit=None):
    return Solution(T=age, cost_rate=rate, limit_rate=limit, method="")


def per_time(cost):
    return RenewalReward(cost, T, T)


def below_reliability(fine):
    def cost(life, T):
        return 1 + 4 * life.cdf(T) + Piecewise((0, life.sf(T) >= Rational(9, 10)), (fine, True))

    return own(LIFE, cost, in_service)


def failures(verdict):
    return " | ".join(check.claim for check in verdict.checks if check.passed is False)


RELIABLE = claim(3.245928459745012, 0.44650751089019014)
UNCONSTRAINED = claim(5.106552242946, 0.408524179436)

# Each has a policy, its right answer, and a wrong one that a solver might give.
FAULTS = {
    "0 times infinity": (
        MixedRepair(Lognormal(0, 0.5), **COSTS, repair_cost=t, replace_probability=0),
        claim(0.9657104114945796, 1.5079938570826796, inf),
        claim(inf, 0, 0),
    ),
    "a square of H": (
        own(Weibull(0.5, 10), lambda L, T: 5 + (L.cumulative_hazard(T) + 2) ** 2 / 2, lambda L, T: T),
        claim(inf, 0.05, 0.05),
        claim(inf, 0, 0),
    ),
    "infinity less infinity": (
        RenewalReward(1 / T + (T + 1) ** 2 - T**2, T, T),
        claim(inf, 2, 2),
        claim(inf, 0, 0),
    ),
    "a slow rise": (per_time(T * log(log(T + 3))), claim(0, math.log(math.log(3)), inf), claim(0, 0.09, inf)),
    "a slow fall": (per_time(T + T / log(T + 2)), claim(inf, 1, 1), claim(inf, 1.0014, 1.0014)),
    "a falling length": (
        own(LIFE, lambda L, T: 5 * L.sf(T) + L.cdf(T), lambda L, T: in_service(L, T) + 10 * L.sf(T)),
        claim(inf, 0.11283791670955128),
        claim(0, 0.5),
    ),
    "a curved condition": (
        per_time(10 + Piecewise((0, T**2 <= 9), (30, True)) + T**2 / 10),
        claim(3, 10.9 / 3, inf),
        claim(20, 4, inf),
    ),
    "an open end": (
        per_time(10 + Piecewise((0, T < 3), (30, True)) + T**2 / 10),
        claim(3, 10.9 / 3),
        claim(3, 40.9 / 3),
    ),
    "a fine": (below_reliability(1000), RELIABLE, UNCONSTRAINED),
    "an infinite fine": (below_reliability(oo), RELIABLE, UNCONSTRAINED),
    "infinite cost as 0": (
        per_time(Piecewise((4 + T**2, T <= 1), (oo, True))),
        claim(1, 5, inf),
        claim(inf, 0, 0),
    ),
    "short of a kink": (per_time(T + T * abs(T - 2)), claim(2, 1), claim(2 - 1e-8, 1 + 1e-8)),
    "a narrow window": (
        per_time(4 + T**2 - Piecewise((49, (T - 7) ** 2 <= 1e-12), (0, True))),
        claim(7 - 1e-6, (4 + (7 - 1e-6) ** 2 - 49) / (7 - 1e-6)),
        claim(2, 4),
    ),
    "a narrow dip": (
        per_time(4 + T**2 - 49 * exp(-(((T - 7) / 1e-5) ** 2))),
        claim(7, 4 / 7),
        claim(2, 4),
    ),
    "a negative cost": (per_time(4 + T**2 - 9 * T), claim(2, -5, inf), claim(2, 5, inf)),
    "a minimum of 0": (per_time((T - pi) ** 2), claim(math.pi, 0), claim(math.pi, 1e-9)),
    "past the reach of floats": (
        RenewalReward(exp(T) * (1 + log(T / 2000) ** 2), exp(T) + 1, T),
        claim(2000, 1),
        claim(inf, 1),
    ),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.slow
def test_the_right_answer_is_confirmed_and_the_wrong_one_fails(name):
    policy, right, wrong = FAULTS[name]
    verdict = policy.verify(right)
    assert verdict.ok and verdict.summary.startswith("Confirmed by mpmath"), verdict
    verdict = policy.verify(wrong)
    assert failures(verdict) and verdict.summary.startswith("NOT confirmed")


@pytest.mark.slow
def test_a_limit_that_loses_a_moving_integral_fails():
    policy = own(
        LIFE,
        lambda L, T: 1 + 2 * L.cdf(T) + 2 * Integral(L.cdf(t), (t, T, T + 1)),
        lambda L, T: 1 + in_service(L, T),
    )
    best, length = policy.solve(), 1 + 5 * math.sqrt(math.pi)
    assert policy.verify(replace(best, limit_rate=5 / length)).ok
    assert "never replacing" in failures(policy.verify(replace(best, limit_rate=3 / length)))


def test_the_cycle_is_stated_afresh():
    class Fee(Policy):
        fee = 9
        crew = Parameter("x", "size of the crew")

        def cycle_cost(self, T):
            return self.fee + Piecewise((7, self.crew > 0), (0, True)) + T**2

        def cycle_length(self, T):
            return T

    policy = Fee(crew=0)
    assert policy.verify(claim(3, 6)).ok and not policy.verify(claim(4, 8)).ok
    Fee.fee = 100
    assert policy.verify(claim(10, 20)).ok and not policy.verify(claim(3, 6)).ok


def test_a_local_minimum_fails_by_its_rival_alone():
    life = Mixture([Weibull(6, 100), Weibull(4, 1000)], [0.2, 0.8])
    policy = AgeReplacement(life, preventive_cost=1, failure_cost=10)
    ages = np.linspace(40, 100, 601)
    rates = policy.cost_rate(ages)
    assert "is cheaper" in failures(policy.verify(claim(ages[rates.argmin()], rates.min())))


def test_a_spike_under_an_integral_is_not_confirmed_away():
    spike = Integral(exp(-(((t - 7) / 1e-3) ** 2)), (t, 0, T)) / (1e-3 * sqrt(pi))
    assert not per_time(4 + T**2 - 49 * spike).verify(claim(2, 4)).ok


@pytest.mark.slow
def test_a_check_that_cannot_be_made_does_not_pass():
    policy = per_time(T * (3 + sin(log(T)) ** 2 * T / (1 + T)) + T * (log(T) ** 2) / (1 + log(T) ** 2))
    assert policy.verify(claim(1, 3)).ok
    verdict = policy.verify(claim(1, 3, 4.5))
    assert not verdict.ok and not failures(verdict)
    assert "UNMADE" in str(verdict) and "Confirmed" not in str(verdict)


@pytest.mark.parametrize(
    "wrong", [claim(math.nan, 4), claim(2, math.nan), claim(-2, -4), claim(2, 4, math.nan)]
)
def test_what_is_no_answer_fails(wrong):
    assert not per_time(4 + T**2).verify(wrong).ok


POLICIES = {
    "age": AgeReplacement(LIFE, **COSTS),
    "narrow": AgeReplacement(Weibull(1000, 1), **COSTS),
    "discounted": AgeReplacement(LIFE, **COSTS, discount_rate=0.05),
    "SciPy": AgeReplacement(from_scipy(stats.fisk(4, scale=20)), **COSTS),
    "data": AgeReplacement(DATA, **COSTS),
    "minimal repair": MinimalRepair(LogLinear(0.5, 0.07), replacement_cost=20, repair_cost=8),
    "mixed repair": MixedRepair(LIFE, **COSTS, repair_cost=1, replace_probability=0.3),
    "block": BlockReplacement(LIFE, **COSTS),
    "gamma block": BlockReplacement(Gamma(3, 1), **COSTS),
    "shock": ShockReplacement(LIFE, shocks=LogLinear(0.5, 0.07), **COSTS, repair_cost=0.1),
    "group": GroupReplacement(PARTS, setup_cost=1),
    "individual": IndividualReplacement(PARTS, setup_cost=1),
    "redundant": RedundantReplacement(LIFE, **COSTS, acquisition_cost=1, units=2),
    "sequence": SEQUENCE.subs(units=2, stages=2),
    "listed": RepairSequence.from_stages(
        [Stage(LIFE, **COSTS), Stage(Weibull(3, 8), **COSTS)], acquisition_cost=2, units=1
    ),
}


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.slow
def test_a_perturbed_answer_fails(name):
    policy = POLICIES[name]
    best = policy.solve()
    assert policy.verify(best).ok
    assert failures(policy.verify(replace(best, T=best.T * (1 + (1e-5 if "block" in name else 1e-8)))))
    assert failures(policy.verify(replace(best, cost_rate=best.cost_rate * (1 - 1e-8))))
    assert failures(policy.verify(replace(best, limit_rate=min(best.limit_rate * (1 + 1e-8), 1e9))))


@pytest.mark.parametrize("life", [Weibull(2, 1), DATA], ids=["Weibull", "data"])
@pytest.mark.slow
def test_the_wrong_number_of_units_fails(life):
    policy = RedundantReplacement(life, acquisition_cost=1, preventive_cost=1, failure_cost=100)
    best = policy.solve()
    other = policy.subs(units=best.units + 1)
    assert policy.verify(best).ok
    assert f"units = {best.units} is cheaper" in failures(policy.verify(other.solve()))
    assert "units is given" in failures(other.verify(replace(other.solve(), units=best.units)))


@pytest.mark.slow
@pytest.mark.parametrize(("units", "stages", "name"), [(1, 1, "units"), (3, 5, "units"), (2, 4, "stages")])
def test_the_wrong_counts_of_a_sequence_fail(units, stages, name):
    assert f"{name} = " in failures(SEQUENCE.verify(SEQUENCE.subs(units=units, stages=stages).solve()))


@pytest.mark.slow
def test_a_finite_sequence_fails_where_endless_is_best():
    policy = RepairSequence(LIFE, **COSTS, acquisition_cost=9, units=1)
    assert policy.verify().ok
    assert "stages = " in failures(policy.verify(policy.subs(stages=2).solve()))


def test_a_curve_needs_only_floats():
    curve = Curve(lambda age: Cycle(4 + age**2, age))
    assert all(check.passed for check in check_age(curve, Claim(2, 4, inf)).checks)
    findings = check_age(curve, Claim(2.002, 4.000001998002))
    assert not all(check.passed for check in findings.checks)


def test_a_far_well_among_counts_is_found():
    def rate_with(count):
        return min(2 + (count - 3) ** 2, 1.99 + ((count - 777) / 10) ** 2)

    assert check_count("N", rate_with, 777, 1.99, 10_000).passed
    assert check_count("N", rate_with, 3, 2, 10_000).claim.startswith("N = 777 is cheaper")
    assert check_count("N", lambda count: math.nan, 3, 2, 10).passed is None


def test_a_minimum_of_zero_is_not_refuted_by_its_own_rounding():
    T = symbols("T", positive=True)
    assert RenewalReward((T - 3) ** 2, 1, T).verify().ok


def test_a_narrow_range_of_counts_is_found_and_a_miss_is_refuted():
    T, n = symbols("T", positive=True), symbols("n", integer=True, positive=True)
    rebate = Piecewise((1, (n >= 100) & (n <= 110)), (0, True))
    policy = RenewalReward(1 + T**2 + T * ((n - 2) ** 2 / 10**6 - rebate), T, [T, n])
    best = policy.solve()
    assert best.n == 100 and best.cost_rate == approx(1 + 98**2 / 1e6, 1e-12)
    missed = replace(best, decisions={"T": 1.0, "n": 2}, cost_rate=2.0)
    assert "n = 100 is cheaper" in str(policy.verify(missed))


def test_rival_plans_without_a_value_confirm_nothing():
    T, x = symbols("T x", positive=True)
    only_at_the_claim = Piecewise((0, (T - 1) ** 2 + (x - 2) ** 2 < 1e-10))
    cost = 1 + T**2 + T * (x - 2) ** 2
    best = replace(claim(1.0, 2.0), decisions={"T": 1.0, "x": 2.0})
    assert RenewalReward(cost, T, [T, x]).verify(best).ok
    verdict = RenewalReward(cost + only_at_the_claim, T, [T, x]).verify(best)
    assert not verdict.ok and "UNMADE other plans could not be evaluated" in str(verdict)


def test_rival_counts_without_a_value_confirm_nothing():
    (T, x), n = symbols("T x", positive=True), symbols("n", integer=True, positive=True)
    only_at_three = sqrt(Rational(1, 4) - (n - 3) ** 2)
    policy = RenewalReward(1 + T**2 + T * (x - 2) ** 2 + T * only_at_three, T, [T, x, n])
    verdict = policy.verify(replace(claim(1.0, 2.5), decisions={"T": 1.0, "x": 2.0, "n": 3}))
    assert not verdict.ok and "UNMADE the cost rate with n = 1 could not be evaluated" in str(verdict)


@pytest.mark.slow
def test_a_constraint_bounds_a_count_for_the_proof():
    T, n = symbols("T", positive=True), symbols("n", integer=True, positive=True)
    assert RenewalReward(1 + T**2 + T * (n - 2) ** 2, T, [T, n], constraints=[n <= 5]).verify().proved


@pytest.mark.slow
def test_counts_below_a_named_bound_are_not_tried():
    costs = {"acquisition_cost": 1, "preventive_cost": 1, "failure_cost": 150}
    assert RedundantReplacement(Weibull(2, 10), **costs, needed=3).verify().ok


@pytest.mark.slow
@pytest.mark.parametrize("shape", [1.5, 2.5])
def test_far_tails_that_round_apart_do_not_refute_the_limit(shape):
    T = symbols("T", positive=True)
    length = 0.0181 * (1 - exp(-T / 0.0181))
    policy = RenewalReward(2.22 + 0.0211 * Gamma(shape, 0.00598).hazard(T), length, T)
    best = policy.solve()
    assert best.limit_rate == approx((2.22 + 0.0211 / 0.00598) / 0.0181, 1e-9)
    assert policy.verify(best).ok
    assert not policy.verify(replace(best, limit_rate=2.22 / 0.0181)).ok


def test_a_fall_that_is_levelling_off_is_not_taken_to_end_at_zero():
    falling = [Reading(mp.mpf(rate)) for rate in (4e9, 1.3e6, 0.15, 0.0035)]
    assert ends._trend(falling, is_last=True).value != 0
    like_a_power = [Reading(mp.exp(-(2**k))) for k in range(1, 5)]
    assert ends._trend(like_a_power, is_last=True).value == 0


def test_a_heavy_tail_stated_as_one_minus_f_squared_keeps_its_area():
    t = symbols("t", positive=True)
    life = Lifetime.from_survival(1 / (1 + t**1.5), t)
    policy = own(
        life, lambda life, T: 3 + life.cdf(T), lambda life, T: Integral(1 - life.cdf(t) ** 2, (t, 0, T))
    )
    best = policy.solve()
    # The integrals of R and R² are 4π/√27 and a third of that.
    assert best.cost_rate == approx(4 / (5 / 3 * 4 * math.pi / 27**0.5), 1e-10)
    assert policy.verify(best).ok
