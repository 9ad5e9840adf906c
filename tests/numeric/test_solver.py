import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sweep
import sympy
from definitions import Case, Law
from hypothesis import given
from hypothesis import strategies as st
from tolerance import approx

from tstar import (
    AgeReplacement,
    Gamma,
    LogLinear,
    Lognormal,
    MinimalRepair,
    Mixture,
    TruncatedNormal,
    Weibull,
)
from tstar.derivations.base import declared
from tstar.numeric.solve.instance import compiled_problem


def age(life, preventive=1, failure=5, **more):
    return AgeReplacement(life, preventive_cost=preventive, failure_cost=failure, **more)


def spread(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


FAMILIES = [
    Weibull,
    Gamma,
    lambda shape, scale: Lognormal(math.log(scale), 1 / shape),
    lambda shape, scale: TruncatedNormal(scale, scale / shape),
    lambda shape, scale: Mixture([Weibull(shape, scale), Weibull(3, 20 * scale)], [0.25, 0.75]),
]
# Within rounding of 1, a cost ratio changes when it is rescaled, and T* with it.
RATIOS = st.one_of(spread(0.5, 0.999), spread(1.001, 1e6), spread(2, 50))
CASES = st.tuples(
    st.sampled_from(FAMILIES), spread(0.5, 30).map(lambda x: round(x, 3)), spread(1e-6, 1e9), RATIOS
)


@given(CASES)
def test_marginal_cost_meets_the_cost_rate_and_no_age_is_cheaper(case):
    family, shape, scale, ratio = case
    policy = age(family(shape, scale), 1, ratio)
    best = policy.solve()
    if math.inf > best.T:
        assert policy.marginal_cost(best.T) == approx(best.cost_rate, rel=1e-8)
    assert policy.cost_rate(best.T) == approx(best.cost_rate, rel=1e-11)
    assert policy.cost_rate(scale * np.geomspace(1e-7, 1e3, 1500)).min() >= best.cost_rate * (1 - 1e-11)


@given(CASES, spread(1e-9, 1e9))
def test_rescaling_time_and_money_rescales_the_answer(case, money):
    family, shape, scale, ratio = case
    plain, scaled = (
        age(family(shape, 1.0), 1, ratio).solve(),
        age(family(shape, scale), money, money * ratio).solve(),
    )
    assert scaled.cost_rate == approx(plain.cost_rate * money / scale, rel=1e-10)
    if plain.T < 1e290:
        assert approx(plain.T * scale, rel=1e-9) == scaled.T


@given(st.sampled_from(FAMILIES[:3]), spread(0.5, 30), spread(1e-6, 1e9), spread(0.5, 1e6))
def test_floats_agree_with_mpmath(family, shape, scale, ratio):
    policy = age(family(shape, scale), 1, ratio)
    quick, precise = policy.solve(), policy.solve(digits=20)
    assert (quick.T, quick.cost_rate) == approx((float(precise.T), float(precise.cost_rate)), rel=1e-9)


@pytest.mark.parametrize(
    "index", [*range(5), *(pytest.param(i, marks=pytest.mark.slow) for i in [*range(5, 80), 229, 266, 823])]
)
def test_a_slice_of_the_sweep(index):
    assert sweep.fault(index) is None


@pytest.mark.slow
@pytest.mark.parametrize("index", [2025, 6069, 7282])
def test_a_root_that_saves_next_to_nothing_is_kept_where_floats_bracket_it(index):
    assert sweep.fault(index, 30) is None


def test_the_sweep_catches_a_wrong_age(monkeypatch):
    solve = AgeReplacement.solve
    monkeypatch.setattr(
        AgeReplacement, "solve", lambda self: replace(best := solve(self), T=best.T * (1 + 1e-7))
    )
    assert any("does not cross" in (sweep.fault(index) or "") for index in (0, 40, 80))


@pytest.mark.parametrize(
    "law",
    [Law("Gamma", (2.5, 3.0)), Law("Lognormal", (0.0, 0.4)), Law("TruncatedNormal", (3.0, 1.0))],
    ids=str,
)
@pytest.mark.slow
def test_digits_are_true(law):
    case = Case("AgeReplacement", law, {"preventive_cost": 1.0, "failure_cost": 7.3})
    best = case.build().solve(digits=35)
    assert isinstance(best.T, mpmath.mpf) and mpmath.mp.dps == 15
    with mpmath.workdps(45):
        for ours, true in zip((best.T, best.cost_rate), case.optimum(float(best.T), 1.0), strict=True):
            assert abs(ours / true - 1) < 1e-35


@pytest.mark.parametrize(
    ("policy", "T", "rate"),
    [
        (age(Weibull(2, 1), 0, 5), 0, 0),
        (age(Weibull(1, 2), 0, 5), math.inf, 2.5),
        (age(Weibull(2, 1), 0, 0), math.inf, 0),
        (age(Weibull(0.5, 1), 3, 3), math.inf, 1.5),
        (age(Lognormal(0, 1), 0, 5), 0, 0),
        (age(LogLinear(1, -0.5)), math.inf, 0),
        (age(Gamma(2, 1), 1, 2), math.inf, 1),
        pytest.param(age(Gamma(2, 1), 1, 2.0000001), 20000001, 1.00000005, marks=pytest.mark.slow),
        (age(Weibull(1.0001, 1), 1, 2), math.inf, 2 / math.gamma(1 + 1 / 1.0001)),
        (age(Weibull(2, 1), 1e-200, 1e100), 1e-150, 2e-50),
        (MinimalRepair(Weibull(2, 1), replacement_cost=1, repair_cost=0), math.inf, 0),
        (MinimalRepair(Gamma(2, 1), replacement_cost=100, repair_cost=1), math.exp(101), 1),
        (MinimalRepair(LogLinear(0.5, 0), replacement_cost=20, repair_cost=8), math.inf, 4),
    ],
    ids=repr,
)
def test_edge_cases(policy, T, rate):
    best = policy.solve()
    assert (best.T, best.cost_rate) == approx((T, rate), rel=1e-9)
    assert type(best.T) is type(best.cost_rate) is type(best.saving) is float
    assert policy.verify().ok


@pytest.mark.parametrize("change", [{"T": 493.05}, {"T": math.inf}, {"cost_rate": 0.003462}])
def test_verify_rejects_a_wrong_answer(change):
    policy = age(Weibull(2.5, 1000))
    report = policy.verify(replace(policy.solve(), **change))
    assert not report.ok and report.relative_error > 1e-6 and "FAILED" in str(report)


def test_a_fleet_matches_its_assets_across_chunks():
    rng = np.random.default_rng(0)
    shapes, costs = rng.uniform(0.7, 6, (400, 1)), rng.uniform(0.5, 30, 200)
    best = age(Weibull(shapes, 10), 1, costs).solve()
    assert best.T.shape == (400, 200) and np.isinf(best.T).any() and not np.isnan(best.saving).any()
    for i, j in zip(rng.integers(400, size=300), rng.integers(200, size=300), strict=True):
        alone = age(Weibull(shapes[i, 0], 10), 1, costs[j]).solve()
        assert (best.T[i, j], best.cost_rate[i, j]) == approx((alone.T, alone.cost_rate), rel=1e-9)
    assert age(Weibull([], 1)).solve().T.shape == (0,)


def test_cost_rate_gives_what_it_is_given():
    policy, x = age(Weibull(2, 1)), sympy.Symbol("x", positive=True)
    limit = 10 / math.sqrt(math.pi)
    assert policy.cost_rate([0, 1e308, math.inf]) == approx([math.inf, limit, limit])
    assert float(policy.cost_rate(x).subs(x, 0.4)) == approx(policy.cost_rate(0.4))
    assert policy.marginal_cost(x) == 8 * x
    with pytest.raises(ValueError, match="T must be 0 or more"):
        policy.cost_rate(-1)


def test_subs_binds_symbols_and_arguments():
    b, c = sympy.symbols("b c", positive=True)
    policy = AgeReplacement(Weibull(1 + b), preventive_cost=c, failure_cost=5 * c)
    assert approx([493.0469575966] * 2) == policy.subs(b=1.5, c=[1, 7], scale=1000).solve().T
    with pytest.raises(ValueError, match="a number is needed for preventive_cost = c"):
        policy.subs(b=1, scale=1).solve()


def test_a_model_is_compiled_once_and_the_cache_is_bounded():
    assert age(Weibull(2, 1))._compiled is age(Weibull([3, 4], 5), 2, 9)._compiled
    assert compiled_problem.cache_info().maxsize == 128


@pytest.mark.slow
def test_threads_do_not_disturb_each_other():
    jobs = [(age(Gamma(2 + i % 5, 1), discount_rate=i % 2 / 8), None if i % 3 else 16 + i) for i in range(12)]
    declared._compiled_by_form.cache_clear()
    compiled_problem.cache_clear()
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda job: job[0].solve(digits=job[1]).T, jobs))
    assert together == [policy.solve(digits=digits).T for policy, digits in jobs]


