"""The brute force of the random models is right, and their judge can fail."""

import math
import multiprocessing
import warnings
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from mpmath import mp
from random_models import grammar, laws, terms
from random_models.__main__ import passes
from random_models.arithmetic import constant, exp, log1p, where
from random_models.brute_force import BruteForce
from random_models.integrals import Integral
from random_models.judge import Judge, Kind
from random_models.model import Form, Model, Term
from random_models.supervisor import listen
from tolerance import approx

import tstar

t = sympy.Symbol("t", positive=True)
LIFE = laws.Weibull(2, 10)
UPTIME = Integral(LIFE.R, 10).up_to


def brute_force(cost, length, breaks=(), rounded_breaks=()):
    return BruteForce(Model("", [Term("", cost, breaks, rounded_breaks)], [Term("", length)], scale=10))


def age_replacement(life):
    return brute_force(lambda T: 1 + 4 * life.F(T), Integral(life.R, 10).up_to)


def repairs_at_a_rising_cost(life):
    return brute_force(lambda T: 5 + life.H(T) * (life.H(T) + 4) / 2, lambda T: T)


def repairs_that_cost_the_age():
    life = laws.Lognormal(0, 0.5)
    repairs = Integral(lambda t: t * life.h(t), 10)
    return brute_force(lambda T: 1 + repairs.up_to(T), lambda T: T)


def reliability_limit():
    roots = terms.crossings(LIFE.R, 0.9, 10)
    return brute_force(lambda T: where(LIFE.R(T) >= 0.9, 1 + 4 * LIFE.F(T), math.inf), UPTIME, roots, roots)


def discounted_tails():
    failures = Integral(lambda t: exp(-t / 5) * LIFE.f(t), 10)
    time = Integral(lambda t: exp(-t / 5) * LIFE.R(t), 10)
    return brute_force(
        lambda T: 1 + 4 * (LIFE.F(T) + failures.beyond(T)), lambda T: UPTIME(T) + time.beyond(T)
    )


def fine_after_three():
    return brute_force(lambda T: 10 + where(T <= 3, 0, 30) + T**2 / 10, lambda T: T, (3,))


def falling_length():
    return brute_force(lambda T: 1 + 4 * LIFE.R(T), lambda T: UPTIME(T) + 10 * LIFE.R(T))


def series(second):
    return age_replacement(laws.CompetingRisks(laws.Weibull(3, 10), second))


@pytest.mark.parametrize(
    ("truth", "age", "rate"),
    [
        (brute_force(lambda T: 9 + T**2, lambda T: T), 3, 6),
        (brute_force(lambda T: T + 4 / T, lambda T: constant(1, T)), 2, 4),
        (brute_force(lambda T: 4 * laws.Weibull(1, 2).F(T) + T**2, lambda T: T), 0, 2),
        (brute_force(lambda T: 1 - T * log1p(T), lambda T: T), math.inf, -math.inf),
        (brute_force(lambda T: 1 + T**0.99, lambda T: T), math.inf, 0),
        (fine_after_three(), 3, 10.9 / 3),
        (reliability_limit(), 3.245928459745012, 0.44650751089019014),
        (repairs_that_cost_the_age(), 0.9657104114945796, 1.5079938570826796),
        (repairs_at_a_rising_cost(laws.Weibull(0.5, 10)), math.inf, 0.05),
        (falling_length(), math.inf, 0.11283791670955128),
        (discounted_tails(), 5.464155514499382, 0.4371324411601282),
        (series(laws.Lognormal(2.5, 0.5)), 4.407542699036653, 0.3267036081930909),
        (series(laws.Gamma(2.5, 6)), 4.339950729505704, 0.38885927915135343),
        (age_replacement(laws.Burr(2, 1, 10)), math.inf, 1 / math.pi),
    ],
)
def test_the_brute_force_finds_known_optima(truth, age, rate):
    assert truth.lowest.age == approx(age, rel=1e-6)
    assert truth.lowest.rate == approx(rate, rel=1e-10)


