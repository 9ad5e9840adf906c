"""Counts, several ages, lists, sums and constraints, against calculus by hand and brute force."""

import math
import pickle
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy
from scipy.optimize import minimize
from sympy import Eq, Integral, Mod, Piecewise, Sum, exp, log, oo
from tolerance import approx

from tstar import (
    AgeReplacement,
    Component,
    Decision,
    Empirical,
    Exponential,
    IndividualReplacement,
    Law,
    LifeData,
    Lognormal,
    MultipleChoiceBlock,
    Parameter,
    Policy,
    RedundantReplacement,
    RenewalReward,
    RepairSequence,
    Stage,
    Weibull,
    compare,
    fit,
)

T, x, t, c = sympy.symbols("T x t c", positive=True)
N, M = sympy.symbols("N M", integer=True, positive=True)
k, j = sympy.symbols("k j", integer=True)
LIFE = Weibull(2, 10)
AGE = AgeReplacement(LIFE, preventive_cost=1, failure_cost=5)


class Overhauls(Policy):
    periods = Decision("N", "number of periods", domain="count")
    price = Parameter("c_r", "cost of a replacement")

    def cycle_cost(self, T):
        failures = Sum(1.3 ** (k - 1) * self.life.cumulative_hazard(T), (k, 1, self.periods))
        return self.price + self.periods - 1 + failures

    def cycle_length(self, T):
        return self.periods * T

    def simulate_cycles(self, T, rng, count):
        expected = (T / self.life.scale) ** 2 * (1.3**self.periods - 1) / 0.3
        return self.price + self.periods - 1 + rng.poisson(expected, count), self.periods * T


def overhaul_rate(periods, price=12, scale=10):
    return 2 * math.sqrt((price + periods - 1) * (1.3**periods - 1) / 0.3) / (scale * periods)


class Periods(Policy):
    count = Decision("N", "number of periods", domain="count")
    ages = Decision("x", "length of a period", size="count")

    def cycle_cost(self):
        failures = Sum(self.life.cumulative_hazard(self.ages[k] * 1.15 ** (k - 1)), (k, 1, self.count))
        return 11 + self.count + failures

    def cycle_length(self):
        return Sum(self.ages[k], (k, 1, self.count))


class VirtualAge(Periods):
    """A maintenance leaves 40% of the age, so the periods do not separate."""

    def cycle_cost(self):
        start = Sum(0.4 ** (k - j) * self.ages[j], (j, 1, k - 1))
        failures = Integral(self.life.hazard(t), (t, start, start + self.ages[k]))
        return 3 + self.count + Sum(1.2 ** (k - 1) * failures, (k, 1, self.count))


def virtual_age_rate(ages):
    start, cost = 0, 3 + len(ages)
    for place, age in enumerate(ages):
        cost += 1.2**place * ((start + age) ** 3 - start**3) / 1000
        start = 0.4 * (start + age)
    return cost / sum(ages)


@pytest.mark.parametrize(
    ("cost", "length", "count", "rate"),
    [
        (10 + (N - 3) ** 2 * (N - 4321) ** 2 / 1e6 - N / 1000, 1, 4321, 10 - 4.321),
        (2 + (-1) ** N + (N - 600) ** 2 / 1e6 + N / 1e5, 1, 595, 1 + 25e-6 + 595e-5),
        (5 + N + sympy.sqrt(N), N, math.inf, 1),
        (7, N, math.inf, 0),
        (Sum(1, (k, 1, N)) ** -0.6 * (29 + N) ** 0.6, 1, math.inf, 1),
        (1 + Sum(1 / k**2, (k, 1, N)) * -1, 1, math.inf, 1 - math.pi**2 / 6),
        (1 + exp(-N), 1, math.inf, 1),
    ],
)
def test_a_count_is_global(cost, length, count, rate):
    policy = RenewalReward(cost, length, N)
    best = policy.solve()
    assert (best.N, best.T, best.cost_rate) == (count, count, approx(rate, rel=1e-9))
    assert isinstance(best.N, int) or count == math.inf
    assert policy.verify(best).ok
    assert not policy.verify(replace(best, T=3, cost_rate=policy.cost_rate(3))).ok


def test_a_count_from_zero_and_two_counts():
    spares = sympy.Symbol("s", integer=True, nonnegative=True)
    assert RenewalReward(1 + spares, 1, spares).solve().s == 0
    policy = RenewalReward(N + M + 50 / (N * M) + 3 / N, 1, [N, M])
    brute = min((n + m + 50 / (n * m) + 3 / n, n, m) for n in range(1, 30) for m in range(1, 30))
    best = policy.solve()
    assert (best.cost_rate, best.N, best.M) == (approx(brute[0]), *brute[1:]) and policy.verify().ok


