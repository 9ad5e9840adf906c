"""The model that is solved, checked and derived is the one that was written."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy
from own_cycles import in_service, own
from scipy import integrate, optimize
from sympy import Integral, Max, Min, Piecewise, Rational, Sum, Symbol, oo
from tolerance import approx

from tstar import (
    AgeReplacement,
    BlockReplacement,
    Decision,
    Exponential,
    Gamma,
    Lifetime,
    Mixture,
    MultipleChoiceBlock,
    Parameter,
    PeriodicInspection,
    Policy,
    RedundantReplacement,
    RenewalReward,
    TruncatedNormal,
    Weibull,
    quantity,
)
from tstar.derivations.base.verifying import proof_of
from tstar.numeric.arithmetic.precise import PrecisionUnavailable
from tstar.numeric.evaluate.plans import PlanEvaluator

t, T, x = (Symbol(name, positive=True) for name in "tTx")
z, k = Symbol("z", real=True), Symbol("k", integer=True)


def with_plan(solution, rate, **decisions):
    return replace(solution, T=next(iter(decisions.values())), decisions=decisions, cost_rate=rate)


def proof(policy, rate, **plan):
    return proof_of(policy._problem(), policy._instance.values, plan, rate)


class BurnIn(Policy):
    b = Decision("b", "burn-in time")
    setup = Parameter("c", "paid only if there is any burn-in")

    def cycle_cost(self):
        R, b = self.life.sf, self.b
        return (1 + b + Piecewise((self.setup, b > 0), (0, True))) / R(b) + 10 * (1 - R(b + 1) / R(b))

    def cycle_length(self):
        return 1


WEAK_AND_STRONG = Mixture([Weibull(1, 0.1), Weibull(2, 10)], [0.2, 0.8])


def burn_in_cost(b, setup):
    def R(age):
        return 0.2 * math.exp(-10 * age) + 0.8 * math.exp(-((age / 10) ** 2))

    return (1 + b + setup * (b > 0)) / R(b) + 10 * (1 - R(b + 1) / R(b))


def best_burn_in_above_zero(setup):
    found = optimize.minimize_scalar(burn_in_cost, (0.05, 0.2, 1), args=(setup,), tol=1e-12)
    return found.x, found.fun


@pytest.mark.slow
def test_exactly_zero_is_a_plan_of_its_own():
    policy = BurnIn(WEAK_AND_STRONG, setup=3)
    solution, (b, rate), at_zero = policy.solve(), best_burn_in_above_zero(3), burn_in_cost(0, 3)
    right = policy.verify(with_plan(solution, at_zero, b=0.0))
    assert right.proved and right.lower_bound == approx(at_zero, 1e-9)
    assert "FAILED T = 0 is cheaper" in str(policy.verify(with_plan(solution, rate, b=b)))
    assert proof(policy, rate, b=b).cheaper.startswith("b = 0 is cheaper, at 3.079510530")
    assert not policy.verify(with_plan(solution, at_zero + 3, b=0.0)).ok


@pytest.mark.slow
def test_zero_is_refuted_where_burn_in_pays():
    policy = BurnIn(WEAK_AND_STRONG, setup=0.1)
    assert policy.solve().cost_rate == approx(best_burn_in_above_zero(0.1)[1], 1e-9)
    assert policy.verify().proved
    assert not policy.verify(with_plan(policy.solve(), burn_in_cost(0, 0.1), b=0.0)).ok


class CallOut(Policy):
    life = None

    @quantity("P", "price of a call")
    def price(self, T):
        return Piecewise((3, T > 0), (0, True))

    def cycle_cost(self, T):
        return 2 + self.price(T) + (T - 1) ** 2

    def cycle_length(self, T):
        return 1


def test_the_age_keeps_its_case_at_zero():
    policy = CallOut()
    assert policy.subs(T=0).solve().cost_rate == 3
    assert policy.verify(with_plan(policy.solve(), 3.0, T=0.0)).proved
    assert not policy.verify(with_plan(policy.solve(), 5.0, T=1.0)).ok


@pytest.mark.parametrize(
    "policy",
    [BurnIn(), own(None, lambda L, T: CallOut.price(None, T) + L.cdf(T), lambda L, T: T + 1)],
    ids=["decision", "age"],
)
def test_a_derivation_says_that_zero_stands_apart(policy):
    derivation = policy.derive()
    assert "a case of its own at" in derivation.latex()
    assert "> 0" in derivation.latex() and derivation.closed_form is None


def test_an_age_with_no_case_at_zero_stays_positive():
    policy = own(None, lambda life, T: 1 + Piecewise((T**2, T > 2), (2 * T, True)))
    assert policy._problem().age.is_positive


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cost", "age", "rate"),
    [
        (1 + T**2 + Integral(Piecewise((0, z < 0), (2, True)), (z, T - 3, T)), 1, 4),
        (5 + T**2 + Integral(abs(z), (z, -3, 3)) / 6, 6.5**0.5, 2 * 6.5**0.5),
    ],
    ids=["window", "modulus"],
)
def test_a_real_variable_of_integration_stays_real(cost, age, rate):
    policy = RenewalReward(cost, T, T)
    best = policy.solve()
    assert (best.T, best.cost_rate) == approx((age, rate), 1e-8)
    assert policy.verify().ok
    derived = policy.derive().cost_rate
    assert float(derived.subs(T, 1).doit()) == approx(float(cost.subs(T, 1).doit()), 1e-12)


@pytest.mark.parametrize(
    ("method", "before"),
    [("sf", 1), ("cdf", 0), ("pdf", 0), ("hazard", 0), ("cumulative_hazard", 0)],
)
def test_a_law_has_not_begun_at_a_negative_age(method, before):
    life = Gamma(2, 3)
    expected = [1 + before, (1 + float(getattr(life, method)(2))) / 10]
    abstract = own(life, lambda life, T: 1 + getattr(life, method)(T - 8))
    given = RenewalReward(1 + getattr(life, method)(T - 8), T, T)
    assert abstract.cost_rate([1, 10]) == approx(expected, 1e-12)
    assert given.cost_rate([1, 10]) == approx(expected, 1e-12)


def test_there_are_no_renewals_at_a_negative_age():
    policy = own(Weibull(2, 1), lambda life, T: 1 + life.renewal_function(T - 8))
    later = BlockReplacement(Weibull(2, 1), preventive_cost=1, failure_cost=1).cost_rate(2) * 2 / 10
    assert policy.cost_rate([1, 10]) == approx([1, later], 1e-7)


@pytest.mark.parametrize("variable", [t, z])
def test_a_law_under_an_integral_that_reaches_below_zero(variable):
    policy = own(Exponential(1), lambda life, T: Integral(life.sf(variable), (variable, T - 3, T)))
    assert policy.cost_rate([1, 4]) == approx([3 - math.exp(-1), (math.exp(-1) - math.exp(-4)) / 4], 1e-10)


def test_optima_with_a_law_that_starts_late():
    failing = own(TruncatedNormal(10, 5), lambda L, T: 1 + 4 * L.cdf(T) + 3 * L.cdf(T - 8), in_service)
    assert approx(6.341160278256712, 1e-8) == failing.solve().T and failing.verify().ok
    worn = own(Exponential(1), lambda L, T: 5 + T**2 + 4 * L.cumulative_hazard(T - 3), lambda L, T: T + 1)
    assert approx(6**0.5 - 1, 1e-9) == worn.solve().T and worn.verify().proved


class Staged(Policy):
    n = Decision("n", "inspections", domain="count")
    gap = Decision("D", "interval", high="T")
    share = Parameter("p", "share", domain="probability")
    wait = Parameter("w", "wait")

    def cycle_length(self, T):
        return T + self.n * self.gap

    def constraints(self, T):
        return self.n * self.gap <= T


AGES = {
    "convolution": (lambda p, F, T: Integral(F(T - t), (t, 0, T)), True),
    "real convolution": (lambda p, F, T: Integral(F(T - z) * F(z), (z, 0, T)), True),
    "multiples": (lambda p, F, T: Sum(F((k - 1) * T), (k, 1, oo)), True),
    "cells": (lambda p, F, T: Sum(Integral(F(k * T - x), (x, (k - 1) * T, k * T)), (k, 1, p.n)), True),
    "last cell": (lambda p, F, T: Integral(F(T - x), (x, p.n * p.gap, T)), True),
    "count": (lambda p, F, T: F((p.n - 1) * T), True),
    "countdown": (lambda p, F, T: Sum(F((p.n - k) * T), (k, 1, p.n)), True),
    "share": (lambda p, F, T: F((1 - p.share) * T), True),
    "ordered": (lambda p, F, T: F(T - p.gap), True),
    "least": (lambda p, F, T: F(T - Min(T, p.wait)), True),
    "greatest": (lambda p, F, T: F(Max(T - p.wait, 0)), True),
    "case": (lambda p, F, T: Piecewise((0, p.wait > T), (F(T - p.wait), True)), True),
    "wrong case": (lambda p, F, T: Piecewise((0, p.wait < T), (F(T - p.wait), True)), False),
    "wait": (lambda p, F, T: F(T - p.wait), False),
    "from zero": (lambda p, F, T: Sum(F((k - 1) * T), (k, 0, oo)), False),
    "two back": (lambda p, F, T: F((p.n - 2) * T), False),
    "out of order": (lambda p, F, T: Integral(F(T - t), (t, p.wait, T)), False),
    "tail": (lambda p, F, T: Integral(F(T - t), (t, 0, oo)), False),
    "curved": (lambda p, F, T: Integral(F(t * (t - T)), (t, 0, T)), False),
}


@pytest.mark.parametrize("name", AGES)
def test_only_an_age_that_may_be_negative_gets_a_case(name):
    cost, is_nonnegative = AGES[name]
    stated = []

    class Own(Staged):
        def cycle_cost(self, T):
            stated.append(cost(self, self.life.cdf, T))
            return stated[-1]

    restated = Own()._problem().cost
    assert (restated.count(Piecewise) == stated[-1].count(Piecewise)) == is_nonnegative


def test_a_given_law_gets_no_case_where_the_limits_rule_it_out():
    life = Weibull(2, 1)
    policy = RenewalReward(1 + Integral(life.cdf(T - t) * t, (t, 0, T)), T, T)
    assert not policy._problem().cost.has(Piecewise)
    area = integrate.quad(lambda s: -math.expm1(-((2 - s) ** 2)) * s, 0, 2)[0]
    assert policy.cost_rate(2) == approx((1 + area) / 2, 1e-10)
    plain = Symbol("t")
    assert Lifetime.from_hazard(2 * plain, plain).sf(2 * plain) == sympy.exp(-4 * plain**2)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "values"), [(x / 2, {"x": 7}), (x / t, {"x": 0.3, "t": 0.1}), (3.5, {})])
def test_a_sum_ends_at_its_last_whole_index(limit, values):
    policy = RenewalReward(Sum(1 + k * T**2, (k, 1, limit)), T, T).subs(**values)
    assert policy.solve().cost_rate == approx(2 * (3 * 6) ** 0.5, 1e-12)
    assert policy.verify().proved
    assert "000000" not in policy.derive().latex()


def test_a_sum_up_to_half_a_count():
    class Pairs(Policy):
        life = None
        n = Decision("n", "units", domain="count")

        def cycle_cost(self, T):
            return 1 + Sum(1 + k * T**2, (k, 1, self.n * Rational(1, 2)))

        def cycle_length(self, T):
            return T

    assert Pairs(n=5).cost_rate(1) == approx(6, 1e-12)


class Parallel(Policy):
    n = Decision("n", "units", domain="count")

    def price(self):
        return 2 * self.n

    def cycle_cost(self, T):
        return self.price() + 100 * self.life.parallel(self.n).cdf(T)

    def cycle_length(self, T):
        return in_service(self.life.parallel(self.n), T)

    def rates_beyond(self):
        now, then = (self.life.parallel(self.n + more).mean() for more in (0, 1))
        return {"n": Min(2 * (self.n + 1) / then, 2 / (then - now), evaluate=False)}


def test_a_bound_does_not_pass_to_a_changed_cycle():
    class BulkDiscount(Parallel):
        def price(self):
            return Piecewise((2 * self.n, self.n < 40), (self.n / 5, True))

    best = BulkDiscount(Weibull(2, 1)).solve()
    assert (best.n, best.guarantee) == (40, "searched")


def test_a_bound_passes_to_the_same_cycle():
    class Reworded(Parallel):
        def cycle_cost(self, T):
            return super().cycle_cost(T)

    class Renamed(RedundantReplacement):
        title = "Spares"

    costs = {"acquisition_cost": 1, "preventive_cost": 1, "failure_cost": 100}
    assert Reworded(Weibull(2, 1)).solve().guarantee == "bounded"
    assert Renamed(Weibull(2, 1), **costs).solve().guarantee == "bounded"


def test_a_bound_does_not_outlive_a_constraint_that_it_may_rest_on():
    class Early(Parallel):
        rates_beyond = lambda self: Parallel.rates_beyond(self)  # noqa: E731

        def constraints(self, T):
            return T <= 1

    class Free(Early):
        def constraints(self, T):
            return ()

    assert Early()._problem().hints.rates_beyond and not Free()._problem().hints.rates_beyond


@pytest.mark.slow
def test_inherited_starting_points_are_not_the_only_ones():
    class WithFee(MultipleChoiceBlock):
        def cycle_cost(self, T):
            return super().cycle_cost(T) + 0.38

    given = {"life": Weibull(4, 100), "failure_cost": 1, "used_cost": 0.72, "idle_cost": 0.05}
    same = MultipleChoiceBlock(preventive_cost=0.4, **given).solve()
    assert WithFee(preventive_cost=0.02, **given).solve().cost_rate == approx(same.cost_rate, 1e-5)


class Simulated(Policy):
    def cycle_cost(self, T):
        return 1 + 4 * self.life.cdf(T)

    def cycle_length(self, T):
        return in_service(self.life, T)

    def simulate_cycles(self, T, rng, count):
        lives = 10 * rng.weibull(2, count)
        return 1 + 4 * (lives <= T), lives.clip(max=T)


class Changed(Simulated):
    def cycle_cost(self, T):
        return 4 * self.life.cdf(T) + self.life.sf(T)


class Slip(Changed):
    def simulate_cycles(self, T, rng, count):
        return super().simulate_cycles(T, rng, count)


def test_verify_holds_a_formula_to_its_own_simulation_alone():
    right, inherited, wrong = (kind(Weibull(2, 10)).verify() for kind in (Simulated, Changed, Slip))
    assert right.proved and "simulated cycles" in str(right)
    assert inherited.proved and "simulated cycles" not in str(inherited)
    assert not wrong.ok and wrong.lower_bound is None and "but the formula gives" in str(wrong)
    assert str(Slip(Weibull(2, 10)).verify()) == str(wrong)


@pytest.mark.parametrize("failure_cost", [1e3, 1e5, 1e9])
def test_a_failure_too_rare_to_be_drawn_refutes_nothing(failure_cost):
    verdict = AgeReplacement(Weibull(2.5, 10), preventive_cost=1, failure_cost=failure_cost).verify()
    assert verdict.ok and "simulated cycles" in str(verdict)


@pytest.mark.slow
def test_a_long_life_too_rare_to_be_drawn_refutes_nothing():
    life = Mixture([Weibull(2, 1), Weibull(2, 1e7)], [1 - 1e-7, 1e-7])
    policy = PeriodicInspection(life, inspection_cost=0.1, downtime_cost=1, replacement_cost=2).subs(T=2)
    assert "which agrees" in str(policy.verify())


@pytest.mark.parametrize(
    "surcharge",
    [lambda T: 1 if T == 0 else 0, lambda T: 0.01 if T.is_number and T > 5 else 0],
    ids=["at zero", "at a rival"],
)
def test_verify_sees_what_only_numbers_bring_out(surcharge):
    policy = own(Weibull(2, 1), lambda L, T: 9 + L.cumulative_hazard(T) + surcharge(T), lambda L, T: T + 1)
    verdict = policy.verify()
    assert not verdict.ok and "the policy's own methods give" in str(verdict)


@pytest.mark.slow
def test_numbers_do_not_round_away_the_tail_of_a_first_passage_law():
    volatility = 0.25

    def passed_by(age, margin):
        spread = volatility * sympy.sqrt(2 * age)
        tail = 1 - sympy.erfc(-(age + margin) / spread) / 2
        return sympy.erfc(-(age - margin) / spread) / 2 + sympy.exp(2 * margin / volatility**2) * tail

    def policy(surcharge):
        class Margin(Policy):
            def cycle_cost(self, T):
                downtime = Integral(passed_by(t, T), (t, 0, 2.9))
                return 50 + 37.2 * passed_by(2.9, T) + 16.7 * downtime + surcharge * T.is_number

            def cycle_length(self, T):
                return 26.1 - T

            def constraints(self, T):
                return [T <= 23.2]

        return Margin()

    verdict = policy(surcharge=0).verify()
    assert verdict.ok and "called with numbers, agree" in str(verdict)
    assert "the policy's own methods give" in str(policy(surcharge=0.01).verify())


def test_a_difference_that_mpmath_cannot_settle_is_not_passed_over(monkeypatch):
    def out_of_reach(*_):
        raise PrecisionUnavailable("it needs too many evaluations in mpmath")

    monkeypatch.setattr(PlanEvaluator, "refine", out_of_reach)
    verdict = own(Weibull(2, 1), lambda life, T: 4 + T**2 + int(T.is_number)).verify()
    (check,) = (check for check in verdict.checks if "own methods" in check.claim)
    assert check.passed is None and not verdict.ok


def test_methods_that_take_no_numbers_are_still_verified():
    verdict = own(Weibull(2, 1), lambda life, T: 4 + sympy.diff(T**3, T) / 3).verify()
    assert verdict.proved and "own methods" not in str(verdict)
    assert np.isclose(verdict.lower_bound, 4, rtol=1e-9, atol=0)
