"""The brute force of the hard models is right, and their judge can fail."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_models import hard_grammar as hard
from random_models.hard_judge import HardBruteForce, HardJudge
from random_models.judge import Kind
from tolerance import approx

KNOWN = [
    (hard.first_passage(0.5, 2, 20, 50, 25), 3.635345697998361, 2.7631043262796147),
    (hard.cancelling_sum(2, 10, 2, 0.01), 0.49171119456673396, 0.2669143054290104),
    (hard.poisson_moment(2, 1, 10), 10**0.5, 1 + 2 * 10**0.5),
    (hard.far_mass(1, 10_000), 10_000, 2e-4),
    (hard.cusp(5.9, 2.9, 0.5, 1.9, 0.5), 3.9702721766505835, 3.4351360883251227),
    (hard.burn_in(0.2, 3, 10), 0, 3.0795105301471315),
    (hard.shifted_range(1, 2, 3), 1, 4),
    (hard.real_range(5, 3, 3), 6.5**0.5, 2 * 6.5**0.5),
    (hard.late_failures(10, 5, 3, 8), 6.341160278256712, 0.318015003715906),
    (hard.late_repairs(1, 5, 4, 3), 6**0.5 - 1, 2 * 6**0.5 - 2),
    (hard.fading_income(0.411, 0.815, 0.324, 0.000758), 21.283982178519437, 0.06738118488991653),
    (hard.slack_constraint(2, 10, 5, True), 5.106552242955921, 0.08 * 5.106552242955921),
    (hard.gamma_wear(50, 6, 5), 5.124466377873033, 0.19951403687652502),
]


@pytest.mark.parametrize(("model", "age", "rate"), KNOWN, ids=[kind.__name__ for kind in hard.KINDS])
def test_the_brute_force_finds_a_known_optimum(model, age, rate):
    lowest = HardBruteForce(model).lowest
    assert lowest.age == approx(age, 1e-6)
    assert lowest.rate == approx(rate, 1e-10)


@pytest.mark.parametrize("index", range(len(hard.KINDS)))
def test_a_drawn_model_can_be_stated_and_approaches_its_finite_limits(index):
    model = hard.draw_hard_model(0, index)
    truth = HardBruteForce(model)
    assert model.policy() is not None and math.isfinite(truth.lowest.rate)
    assert model.source != hard.draw_hard_model(1, index).source
    for end, age in ((0, 1e-30), (math.inf, 1e30)):
        limit, near = truth.at(end).rate, truth.at(age).rate
        jumps_there = end == 0 and "setup" in model.source
        assert near > 1e9 if limit == math.inf else jumps_there or near == approx(limit, 1e-9)


def faults_of(model):
    faults = []
    HardJudge(model, faults.append).run(checked=False)
    return faults


def test_the_judge_passes_a_right_answer_and_fails_a_wrong_one():
    model = hard.HardModel("policy = RenewalReward(9 + T**2, T, T)", lambda T: 9 / T + T)
    assert not faults_of(model)
    cheaper_later = replace(model, rate=lambda T: np.where(abs(T - 5) < 1, 1, 9 / T + T))
    assert [fault.kind for fault in faults_of(cheaper_later)] == [Kind.WRONG]


def test_the_judge_sees_a_guarantee_that_was_lost():
    source = """\
free = RenewalReward(9 + T**2, T, T)
class Unsure(RenewalReward):
    def solve(self):
        from dataclasses import replace
        return replace(free.solve(), guarantee="searched")
policy = Unsure(9 + T**2, T, T)"""
    (fault,) = faults_of(hard.HardModel(source, lambda T: 9 / T + T))
    assert "turns 'proved' into 'searched'" in fault.message
