import math
from dataclasses import replace

import numpy as np
import pytest
import sympy
from definitions import weibull_renewal
from scipy import special, stats
from tolerance import approx

from tstar import (
    BlockReplacement,
    Erlang,
    Exponential,
    Gamma,
    Lifetime,
    Lognormal,
    MultipleChoiceBlock,
    Shifted,
    Uniform,
    Weibull,
    renewal_density,
    renewal_function,
)
from tstar.numeric.evaluate.laws import compiled_law
from tstar.numeric.integrate.densities import Densities

t = sympy.Symbol("t", positive=True)


@pytest.mark.parametrize("shape", [0.1, 0.4, 1.3, 9, 100])
def test_gamma_renewals_against_their_series(shape):
    ages = shape * np.concatenate(
        [np.geomspace(1e-9 if shape < 10 else 0.6, 1, 15), np.linspace(1.1, 40, 60)]
    )
    shapes = shape * np.arange(1, 1500)[:, None]
    np.testing.assert_allclose(
        renewal_function(Gamma(shape, 1), ages), special.gammainc(shapes, ages).sum(axis=0), rtol=1e-8
    )
    np.testing.assert_allclose(
        renewal_density(Gamma(shape, 1), ages), stats.gamma.pdf(ages, shapes).sum(axis=0), rtol=1e-8
    )


def test_renewals_where_the_density_is_nearly_as_steep_as_it_can_be():
    ages, shapes = np.geomspace(1e-60, 1, 31), 0.1 * np.arange(1, 400)[:, None]
    expected = special.gammainc(shapes, ages).sum(axis=0)
    np.testing.assert_allclose(renewal_function(Gamma(0.1, 1), ages), expected, rtol=1e-9)


@pytest.mark.parametrize("shift", [0.2, 0.3, 0.45])
def test_renewals_of_a_shifted_gamma_law_against_their_series(shift):
    ages, lives = np.linspace(0.5, 6, 40), np.arange(1, 40)[:, None]
    expected = special.gammainc(2 * lives, np.maximum(ages - lives * shift, 0) / 0.4).sum(axis=0)
    np.testing.assert_allclose(renewal_function(Shifted(Gamma(2, 0.4), shift), ages), expected, rtol=1e-9)


def test_renewals_of_a_law_whose_density_has_gaps():
    """Just after 2, m is 0. Two lives end by 2.5 with chance 1/8, and three by 4 with chance 1/6."""
    assert renewal_function(Uniform(1, 2), [2.5, 4]) == approx([9 / 8, 13 / 6], rel=1e-9)


def test_rounding_beside_a_late_start_does_not_refine_the_mesh():
    assert len(Densities(compiled_law(Shifted(Weibull(1.3, 1), 0.5)), np.array([[1.3, 1, 0.5]])).mesh) < 200


@pytest.mark.parametrize("shape", [0.3, 3.5])
def test_weibull_renewals_against_their_series(shape):
    ages = [1e-30, 0.02, 0.9, 2.2]
    expected = [weibull_renewal(shape, age) for age in ages]
    np.testing.assert_allclose(
        renewal_function(Weibull(shape, 1e-5), np.multiply(ages, 1e-5)), expected, rtol=1e-8
    )


@pytest.mark.parametrize(
    ("life", "frozen"),
    [
        (Weibull(0.5, 1), stats.weibull_min(0.5)),
        (Weibull(20, 1), stats.weibull_min(20)),
        (Lognormal(0, 1), stats.lognorm(1)),
    ],
)
def test_a_million_mean_lives(life, frozen):
    offset = frozen.moment(2) / (2 * frozen.mean() ** 2) - 1
    assert renewal_function(life, 1e6 * frozen.mean()) == approx(1e6 + offset, rel=1e-9)


def test_a_uniform_life():
    life = Lifetime.from_survival(sympy.Max(0, 1 - t), t)
    assert renewal_function(life, [0.5, 1.5]) == approx(
        [math.e**0.5 - 1, math.e**1.5 - 0.5 * math.e**0.5 - 1], rel=1e-8
    )


def test_used_units():
    # An Erlang unit of age 1 is as likely to be in either of its two phases, which gives M by Laplace's
    # transform.
    ages = np.array([1e-12, 0.3, 2.0, 50.0])
    expected = 2 * ages / 3 + np.expm1(-1.5 * ages) / 9
    np.testing.assert_allclose(renewal_function(Erlang(2, 1), ages, age=1), expected, rtol=1e-8)


def test_ends_shapes_and_fleets():
    assert renewal_function(Weibull(2, 1), [0, math.inf]).tolist() == [0, math.inf]
    assert renewal_density(Weibull(0.5, 1), [0, math.inf]).tolist() == [math.inf, 0.5]
    np.testing.assert_allclose(renewal_function(Exponential([[3], [2]]), [1, 5]), [[3, 15], [2, 10]])


