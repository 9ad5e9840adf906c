"""Each library's optimal age against 50-digit mpmath."""

import contextlib
import io
import math

import numpy as np
import peers
from definitions import Case, Law
from mpmath import mp

CASES = [
    ("Weibull", 2.5, 1000.0, 5.0),
    ("Weibull", 2.5, 1e-6, 5.0),
    ("Weibull", 2.5, 1.0, 5.0),
    ("Weibull", 2.5, 1e9, 5.0),
    ("Weibull", 0.8, 1000.0, 5.0),
    ("Weibull", 1.05, 1000.0, 5.0),
    ("Weibull", 1.05, 1000.0, 100.0),
    ("Weibull", 20.0, 1000.0, 5.0),
    ("Weibull", 2.5, 1000.0, 1.05),
    ("Weibull", 2.5, 1000.0, 1e6),
    ("Gamma", 9.0, 1009.0, 11.0),
    ("Gamma", 2.0, 1000.0, 1.9),
    ("Lognormal", 6.9, 1.0, 12.0),
    ("Lognormal", 6.9, 1.0, 20.0),
]
HEADER = ["Law", "c_f/c_p", "T*", *peers.AGE]


def true_age(law, first, second, failure):
    """The first upward crossing of η and C on a scan, refined, unless never replacing is cheaper."""
    case = Case(
        "AgeReplacement", Law(law, (first, second)), {"preventive_cost": 1.0, "failure_cost": failure}
    )
    scale = math.exp(first) if law == "Lognormal" else second
    edges, cost, length = case.float_scan(scale)
    with np.errstate(all="ignore"):
        rising = np.flatnonzero(case.slopes(np.exp(edges), np)[1] * length > cost)
    if not len(rising):
        return math.inf
    with mp.workdps(50):
        age, rate = case.optimum(math.exp(edges[rising[0]]), scale)
    return age if rate <= failure / length[-1] * (1 + 1e-9) else math.inf


def verdict(solve, true, *case):
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            age = solve(*case)
    except Exception as error:
        return f"raises {type(error).__name__}"
    if age is None:
        return "not offered"
    age = float(np.ravel(age)[0])
    with mp.workdps(50):
        error = 0.0 if age == true else float(abs(age / true - 1))
    return f"WRONG: {age:.4g}" if not error < 0.01 else f"{error:.0e}" if error else "exact"


def rows():
    for law, first, second, failure in CASES:
        true = true_age(law, first, second, failure)
        verdicts = [verdict(solve, true, law, first, second, 1.0, failure) for solve in peers.AGE.values()]
        yield [f"{law}({first:g}, {second:g})", f"{failure:g}", f"{float(true):.6g}", *verdicts]
