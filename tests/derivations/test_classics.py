"""The failure count, imperfect maintenance and both inspections, against their definitions."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy import integrate, optimize, signal, special, stats
from tolerance import approx

from tstar import (
    AgeReplacement,
    DelayTimeInspection,
    Exponential,
    FailureCountReplacement,
    ImperfectMaintenance,
    Lifetime,
    LogLinear,
    MinimalRepair,
    PeriodicInspection,
    Uniform,
    Weibull,
)

LIFE = Weibull(2, 10)
MAINTENANCE = {"maintenance_cost": 1, "replacement_cost": 8, "repair_cost": 2}
INSPECTION = {"inspection_cost": 0.1, "downtime_cost": 1, "replacement_cost": 2}
DELAY = {"inspection_cost": 0.1, "preventive_cost": 1, "failure_cost": 10}


def least(rate, ages):
    """The lowest of the wells of a fine grid, each refined."""
    (wells,) = signal.argrelmin(np.array([rate(age) for age in ages]))
    cells = (ages[[place - 1, place + 1]] for place in wells)
    minima = (optimize.minimize_scalar(rate, bounds=cell, options={"xatol": 1e-10}) for cell in cells)
    found = min(minima, key=lambda minimum: minimum.fun)
    return approx(found.x, rel=1e-5), approx(found.fun, rel=1e-9)


def test_the_first_failure_is_age_replacement_and_a_late_one_is_minimal_repair():
    policy = FailureCountReplacement(LIFE, preventive_cost=4, failure_cost=9, repair_cost=1)
    age = AgeReplacement(LIFE, preventive_cost=4, failure_cost=9).solve()
    repair = MinimalRepair(LIFE, replacement_cost=4, repair_cost=1).solve()
    for best, other in ((policy.subs(failures=1).solve(), age), (policy.solve(), repair)):
        assert (best.T, best.cost_rate) == (approx(other.T, rel=1e-8), approx(other.cost_rate, rel=1e-10))
    assert policy.solve().failures == math.inf


def test_the_pure_count_has_morimuras_cost_rate():
    counts = np.arange(1, 60)
    rates = (5.3 + counts - 1) / (10 * special.gamma(counts + 0.5) / special.gamma(counts))
    best = FailureCountReplacement(LIFE, preventive_cost=7, failure_cost=5.3, repair_cost=1).solve()
    assert (best.T, best.failures) == (math.inf, counts[np.argmin(rates)])
    assert best.cost_rate == approx(rates.min(), rel=1e-11)


def steady_state():
    """With an age factor of 0.3, late periods run from the virtual age 0.3·y to y."""
    return least(lambda T: (1 + 2 * (1 - 0.3**2.5) * (T / 7) ** 2.5) / T, np.geomspace(1, 20, 50))


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["periodic", "sequential"])
def test_maintenance_that_leaves_the_hazard_alone_is_never_followed_by_a_replacement(schedule):
    policy = ImperfectMaintenance(Weibull(2.5, 10), **MAINTENANCE, age_factor=0.3, schedule=schedule)
    best = policy.solve()
    assert (best.periods, np.ravel(best.T)[0], best.cost_rate) == (math.inf, *steady_state())
    assert policy.verify(best).ok


def test_sequential_periods_are_nakagawas():
    # In the virtual ages y at the ends of the periods, each has its own condition on the hazard.
    policy = ImperfectMaintenance(
        LIFE, **MAINTENANCE, age_factor=0.4, hazard_factor=1.2, schedule="sequential"
    )
    best, ends = policy.subs(periods=4).solve(), [0.0]
    for length in best.T:
        ends.append(0.4 * ends[-1] + length)
    hazards = 1.2 ** np.arange(4) * np.array(ends[1:]) / 50
    marginal = 2 * hazards * [*[(1 - 1.2 * 0.4**2) / 0.6] * 3, 1]
    assert marginal == approx([best.cost_rate] * 4, rel=1e-8)


def test_a_sequential_policy_can_be_stored_and_extended():
    class Dearer(ImperfectMaintenance):
        def cycle_cost(self, T):
            return super().cycle_cost(T) + 3

    settings = {"hazard_factor": 1.5, "schedule": "sequential", "periods": 3}
    policy = ImperfectMaintenance(LIFE, **MAINTENANCE, **settings)
    assert pickle.loads(pickle.dumps(policy)) == policy and b"derivations" not in pickle.dumps(policy)
    same = policy.subs(replacement_cost=11).solve()
    assert approx(same.T, rel=1e-9) == Dearer(LIFE, **MAINTENANCE, **settings).solve().T


def inspection_rate(shape, T, price):
    inspections = stats.weibull_min(shape, scale=10).sf(np.arange(1 + 12 / T) * T).sum()
    return (2 + price * inspections - 10 * special.gamma(1 + 1 / shape)) / (T * inspections) + 1


@pytest.mark.parametrize(
    ("shape", "price", "is_typed"),
    [
        (60, 0.02, False),
        *(pytest.param(*x, marks=pytest.mark.slow) for x in [(150, 0.001, False), (60, 0.02, True)]),
    ],
)
@pytest.mark.slow
def test_a_narrow_law_has_many_wells_and_the_deepest_is_found(shape, price, is_typed):
    t = sympy.Symbol("t", positive=True)
    life = Lifetime.from_survival(sympy.exp(-((t / 10) ** shape)), t) if is_typed else Weibull(shape, 10)
    policy = PeriodicInspection(life, **INSPECTION | {"inspection_cost": price})
    best = policy.solve()
    assert (best.T, best.cost_rate) == least(
        lambda T: inspection_rate(shape, T, price), np.geomspace(0.05, 12, 3000)
    )
    neighbour = optimize.minimize_scalar(policy.cost_rate, bounds=(10.1, 10.6), options={"xatol": 1e-10})
    assert not policy.verify(replace(best, T=neighbour.x, cost_rate=neighbour.fun)).ok


def test_an_exponential_life_reaches_the_textbook_condition():
    d = PeriodicInspection(Exponential()).derive()
    T, rate, *costs = (d.symbols[name] for name in ("T", "rate", *INSPECTION))
    textbook = 1 - (1 + rate * T) * sympy.exp(-rate * T) - costs[0] / (costs[1] / rate - costs[2])
    assert sympy.simplify(d.reduced_condition.lhs - d.reduced_condition.rhs + textbook) == 0


def test_a_failure_that_costs_less_than_its_cure_is_never_inspected_for():
    best = PeriodicInspection(LIFE, **INSPECTION | {"replacement_cost": 9}).solve()
    assert (best.T, best.cost_rate) == (math.inf, 1) and "Never inspecting is cheapest" in str(best)


def delay_rate(defect, delay, T):
    """By the age u at which the defect arises, in the k-th interval."""
    k, (nodes, weights) = np.arange(1, 2 + defect.isf(1e-16) / T)[:, None], special.roots_legendre(120)
    wait = T * (nodes + 1) / 2
    chances, fails = defect.pdf(k * T - wait) * weights * T / 2, delay.cdf(wait)
    lasts = integrate.fixed_quad(lambda x: wait[:, None] * delay.sf(wait[:, None] * x), 0, 1, n=60)[0]
    cost = 0.1 * (k - 1) + 10 * fails + 1.1 * (1 - fails)
    return (chances * cost).sum() / (chances * (k * T - wait + lasts)).sum()


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "wait"), [(25, 1.5), (3, 4), (1, 2)])
def test_the_delay_time_optimum_against_the_definition(shape, wait):
    defect, delay = stats.weibull_min(shape, scale=10), stats.weibull_min(3, scale=wait)
    policy = DelayTimeInspection(Weibull(shape, 10), delay=Weibull(3, wait), **DELAY)
    best = policy.solve()
    assert (best.T, best.cost_rate) == least(
        lambda T: delay_rate(defect, delay, T), np.geomspace(0.4, 14, 250)
    )
    assert policy.verify(best).ok
    assert not policy.verify(replace(best, T=1.01 * best.T, cost_rate=policy.cost_rate(1.01 * best.T))).ok


@pytest.mark.slow
def test_the_ends_of_delay_time_inspection():
    policy = DelayTimeInspection(LIFE, delay=Exponential(0.5), **DELAY)
    mean, never, always = 10 * math.gamma(1.5), policy.subs(inspection_cost=8), policy.subs(inspection_cost=0)
    assert (never.solve().T, never.solve().cost_rate) == (math.inf, approx(10 / (mean + 2), rel=1e-12))
    assert never.cost_rate(math.inf) == approx(10 / (mean + 2), rel=1e-9)
    best = always.solve()
    assert (best.T, best.cost_rate) == (0, approx(1 / mean, rel=1e-12))


@pytest.mark.slow
def test_free_inspections_are_made_without_pause():
    best = PeriodicInspection(Weibull(2, 10), inspection_cost=0, downtime_cost=1, replacement_cost=2).solve()
    assert best.T == 0 and best.cost_rate == approx(2 / (10 * math.gamma(1.5)), 1e-10)


@pytest.mark.slow
def test_periods_are_chosen_for_a_law_whose_hazard_overflows():
    costs = {"maintenance_cost": 1, "replacement_cost": 2.03, "repair_cost": 3.06}
    policy = ImperfectMaintenance(LogLinear(0.1, 0.3), age_factor=0.13, **costs)
    ages = np.linspace(1, 5, 400_001)
    steady = (1 + 3.06 / 3 * np.exp(0.3 * 0.13 * ages / 0.87) * np.expm1(0.3 * ages)) / ages
    assert policy.solve().cost_rate == approx(steady.min(), 1e-9)
    assert list(policy.subs(periods=[8, 100, 500]).solve().limit_rate) == [math.inf] * 3


@pytest.mark.slow
def test_periods_are_chosen_for_a_law_whose_hazard_becomes_infinite():
    """In the limit each period starts at the virtual age aT/(1 − a)."""
    costs = {"maintenance_cost": 1, "replacement_cost": 2.03, "repair_cost": 3.06}
    best = ImperfectMaintenance(Uniform(0, 3), age_factor=0.13, **costs).solve()

    def steady_rate(T):
        left = 3 - 0.13 * T / 0.87
        return (1 + 3.06 * np.log(left / (left - T))) / T

    steady = optimize.minimize_scalar(steady_rate, bounds=(0.1, 2.5), options={"xatol": 1e-9})
    assert best.periods == np.inf and (best.T, best.cost_rate) == approx((steady.x, steady.fun))