def test_an_age_and_a_count_in_every_way():
    policy = Overhauls(LIFE, price=12)
    best, count = policy.solve(), min(range(1, 60), key=overhaul_rate)
    assert (best.periods, best.cost_rate) == (count, approx(overhaul_rate(count), rel=1e-12))
    assert best.decisions == {"T": best.T, "periods": count} and best.guarantee == "searched"
    assert policy.subs(periods=2).solve().cost_rate == approx(overhaul_rate(2), rel=1e-12)
    assert policy.subs(T=20).solve().periods == min(
        range(1, 60), key=lambda n: policy.cost_rate(20, periods=n)
    )
    assert policy.subs(price=[12, 600]).solve().periods.tolist() == [
        count,
        min(range(1, 60), key=lambda n: overhaul_rate(n, 600)),
    ]
    with mpmath.workdps(40):
        exact = 2 * mpmath.sqrt(16 * (mpmath.mpf("1.3") ** 5 - 1) / mpmath.mpf("0.3")) / 50
        assert abs(policy.solve(digits=30).cost_rate / exact - 1) < 1e-29
    run = policy.simulate(seed=1)
    assert abs(run.cost_rate - best.cost_rate) < 4 * run.standard_error
    assert policy.sensitivity().cost_rate_elasticity["price"] == approx(12 / 32, rel=1e-9)
    within = [n for n in range(1, 60) if overhaul_rate(n) <= 1.05 * best.cost_rate]
    assert policy.near_optimal(5).decisions["periods"] == (within[0], within[-1])
    assert compare(policy, policy.subs(periods=2)).best is policy
    assert len(policy.plot().get_legend().get_texts()) == 6
    assert pickle.loads(pickle.dumps(best)).periods == count


def test_an_interval_covers_every_decision():
    life = fit(Weibull, LifeData([3.1, 4.4, 5.2, 5.8, 5.8, 6.3, 6.7, 7.1, 7.6, 8, 8.8, 10.3]))
    policy = Overhauls(life, price=12)
    best, found = policy.solve(), policy.interval(draws=30)
    assert found.low < best.cost_rate < found.high and found.T_low < best.T < found.T_high
    assert found.decisions["periods"][0] <= best.periods <= found.decisions["periods"][1]


@pytest.mark.slow
def test_a_list_that_separates():
    policy = Periods(LIFE)
    best = policy.solve()
    weights = np.cumsum(1.15 ** (-2 * np.arange(40.0)))
    rates = 0.2 * np.sqrt((12 + np.arange(40)) / weights)
    assert (best.count, best.cost_rate) == (rates.argmin() + 1, approx(rates.min(), rel=1e-12))
    assert policy.marginal_cost(best.ages) == approx([best.cost_rate] * best.count, rel=1e-10)
    assert policy.cost_rate([10, 10]) == approx((13 + 1 + 1.15**2) / 20)
    assert policy.subs(ages=[10, 10]).solve().cost_rate == approx((13 + 1 + 1.15**2) / 20)
    assert float(policy.cost_rate([T, x]).subs({T: 10, x: 10})) == approx((13 + 1 + 1.15**2) / 20)
    assert policy.verify(best).ok and not policy.verify(policy.subs(count=3).solve()).ok
    capped = policy.subject_to(lambda policy: policy.ages[k] <= 15).solve()
    assert capped.ages[0] == approx(15) and capped.ages[-1] < 15 and capped.binding[0].cost > 0


@pytest.mark.slow
def test_a_list_that_does_not_separate():
    policy = VirtualAge(Weibull(3, 10))
    best = policy.solve()
    rivals = [minimize(virtual_age_rate, [5] * n, bounds=[(0, 50)] * n, tol=1e-13) for n in range(1, 10)]
    lowest = min(rivals, key=lambda found: found.fun)
    assert best.cost_rate == approx(lowest.fun, rel=1e-9) and best.ages == approx(lowest.x, rel=1e-4)
    assert policy.verify(best).ok


@pytest.mark.parametrize(
    ("cost", "plan", "rate"),
    [
        (T + 4 / T + x * T + x, (2, 0), 4),
        (T + 4 / T + T / (1 + x), (2, math.inf), 4),
        (1 + (log(T) - log(x) - 1) ** 2 + 1 / T, (math.inf, math.inf), 1),
        (T / 1e6 + 1e6 / T + 1e4 * x + 1e-4 / x + (log(T * x / 100)) ** 2, (1e6, 1e-4), 4),
        (T * x + 1 / T + 1 / x + Piecewise((0, T <= 0.5), (5, True)), (0.5, math.sqrt(2)), 2 + math.sqrt(2)),
    ],
)
def test_faces_limits_scales_and_jumps(cost, plan, rate):
    policy = RenewalReward(cost, 1, [T, x])
    best = policy.solve()
    assert (best.T, best.x, best.cost_rate) == approx([*plan, rate], rel=1e-6) and best.cost_rate == approx(
        rate, rel=1e-9
    )
    if plan != (math.inf, math.inf):
        assert policy.verify(best).ok