def test_an_age_beyond_the_grid_is_judged_where_the_cost_rate_has_settled():
    assert brute_force(lambda T: 3 * T + T**2, lambda T: T).at(1e-290).rate == approx(3, rel=1e-12)


def test_the_brute_force_finds_known_limits():
    late = Integral(LIFE.F, 10)
    lead_time = brute_force(lambda T: 1 + 2 * LIFE.F(T) + 2 * late.window(T, 1), lambda T: 1 + UPTIME(T))
    assert lead_time.at(math.inf).rate == approx(0.5069827106681959, rel=1e-12)
    assert repairs_that_cost_the_age().at(math.inf).rate == math.inf
    assert repairs_at_a_rising_cost(laws.Weibull(0.8, 10)).at(math.inf).rate == math.inf
    repairs = Integral(laws.Lognormal(0, 0.5).h, 10)
    assert brute_force(repairs.up_to, lambda T: log1p(T) ** 2).at(math.inf).rate == approx(2, rel=1e-12)


@pytest.mark.parametrize("family", dict.fromkeys([*laws.BUILT_IN, *laws.OWN]), ids=lambda f: f.__name__)
def test_a_law_is_the_one_that_its_source_states(family):
    draw = grammar.Draw(0, 0)
    source, law = family(draw)
    stated = eval(source, vars(sympy) | vars(tstar) | {"t": t})
    ages = draw.scale * np.array([0.1, 0.9, 2])
    assert law.R(ages) == approx([float(stated.sf(age)) for age in ages], rel=1e-10)
    assert law.h(ages) == approx([float(stated.hazard(age)) for age in ages], rel=1e-10)


def test_the_gamma_law_keeps_its_digits_where_its_survival_underflows():
    with mp.workdps(30), np.errstate(all="ignore"):
        for age in (299.0, 301.0, 1e4):
            tail = mp.gammainc(7.3, age)
            H, h = laws.Gamma(7.3, 1).hazards(np.array([age]))
            assert H[0] == approx(float(-mp.log(tail / mp.gamma(7.3))), rel=1e-12)
            assert h[0] == approx(float(mp.mpf(age) ** 6.3 * mp.exp(-age) / tail), rel=1e-12)


KINDS = [*grammar.AGEING, *grammar.EXTRAS, *grammar.CONDITIONS, *grammar.INCOMES, *grammar.LENGTHS]


def integral_by_mpmath(integrand, limits):
    variable, low, high = limits
    corners = [min(bend.args, key=lambda side: side.has(t)) for bend in integrand.atoms(sympy.Min)]
    points = [low, *(corner for corner in corners if corner < high), high]
    return sympy.Float(mp.quad(sympy.lambdify(variable, integrand, "mpmath"), list(map(float, points))))


@pytest.mark.parametrize("kind", dict.fromkeys([*KINDS, terms.forbidden]), ids=lambda kind: kind.__name__)
def test_a_term_has_the_value_of_its_source(kind):
    for index in range(6):
        draw = grammar.Draw(0, index)
        draw.scale = 10
        draw.law = LIFE
        with np.errstate(all="ignore"):
            term = kind(draw)
            ages = np.array([0.7, 6.1, 23.3])
            values = term.value(ages)
        stated = SimpleNamespace(life=tstar.Weibull(2, 10), **draw.parameters)
        names = vars(sympy) | {"t": t, "self": stated, "Integral": integral_by_mpmath}
        expected = [float(eval(term.source, names | {"T": sympy.Float(age)})) for age in ages]
        assert values == approx(expected, rel=1e-9), term.source


def test_a_model_depends_on_its_seed_and_number_alone():
    first = grammar.draw_model(3, 5).script()
    assert grammar.draw_model(3, 6).script() != first != grammar.draw_model(4, 5).script()
    assert grammar.draw_model(3, 5).script() == first