def test_symbolic_renewals():
    rate = sympy.Symbol("r", positive=True)
    assert renewal_function(Exponential(rate), t) == rate * t
    assert float(renewal_function(Erlang(5, rate), t).subs({rate: 2, t: 3})) == approx(
        renewal_function(Erlang(5, 2), 3), rel=1e-9
    )
    named = renewal_function(Weibull(), t)
    assert (sympy.latex(named), str(named.diff(t))) == (r"M{\left(t \right)}", "m(t)")


@pytest.mark.parametrize(
    ("life", "failure"),
    [(Weibull(20, 1), 1.2), (Weibull(20, 1), 1.1), (Gamma(30, 1), 3), (Lognormal(0, 0.5), 10)],
)
def test_block_replacement_is_global(life, failure):
    policy = BlockReplacement(life, preventive_cost=1, failure_cost=failure)
    best = policy.solve()
    assert policy.cost_rate(float(life.mean()) * np.linspace(0.02, 25, 4000)).min() >= best.cost_rate * (
        1 - 1e-9
    )
    assert policy.verify().ok and not policy.verify(replace(best, cost_rate=best.cost_rate * 0.999)).ok


def test_digits_are_true_or_refused():
    best = BlockReplacement(Erlang(2, 1), preventive_cost=1, failure_cost=10).solve(digits=30)
    assert abs(sympy.Float(best.T, 40) + (1 + sympy.LambertW(-3 / (5 * sympy.E), -1).n(40)) / 2) < 1e-30
    policy = BlockReplacement(Weibull(2, 1), preventive_cost=1, failure_cost=10)
    assert "even grid, in floats" in policy.verify().route
    with pytest.raises(ValueError, match="floats only"):
        policy.solve(digits=30)


def choice(life, *prices):
    return MultipleChoiceBlock(
        life, **dict(zip(("preventive_cost", "failure_cost", "used_cost", "idle_cost"), prices, strict=True))
    )


def test_without_thresholds_it_is_plain_block_replacement():
    block = BlockReplacement(Gamma(3, 1), preventive_cost=1, failure_cost=4)
    assert choice(Gamma(3, 1), 1, 4, 3, 9).cost_rate([2, 7], delta1=0, delta2=0) == approx(
        block.cost_rate([2, 7]), rel=1e-13
    )


@pytest.mark.slow
def test_a_short_phase_of_new_units_is_found_beside_the_plan_with_none():
    """The plan is from a lattice that shares no code with tstar."""
    policy = choice(Weibull(1.7, 1), 1, 4, 3, 15)
    best = policy.solve()
    assert [best.T, best.delta1, best.delta2] == approx([0.563326, 0.542662, 0.229862], rel=1e-3)
    plan = {"T": 0.5626517, "delta1": 0.5626517, "delta2": 0.2298351}
    assert not policy.verify(replace(best, **plan, cost_rate=policy.cost_rate(**plan))).ok


@pytest.mark.slow
def test_the_choice_is_global_and_beats_its_special_cases():
    policy = choice(Weibull(3, 100), 0.3, 1, 0.72, 0.05)
    best, rng = policy.solve(), np.random.default_rng(0)
    T = rng.uniform(20, 250, 25)
    delta1 = T * rng.random(25)
    assert policy.cost_rate(T, delta1, delta1 * rng.random(25)).min() > best.cost_rate
    assert list(best.special_cases) == ["plain block", "new or used", "new or idle", "idle only"]
    for plan in best.special_cases.values():
        assert best.cost_rate <= plan.cost_rate == approx(policy.cost_rate(*plan[1:]), rel=1e-9)
    assert "fit a used unit" in str(best)
    verdict = policy.verify(best)
    assert verdict.ok and "called with numbers, agree" in str(verdict)
    assert not policy.verify(replace(best, cost_rate=best.cost_rate * 1.001)).ok
    plan = best.T, best.delta1, best.delta2 * 0.95
    moved = replace(best, delta2=plan[2], cost_rate=policy.cost_rate(*plan), limit_rate=2 * best.limit_rate)
    failed = " ".join(check.claim for check in policy.verify(moved).checks if not check.passed)
    assert "is cheaper" in failed and "of never replacing" in failed


def test_a_memoryless_unit_needs_no_schedule():
    best = choice(Exponential(0.01), 0.3, 1, 0.72, 0.05).solve()
    assert (best.T, best.delta1, best.delta2, best.cost_rate) == (
        math.inf,
        math.inf,
        0,
        approx(0.0072),
    )


@pytest.mark.slow
def test_choice_refusals():
    policy = choice(Weibull(2, 100), 0.3, 1, 0.72, 0.05)
    with pytest.raises(ValueError, match="delta2 ≤ delta1 ≤ T"):
        policy.cost_rate(10, delta1=3, delta2=5)
    with pytest.raises(ValueError, match="digits"):
        policy.solve(digits=20)