@pytest.mark.slow
def test_a_constraint_on_two_ages_has_its_multiplier():
    policy = RenewalReward(T + x + 4 / T + 9 / x, 1, [T, x], constraints=[T + x <= 4, T >= 0.1])
    best = policy.solve()
    (binding,) = best.binding
    assert (binding.cost, binding.price) == approx([0.25, 25 / 16 - 1], rel=1e-5)
    assert "T + x <= 4 binds" in str(best)
    assert abs(sympy.Float(policy.solve(digits=30).T, 40) - sympy.Rational(8, 5)) < 1e-30
    assert not policy.verify(
        replace(best, T=1.7, decisions={"T": 1.7, "x": 2.3}, cost_rate=policy.cost_rate(1.7, x=2.3))
    ).ok
    assert not policy.verify(replace(best, T=2, decisions={"T": 2, "x": 3}, cost_rate=10)).ok
    assert RenewalReward(T + x, 1, [T, x], Eq(T * x, 9)).solve().decisions == approx(
        {"T": 3, "x": 3}, rel=1e-9
    )
    assert policy.plot().get_ylabel() == "x"


def test_a_constraint_is_not_said_to_bind_because_nothing_is_found_without_it():
    best = RenewalReward((N - 3) ** 2 - exp(N - 40), 1, N, N <= 20).solve()
    assert (best.N, best.binding) == (3, ())
    assert "no optimum was found" in str(RenewalReward(-N, 1, N, N <= 20).solve())


@pytest.mark.slow
def test_constraints_on_one_age():
    reliable = pickle.loads(pickle.dumps(AGE.subject_to(lambda policy, T: policy.life.sf(T) >= 0.9)))
    best = reliable.subs(scale=[10, 20]).solve()
    assert (
        approx(np.array([10, 20]) * math.sqrt(-math.log(0.9)), rel=1e-12) == best.T
        and best.limit_rate is None
    )
    assert reliable.cost_rate(8) == AGE.cost_rate(8)
    apart = AGE.subject_to(lambda policy, T: (T <= 3) | (T >= 8)).solve()
    assert (apart.T, apart.cost_rate) == approx([8, min(AGE.cost_rate([3, 8]))])
    shutdowns = AGE.subject_to(lambda policy, T: Eq(Mod(T, 1.5), 0))
    assert (
        1.5 * (1 + AGE.cost_rate(1.5 * np.arange(1, 30)).argmin()) == shutdowns.solve().T
        and shutdowns.verify().ok
    )
    system = RedundantReplacement(LIFE, acquisition_cost=0.2, preventive_cost=1, failure_cost=5)
    best = system.subject_to(
        lambda policy, T: [policy.life.parallel(policy.units).sf(T) >= 0.99, policy.units <= 2]
    ).solve()
    assert (best.units, best.failure_probability, len(best.binding)) == (2, approx(0.01, rel=1e-9), 2)


@pytest.mark.slow
def test_an_infinite_sum_and_a_second_law():
    class Inspection(Policy):
        repair = Law("r", "the time that a repair takes")

        def cycle_cost(self, T):
            return 2 + (0.1 + T) * Sum(self.life.sf(k * T), (k, 0, oo)) - self.life.mean()

        def cycle_length(self, T):
            return T * Sum(self.life.sf(k * T), (k, 0, oo)) + self.repair.mean()

    ages = np.array([1e-9, 1e-3, 0.05, 3, 400])
    inspections = -1 / np.expm1(-ages / 10)
    expected = (2 + (0.1 + ages) * inspections - 10) / (ages * inspections + 0.5)
    assert Inspection(Exponential(0.1), Exponential(2)).cost_rate(ages) == approx(expected, rel=1e-11)
    skewed = Inspection(Lognormal(2, 0.3), Exponential(2))
    assert skewed.verify().ok
    zeta = RenewalReward(Sum(1 / k**T, (k, 1, oo)) + T, 1, T, T >= 1.1)
    assert zeta.cost_rate(1.5) == approx(float(mpmath.zeta(1.5)) + 1.5, rel=1e-12)