def test_the_brute_force_reaches_every_model():
    for index in range(100):
        assert not math.isnan(BruteForce(grammar.draw_model(0, index)).lowest.rate)


# C = 9/T + T, which is least at T = 3, where it is 6.
SQUARE = Model(
    "Weibull(2, 1)",
    [Term("self.c + T**2", lambda T: 9 + T**2)],
    [Term("T", lambda T: T)],
    scale=1,
    parameters={"c": 9},
)


def faults(model=SQUARE, checked=True):
    found = []
    Judge(model, found.append).run(checked)
    return found


@pytest.mark.parametrize("form", Form)
def test_the_judge_accepts_a_right_answer(form):
    assert faults(replace(SQUARE, form=form)) == []


@pytest.mark.parametrize(
    ("method", "changes", "complaint"),
    [
        ("solve", {"cost_rate": 6 - 1e-7}, "is said to cost"),
        ("solve", {"T": 3.001, "cost_rate": 9 / 3.001 + 3.001}, "T = 3.001 costs"),
        ("solve", {"T": math.inf, "cost_rate": 0}, "is said to cost"),
        ("solve", {"T": math.nan}, "T is nan"),
        ("solve", {"limit_rate": math.nan}, "limit_rate is nan"),
        ("solve", {"limit_rate": 1e300}, "limit_rate is 1e+300"),
        ("derive", {"limit_rate": sympy.S.Zero}, "the derived limit is 0"),
        ("derive", {"closed_form": sympy.Float(3.001)}, "the closed form gives"),
        ("derive", {"title": "False"}, "holds False"),
    ],
)
def test_the_judge_catches_a_wrong_answer(monkeypatch, method, changes, complaint):
    right = getattr(SQUARE.policy(), method)()
    monkeypatch.setattr(tstar.Policy, method, lambda self: replace(right, **changes))
    found = faults(checked=method == "derive")
    assert any(fault.kind is Kind.WRONG and complaint in fault.message for fault in found)


@pytest.mark.parametrize(("verdict", "complaints"), [(True, ["confirms"] * 2), (False, ["rejects"])])
def test_the_judge_catches_a_verify_that_always_says_the_same(monkeypatch, verdict, complaints):
    monkeypatch.setattr(
        tstar.Policy,
        "verify",
        lambda self, best: SimpleNamespace(ok=verdict, checks=[SimpleNamespace(passed=verdict)]),
    )
    assert [fault.message.split()[1] for fault in faults()] == complaints


@pytest.mark.parametrize(("error", "kind"), [(ValueError, Kind.REFUSAL), (RecursionError, Kind.WRONG)])
def test_only_a_value_error_is_a_refusal(monkeypatch, error, kind):
    def solve(self):
        raise error

    monkeypatch.setattr(tstar.Policy, "solve", solve)
    assert [fault.kind for fault in faults(checked=False)] == [kind]


def test_a_warning_is_a_fault(monkeypatch):
    right = SQUARE.policy().solve()

    def solve(self):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return right

    monkeypatch.setattr(tstar.Policy, "solve", solve)
    assert [fault.message for fault in faults(checked=False)] == ["solve warned: overflow"]


def test_silence_is_a_hang_and_a_closed_pipe_a_crash():
    receiver, sender = multiprocessing.Pipe(duplex=False)
    sender.send(("solve", 0.01))
    assert [fault.kind for fault in listen(receiver)] == [Kind.HANG]
    sender.close()
    assert [fault.kind for fault in listen(receiver)] == [Kind.WRONG]


def test_a_run_passes_with_under_one_percent_of_refusals_and_nothing_else():
    assert passes(Counter({Kind.REFUSAL: 1}), 101)
    assert not passes(Counter({Kind.REFUSAL: 1}), 100)
    assert not passes(Counter({Kind.WRONG: 1}), 2000)
    assert not passes(Counter({Kind.HANG: 1}), 2000)
