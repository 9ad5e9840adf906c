"""Assets share renewal solutions across scales, and across shapes by interpolation."""

import numpy as np
import pytest
import sympy
from scipy import special

from tstar import BlockReplacement, Gamma, Lifetime, Lognormal, Shifted, Weibull, renewal_function
from tstar.numeric.evaluate.laws import compiled_law
from tstar.numeric.integrate import renewal_fleet
from tstar.numeric.integrate.panels import Panels


def gamma_renewals(shapes, ages):
    return special.gammainc(np.arange(1, 200)[:, None, None] * shapes, ages).sum(axis=0)


def test_many_shapes_and_scales_agree_with_the_gamma_series_from_few_solutions():
    shapes, scales = np.linspace(1.5, 4, 120), np.geomspace(1e-3, 1e5, 120)
    ages = np.array([1e-30, 1e-4, 0.3, 2.0, 9.0])[:, None]
    renewal_fleet.solution.cache_clear()
    found = renewal_function(Gamma(shapes, scales), ages * scales)
    np.testing.assert_allclose(found, gamma_renewals(shapes, ages), rtol=1e-9)
    assert renewal_fleet.solution.cache_info().misses < 10


def test_a_value_that_interpolation_leaves_in_doubt_is_solved_apart(monkeypatch):
    monkeypatch.setattr(renewal_fleet, "_WIDEST", 1e3)
    shapes, ages = np.geomspace(1, 400, 50), np.array([[150.0]])
    found = renewal_function(Gamma(shapes, 1), ages / 5)
    np.testing.assert_allclose(found, gamma_renewals(shapes, ages / 5), rtol=1e-8, atol=1e-12)


def test_laws_that_are_nearly_equal_are_solved_together():
    shapes, ages = 2.5 + np.array([0, 1e-6, -1e-4]), np.array([[1e-4], [0.3], [9.0]])
    renewal_fleet.solution.cache_clear()
    np.testing.assert_allclose(renewal_function(Gamma(shapes, 1), ages), gamma_renewals(shapes, ages), 1e-9)
    assert renewal_fleet.solution.cache_info().misses == 1


def test_a_solution_that_was_stopped_halfway_through_a_panel_starts_again(monkeypatch):
    def append_and_stop(panels, *arguments):
        append(panels, *arguments)
        raise KeyboardInterrupt

    life, ages, append = Gamma(2.71, 1), np.array([[0.5], [6.0]]), Panels.append
    renewal_function(life, 0.5)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Panels, "append", append_and_stop)
        renewal_function(life, ages)
    np.testing.assert_allclose(renewal_function(life, ages), gamma_renewals(2.71, ages), rtol=1e-9)


def test_a_block_fleet_agrees_with_its_members():
    shapes, scales = np.linspace(2, 3, 60), np.linspace(80, 10, 60)
    costs = {"preventive_cost": 1, "failure_cost": 5}
    fleet = BlockReplacement(Weibull(shapes, scales), **costs).solve()
    for asset in (7, 31, 58):
        alone = BlockReplacement(Weibull(shapes[asset], scales[asset]), **costs).solve()
        np.testing.assert_allclose([fleet.T[asset], fleet.cost_rate[asset]], [alone.T, alone.cost_rate], 1e-8)


t, a = sympy.symbols("t a", positive=True)


@pytest.mark.parametrize(
    ("life", "scale"),
    [
        (Weibull(2, 7), 7),
        (Weibull(2, rate=4), 0.25),
        (Lognormal(2, 0.5), np.exp(2)),
        (Lifetime.from_survival(1 / (1 + (t / a) ** 3), t).subs(a=5), 5),
        (Shifted(Weibull(2, 7), 3), 1),
    ],
    ids=str,
)
def test_a_scale_is_found_only_where_one_parameter_stretches_all_ages(life, scale):
    _, found = compiled_law(life).at_unit_scale([np.float64(x) for x in life._numbers()])
    np.testing.assert_allclose(found, scale, rtol=1e-15)