def test_bounds_and_a_decision_of_either_sign():
    class Tuning(Policy):
        offset = Decision("z", "offset", domain="real")
        effort = Decision("p", "effort", domain="probability")
        order = Decision("s", "age at which a spare is ordered", high="T")

        def cycle_cost(self, T):
            return (
                9
                + T**2
                + T * ((self.offset + 3) ** 2 + (2 - self.effort) * (1 + (self.offset + 3) ** 2))
                + (T + 1 - self.order) ** 2 * T
            )

        def cycle_length(self, T):
            return T

    best = Tuning().solve()
    assert best.decisions == approx({"T": 3, "offset": -3, "effort": 1, "order": 3}, rel=1e-8)
    assert Tuning().verify(best).ok


@pytest.mark.slow
def test_a_subclass_that_changes_the_cycle_changes_the_answer():
    def with_fee(kind):
        return type("WithFee", (kind,), {"cycle_cost": lambda self, T: kind.cycle_cost(self, T) + 7})

    costs = {"acquisition_cost": 1, "preventive_cost": 1, "failure_cost": 40}
    for kind, more in ((RedundantReplacement, {}), (RepairSequence, {"cost_growth": 1.5})):
        best, expected = (
            with_fee(kind)(LIFE, **costs, **more).solve(),
            kind(LIFE, **costs, **more, fixed_cost=7).solve(),
        )
        assert (best.units, best.cost_rate) == (expected.units, approx(expected.cost_rate))
    parts = [Component(Weibull(2, scale), repair_cost=1, replacement_cost=3) for scale in (1, 2)]
    assert with_fee(IndividualReplacement)(parts, setup_cost=1).solve().cost_rate == approx(4 + 2 + 7)
    prices = {"failure_cost": 50, "used_cost": 30, "idle_cost": 10}
    best = with_fee(MultipleChoiceBlock)(LIFE, preventive_cost=3, **prices).solve()
    assert best.cost_rate == approx(
        MultipleChoiceBlock(LIFE, preventive_cost=10, **prices).solve().cost_rate, rel=1e-6
    )


def test_many_listed_stages_and_units_on_data():
    stages = [Stage(Weibull(2, 1 + i / 100), preventive_cost=1, failure_cost=100 + i) for i in range(60)]
    best = RepairSequence.from_stages(stages, acquisition_cost=20, units=1).solve()
    assert 2 * best.T / (1 + np.arange(60) / 100) ** 2 * (99 + np.arange(60)) == approx(
        [best.cost_rate] * 60, rel=1e-9
    )
    policy = RedundantReplacement(
        Empirical([3, 31, 44, 52, 58, 63, 71, 103]), acquisition_cost=1, preventive_cost=1, failure_cost=90
    )
    assert policy.solve().cost_rate == min(policy.subs(units=np.arange(1, 40)).solve().cost_rate)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RenewalReward(N / 1e9 + 9 / N, 1, N).solve(), "past the limit of 10,000"),
        (lambda: RenewalReward(-N, 1, N).solve(), "or there is none"),
        (lambda: RenewalReward(T / x - x, 1, [T, x]).solve(), "keeps falling|no lowest"),
        (
            lambda: RenewalReward(T + x, 1, [T, x], [T + x <= 1, T * x >= 5]).solve(),
            r"T \+ x <= 1 and T\*x >= 5",
        ),
        (lambda: RenewalReward(N, 1, N, N**2 < 1).solve(), "constraint"),
        (
            lambda: RenewalReward(sum(ns := sympy.symbols("n:4", integer=True)), 1, ns).solve(),
            "at most 3 whole",
        ),
        (lambda: RenewalReward(c * N + T, 1, T).subs(N=2.5), "whole number"),
        (lambda: VirtualAge(LIFE, count=500).solve(), "at most 80"),
        (lambda: Periods(LIFE, count=3, ages=[1, 2]), "3 entries"),
        (lambda: Periods(LIFE).subs(T=3), "no age"),
        (lambda: Periods(LIFE).subject_to(lambda policy: policy.ages[0] <= 1), "indexed from 1"),
        (lambda: AGE.subject_to(lambda policy, T: 1 <= T <= 2), "chains inequalities"),
        (lambda: AGE.subject_to(lambda T: T <= 2), "two arguments"),
        (lambda: AGE.subject_to(lambda policy, T: np.exp(T) <= 2), "SymPy's functions"),
        (lambda: AGE.subject_to(lambda policy, T: T - 3), "inequalities"),
        (lambda: AGE.subject_to(lambda policy, T: c >= T).solve(), "a number is needed for c"),
        (lambda: Decision("x", "age", low=3, high=2), "below high"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_constraint_with_slack_binds_a_count_that_has_no_optimum_without_it():
    N = sympy.Symbol("N", integer=True)
    falling = RenewalReward(1 + 1 / sympy.log(1 + N), 1, N, constraints=N**2 <= 30).solve()
    assert falling.N == 5 and [(x.constraint, x.cost) for x in falling.binding] == [("N**2 <= 30", None)]