def test_discounting_is_continuous_at_zero():
    for policy in (
        age(Weibull(2.5, 1000)),
        MinimalRepair(Weibull(2.5, 1000), replacement_cost=5, repair_cost=1),
    ):
        found, plain = policy.subs(discount_rate=[0, 1e-300, 1e-15]).solve(), policy.solve()
        assert approx([plain.T] * 3, rel=1e-10) == found.T
        assert found.cost_rate == approx([plain.cost_rate] * 3, rel=1e-10)


def test_the_plot_shows_the_crossing():
    policy = age(Weibull(2.5, 1000))
    rate, marginal, optimum, limit = policy.plot().lines
    assert optimum.get_xydata()[0] == approx([493.04696, 0.00346204], rel=1e-5)
    assert np.interp(493.047, *rate.get_data()) == approx(np.interp(493.047, *marginal.get_data()), rel=1e-4)
    assert limit.get_ydata()[0] == policy.solve().limit_rate


def test_a_fleet_that_skips_ages_by_a_bound_finds_the_wells_that_its_members_find():
    shares, costs = np.meshgrid(np.linspace(0.02, 0.6, 6), [1.05, 2.0, 6.0, 40.0])

    def best(share, cost):
        life = Mixture([Weibull(9, 1), Weibull(6, 5)], weights=[share, 1 - share])
        return AgeReplacement(life, preventive_cost=1, failure_cost=cost).solve().T

    fleet = best(shares, costs)
    assert (fleet < 1).any() and (fleet > 2).any()
    np.testing.assert_allclose(fleet, np.vectorize(best)(shares, costs), rtol=1e-11)


def test_a_fleet_of_mixtures_gets_the_lower_of_two_minima():
    """An early root is the best only while the weak units are common."""
    weak = np.linspace(0.02, 0.6, 24)
    life = Mixture([Weibull(6, 1), Weibull(4, 8)], weights=[weak, 1 - weak])
    fleet = age(life, failure=20).solve()
    ages = np.linspace(0, 12, 120_001)[:, None]
    survival = weak * np.exp(-(ages**6)) + (1 - weak) * np.exp(-((ages / 8) ** 4))
    lengths = np.cumsum(survival[1:] + survival[:-1], axis=0) * ages[1] / 2
    rates = (20 - 19 * survival[1:]) / lengths
    assert fleet.T.min() < 1 < 3 < fleet.T.max()
    assert fleet.cost_rate == approx(rates.min(axis=0), rel=1e-7)
